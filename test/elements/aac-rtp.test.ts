// The payloads are worked out from RFC 3640, 3.2 and 3.3.6. They begin with the length of their
// headers in bits. Each AAC-hbr header is a size in 13 bits and an index in 3, so size 3 is 0018.
import { expect } from 'chai';
import { AacDepayloader, AacPayloader, type RtpPacket } from '../../index.js';
import { failure, short } from '../support/camera.js';
import { frameOf } from '../support/encoded.js';
import { hex, packet, rtpFormat, through } from '../support/rtp.js';

/** AAC-LC, 48 kHz, two channels (ISO/IEC 14496-3, 1.6.2.1). */
const CONFIG = '1190';
const FORMAT = {
  type: 'audio',
  codec: 'aac',
  clockRate: 48_000,
  sampleRate: 48_000,
  channels: 2,
  config: hex(CONFIG),
} as const;
const declared = (fmtp: string) =>
  rtpFormat('audio', 'MPEG4-GENERIC/48000/2', `${fmtp};config=${CONFIG}`);
const HBR = declared('mode=AAC-hbr;sizelength=13;indexlength=3;indexdeltalength=3');
/** With the 12 bytes of the RTP header and 4 of RFC 3640, this leaves 16 for a unit. */
const SMALL = { maxPacketBytes: 32 };

const UNIT = '21aabb';
const SINGLE = `0010 0018 ${UNIT}`;
const PARTS = ['21'.repeat(16), '22'.repeat(16), '23'.repeat(8)];
const LONG_UNIT = PARTS.join('');
/** Each fragment states the size of the whole unit, here 40 (3.2.3.1). */
const FRAGMENTS = PARTS.map((part) => `0010 0140 ${part}`);

describe('AacPayloader', () => {
  function payload(units: readonly string[], options = {}) {
    const frames = units.map((unit, index) => frameOf(FORMAT, hex(unit), 1024 * index));
    return through<RtpPacket>(frames, new AacPayloader({ timestampOffset: 0, ...options }));
  }

  it('sends each frame in a marked packet, after a header with its size', async () => {
    const packets = await payload([UNIT, '21cc']);
    expect(packets.map((it) => [it.payload, it.timestamp, it.marker])).to.deep.equal([
      [hex(SINGLE), 0, true],
      [hex('0010 0010 21cc'), 1024, true],
    ]);
  });

  it('announces AAC-hbr, with the config of the frames', async () => {
    const [{ format }] = await payload([UNIT]);
    expect(format.rtpmap).to.include({
      encodingName: 'MPEG4-GENERIC',
      clockRate: 48_000,
      channels: 2,
    });
    expect(format.fmtp).to.include({
      streamtype: '5',
      mode: 'AAC-hbr',
      sizelength: '13',
      indexlength: '3',
      indexdeltalength: '3',
      config: CONFIG,
    });
  });

  it('does not fragment a frame that just fits', async () => {
    const packets = await payload([PARTS[0]], SMALL);
    expect(packets.map((it) => it.payload)).to.deep.equal([hex(`0010 0080 ${PARTS[0]}`)]);
  });

  it('fragments a long frame under one timestamp, and marks only the last part', async () => {
    const packets = await payload([LONG_UNIT], SMALL);
    expect(packets.map((it) => [it.payload, it.timestamp, it.marker])).to.deep.equal([
      [hex(FRAGMENTS[0]), 0, false],
      [hex(FRAGMENTS[1]), 0, false],
      [hex(FRAGMENTS[2]), 0, true],
    ]);
  });

  it('takes the largest size that 13 bits can state, and refuses one more', async () => {
    const [first] = await payload(['21'.repeat(8191)]);
    expect(first.payload.subarray(0, 4)).to.deep.equal(hex('0010 fff8'));
    await failure(payload(['21'.repeat(8192)]), 'FRAME_MALFORMED');
  });

  it('refuses frames of another codec', async () => {
    await failure(through(short.video, new AacPayloader()), 'WRONG_LINK');
  });
});

describe('AacDepayloader', () => {
  const depayload = (packets: readonly RtpPacket[]) => through(packets, new AacDepayloader());
  const fragmentsAt = (pts: number) =>
    FRAGMENTS.map((part, index) => packet(HBR, hex(part), pts, { marker: index === 2 }));

  it('gives a single unit as a frame, in the format that the config states', async () => {
    const frames = await depayload([packet(HBR, hex(SINGLE), 2048)]);
    expect(frames.map(({ data, pts }) => [data, pts])).to.deep.equal([[hex(UNIT), 2048]]);
    expect(frames[0].format).to.deep.include(FORMAT);
  });

  it('takes an aggregate apart, into frames 1,024 samples apart', async () => {
    const frames = await depayload([packet(HBR, hex(`0030 0018 0010 0020 ${UNIT} 21cc 21ddeeff`))]);
    expect(frames.map(({ data, pts }) => [data, pts])).to.deep.equal([
      [hex(UNIT), 0],
      [hex('21cc'), 1024],
      [hex('21ddeeff'), 2048],
    ]);
  });

  it('reads the one-byte headers of AAC-lbr', async () => {
    const lbr = declared('mode=AAC-lbr;sizelength=6;indexlength=2;indexdeltalength=2');
    const frames = await depayload([packet(lbr, hex(`0010 0c 08 ${UNIT} 21cc`))]);
    expect(frames.map(({ data }) => data)).to.deep.equal([hex(UNIT), hex('21cc')]);
  });

  it('joins fragments', async () => {
    const frames = await depayload([...fragmentsAt(0), ...fragmentsAt(1024)]);
    expect(frames.map(({ data, pts }) => [data, pts])).to.deep.equal([
      [hex(LONG_UNIT), 0],
      [hex(LONG_UNIT), 1024],
    ]);
  });

  for (const [index, part] of ['first', 'middle', 'last'].entries()) {
    it(`drops a unit that lost its ${part} fragment, and flags the next frame`, async () => {
      const packets = [0, 1024, 2048, 3072].flatMap(fragmentsAt);
      const lost = 3 + index;
      packets.splice(lost, 2, { ...packets[lost + 1], discontinuity: true });
      const frames = await depayload(packets);
      expect(frames.map((it) => [it.data, it.pts, it.discontinuity])).to.deep.equal([
        [hex(LONG_UNIT), 0, false],
        [hex(LONG_UNIT), 2048, true],
        [hex(LONG_UNIT), 3072, false],
      ]);
    });
  }

  it('warns of an aggregate that is cut short, and goes on', async () => {
    const depayloader = new AacDepayloader();
    const warnings: string[] = [];
    depayloader.on('warning', ({ code }) => warnings.push(code));
    const payloads = [SINGLE, `0020 0018 0018 ${UNIT} 21`, SINGLE];
    const packets = payloads.map((text, index) => packet(HBR, hex(text), 2048 * index));
    const frames = await through(packets, depayloader);
    expect(frames.map(({ pts }) => pts)).to.deep.equal([0, 4096]);
    expect(warnings).to.deep.equal(['PAYLOAD_MALFORMED']);
  });
});
