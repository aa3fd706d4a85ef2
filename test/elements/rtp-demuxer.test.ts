import { Readable } from 'node:stream';
import { expect } from 'chai';
import type { RtpFields, RtpPacket } from '../../core/chunks.js';
import { RtpDemuxer, type RtpDemuxerOptions } from '../../elements/rtp/rtp-demuxer.js';
import { wallclockToNtp } from '../../protocols/rtcp/ntp.js';
import { serializeRtpPacket } from '../../protocols/rtp/packet.js';
import { staticFormat } from '../../protocols/sdp/static-formats.js';

const NOW = Date.UTC(2024, 0, 1);
const format = staticFormat(26);

function rtp(n: number, fields: Partial<RtpFields> = {}, channel = 0) {
  const header = { payloadType: 26, ssrc: 1, marker: true, timestamp: n * 3600 };
  const sequenceNumber = (65_534 + n) % 65_536;
  const data = serializeRtpPacket({ ...header, sequenceNumber, payload: Buffer.of(n), ...fields });
  return { channel, data, wallclock: NOW + n * 40 };
}

function senderReport(wallclock: number) {
  const data = Buffer.alloc(28);
  data.write('80c8000600000001', 'hex');
  data.writeBigUInt64BE(wallclockToNtp(wallclock), 8);
  return { channel: 1, data, wallclock: NOW };
}

const read = async (stream: Readable) => (await stream.toArray()) as RtpPacket[];
const times = (packets: RtpPacket[]) => packets.map(({ pts }) => pts);

async function demux(input: object[], options: RtpDemuxerOptions = {}) {
  const demuxer = new RtpDemuxer({ channel: 0, format, ...options });
  const codes: string[] = [];
  demuxer.on('warning', ({ code }) => codes.push(code));
  return { packets: await read(Readable.from(input).pipe(demuxer)), codes, demuxer };
}

describe('RtpDemuxer', () => {
  for (const [key, fields, channel, value] of [
    ['channel', {}, 2, [0, 2]],
    ['payloadType', { payloadType: 32 }, 0, [26, 32]],
    ['ssrc', { ssrc: 2 }, 0, [1, 2]],
  ] as const) {
    it(`sorts two tracks into pads by ${key}`, async () => {
      const demuxer = new RtpDemuxer({ strict: true });
      const outputs = value.map((each) => read(demuxer.output({ [key]: each })));
      Readable.from([0, 1, 2].flatMap((n) => [rtp(n), rtp(n, fields, channel)])).pipe(demuxer);
      for (const packets of await Promise.all(outputs)) {
        expect(times(packets)).to.eql([0, 3600, 7200]);
      }
    });
  }

  it('gives one track on its own side, from startMs to endMs', async () => {
    const { packets, demuxer } = await demux([rtp(0), rtp(1)], { strict: true, startMs: 1000 });
    expect(times(packets)).to.eql([90_000, 93_600]);
    expect(demuxer.endMs).to.equal(1080);
  });

  for (const [what, code, fields, options] of [
    ['an SSRC unlike the announced one', 'SSRC_CHANGED', {}, { announced: { ssrc: 9 } }],
    ['an SSRC that changes', 'SSRC_CHANGED', { ssrc: 2 }, {}],
    ['a count that restarts', 'SEQUENCE_RESTARTED', { sequenceNumber: 60_000 }, {}],
    ['a jump in time', 'TIMESTAMP_JUMP', { timestamp: 324_000_000 }, {}],
  ] as const) {
    it(`repairs ${what}, unless it is strict`, async () => {
      const input = [rtp(0), rtp(1), rtp(2, fields)];
      const { packets, codes } = await demux(input, options);
      expect([times(packets), codes]).to.eql([[0, 3600, 7200], [code]]);
      expect(packets.some(({ discontinuity }) => discontinuity)).to.equal(false);
      const failure = await demux(input, { ...options, strict: true }).catch((e: unknown) => e);
      expect(failure).to.have.property('code', code);
    });
  }

  it('adopts an undeclared payload type without losing a packet', async () => {
    const input = Array.from({ length: 20 }, (_, n) => rtp(n, { payloadType: 99 }));
    const { packets, codes } = await demux(input);
    expect([packets.length, codes]).to.eql([20, ['PAYLOAD_TYPE_UNDECLARED']]);
  });

  it('takes malformed RTCP for neither an error nor loss', async () => {
    const broken = { channel: 1, data: Buffer.from('80c8ffff00', 'hex'), wallclock: NOW };
    const { packets } = await demux([rtp(0), broken, rtp(1)], { strict: true });
    expect(packets.map(({ discontinuity }) => discontinuity)).to.eql([false, false]);
  });

  it('takes the time of day from ONVIF, else a plausible report, else arrival', async () => {
    const extension = { profile: 0xabac, data: Buffer.alloc(12) };
    extension.data.writeBigUInt64BE(wallclockToNtp(NOW - 86_400_000));
    const offset = async (reported: number, fields = {}) => {
      const { packets } = await demux([rtp(0, fields), senderReport(reported), rtp(1)]);
      return Number(packets[1]?.wallclock) - NOW - 40;
    };
    expect(await offset(NOW - 5000, { extension })).to.equal(-86_400_000);
    expect(await offset(NOW - 5000)).to.equal(-5000);
    expect(await offset(0)).to.equal(0);
  });
});
