import { expect } from 'chai';
import type { RtpFields } from '../../../index.js';
import { failure } from '../../support/camera.js';
import { picturesIn } from '../../support/hls-output.js';
import { describeWith } from '../../support/programs.js';
import { hex } from '../../support/rtp.js';
import { expectWhole, packets, pictures, play, unharmedBy, type Script } from './play.js';

const isHit = (at?: { track: number; frameIndex: number; packetIndex: number }) =>
  at?.track === 0 && at.frameIndex === 30 && at.packetIndex === 0;
const gap: Script = { maxPayloadBytes: 400, rtp: (_, at) => (isHit(at) ? [] : undefined) };
const cutShort = (bytes: number): Script => ({
  maxPayloadBytes: 400,
  bytes: (data, at) => (isHit(at) ? [data.subarray(0, bytes)] : undefined),
});
const newSsrc = packets(0, ({ ssrc }, frame) => ({ ssrc: frame < 40 ? ssrc : 5 }));
const newCount = packets(0, ({ sequenceNumber }, frame) => ({
  sequenceNumber: sequenceNumber - (frame < 40 ? 0 : 5000),
}));

describeWith(['ffmpeg'], 'cameras: framing and RTP', () => {
  unharmedBy({
    'media before the reply to PLAY': {
      respond: ({ method }, _, connection) => (method === 'PLAY' ? connection.play() : undefined),
    },
    'frames on a channel that was never set up': {
      bytes: (data, at) => at && [Buffer.concat([data, hex('24 09 0004 deadbeef')])],
    },
    'an SSRC unlike the announced one': packets(0, () => ({ ssrc: 5 })),
    'an SSRC that changes': newSsrc,
    'another SSRC in every packet': packets(0, ({ sequenceNumber }) => ({ ssrc: sequenceNumber })),
    'sequence numbers that start again': newCount,
    'packets of a type that was never declared': {
      rtp: (it) => [it, { ...it, payloadType: 50, sequenceNumber: 0, ssrc: 9, payload: hex('00') }],
    },
    'all video under a type that was never declared': packets(0, () => ({ payloadType: 35 })),
    'padding, extensions and CSRCs': packets(0, () => ({
      padding: 3,
      csrcs: [1],
      extension: { profile: 1, data: Buffer.alloc(8) },
    })),
    'malformed RTCP': { rtcp: () => [hex('81c8 00ff 0102')] },
  });

  for (const [title, script] of Object.entries({
    'a frame that is cut short': cutShort(150),
    'a frame that is cut within its RTP header': cutShort(10),
    'a gap in the sequence over TCP': gap,
  })) {
    it(`drops the damaged picture and resumes at a key frame after ${title}`, async () => {
      const all = await pictures();
      const found = await picturesIn((await play(script)).directory);
      expect(found).to.deep.equal([...all.slice(0, 30), ...all.slice(50)]);
    });
  }

  it('puts UDP packets in order, and drops repeats', async () => {
    let held: RtpFields | undefined;
    const rtp: Script['rtp'] = (packet, { track, frameIndex }) => {
      if (track > 0) return [packet, packet];
      const overtaken = held;
      held = !held && frameIndex % 5 === 2 ? packet : undefined;
      return held ? [] : overtaken && [packet, overtaken, overtaken];
    };
    await expectWhole({ rtp }, { transport: 'udp' });
  });

  for (const [code, script] of Object.entries({
    SSRC_CHANGED: newSsrc,
    SEQUENCE_RESTARTED: newCount,
    PACKETS_LOST: gap,
    TIMESTAMP_JUMP: packets(0, (it, frame) => ({
      timestamp: it.timestamp + (frame > 40 ? 9e7 : 0),
    })),
  })) {
    it(`fails with ${code} in strict mode`, () => failure(play(script, { strict: true }), code));
  }

  it('plays a correct camera in strict mode', () => expectWhole({}, { strict: true }));
});
