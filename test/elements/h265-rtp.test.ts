// The payloads are worked out from RFC 7798, 4.4. A NAL unit's header is F (1 bit), Type (6),
// LayerId (6) and TID (3), so type 48, an aggregation packet, begins 60, and type 49, a fragment, 62.
import { expect } from 'chai';
import {
  H265Depayloader,
  H265Payloader,
  type Frame,
  type PayloaderOptions,
  type RtpPacket,
} from '../../index.js';
import { failure, short } from '../support/camera.js';
import { frameOf } from '../support/encoded.js';
import { hex, packet, rtpFormat, through, unitsOf } from '../support/rtp.js';

const FORMAT = { type: 'video', codec: 'h265', clockRate: 90_000 } as const;
const RTP = rtpFormat('video', 'H265/90000');
/** With the 12 bytes of the RTP header, this leaves 20 for a payload. */
const SMALL = { maxPacketBytes: 32 };

// The first bit after a slice's header says that it is the first slice of its picture.
const VPS = '4001 0c01';
const SPS = '4201 010203';
const PPS = '4401 c1';
const IDR = '2601 af0102';
const TRAIL = '0201 d00304';
const A = 'aa'.repeat(17);
const B = 'bb'.repeat(17);
const C = 'cc'.repeat(5);
const LONG_IDR = `2601 ${A} ${B} ${C}`;
/** The FU header is S (1 bit), E (1) and the unit's type, here 19. */
const FRAGMENTS = [`6201 93 ${A}`, `6201 13 ${B}`, `6201 53 ${C}`];

function frame(units: readonly string[], pts = 0): Frame {
  const prefixed = units.map(hex).flatMap((unit) => [Buffer.of(0, 0, 0, unit.length), unit]);
  return frameOf(FORMAT, Buffer.concat(prefixed), pts);
}

async function payloadsOf(units: readonly string[], options?: PayloaderOptions) {
  const packets = await through<RtpPacket>([frame(units)], new H265Payloader(options));
  return packets.map(({ payload }) => payload);
}

/** The packets of one picture after another, each ending with a marker. */
function packetsOf(pictures: readonly (readonly string[])[], format = RTP): RtpPacket[] {
  return pictures.flatMap((payloads, picture) =>
    payloads.map((payload, index) =>
      packet(format, hex(payload), 3600 * picture, { marker: index === payloads.length - 1 }),
    ),
  );
}

describe('H265Payloader', () => {
  it('sends a unit that just fits as it is', async () => {
    const unit = `2601 ${A} 01`;
    expect(await payloadsOf([unit], SMALL)).to.deep.equal([hex(unit)]);
  });

  it('aggregates small units, each after its size', async () => {
    expect(await payloadsOf([VPS, SPS, PPS, IDR])).to.deep.equal([
      hex(`6001 0004 ${VPS} 0005 ${SPS} 0003 ${PPS} 0005 ${IDR}`),
    ]);
  });

  it('starts another packet when an aggregate is full, and aggregates no lone unit', async () => {
    expect(await payloadsOf([VPS, SPS, PPS, IDR], SMALL)).to.deep.equal([
      hex(`6001 0004 ${VPS} 0005 ${SPS} 0003 ${PPS}`),
      hex(IDR),
    ]);
  });

  it('gives an aggregate the lowest TID of its units', async () => {
    expect(await payloadsOf(['4e03 05', '0202 d0'])).to.deep.equal([
      hex('6002 0003 4e0305 0003 0202d0'),
    ]);
  });

  it('fragments a long unit, with the start bit on the first part and the end bit on the last', async () => {
    expect(await payloadsOf([LONG_IDR], SMALL)).to.deep.equal(FRAGMENTS.map(hex));
  });

  it('fragments a unit that is one byte too long, and keeps its LayerId and TID', async () => {
    expect(await payloadsOf([`030a ${A} 0102`], SMALL)).to.deep.equal([
      hex(`630a 81 ${A}`),
      hex('630a 41 0102'),
    ]);
  });

  it("gives a picture's packets one timestamp, and marks the last", async () => {
    const options = { ...SMALL, sequenceNumber: 65_534, timestampOffset: 1000 };
    const frames = [frame([LONG_IDR]), frame([TRAIL], 3600)];
    const packets = await through<RtpPacket>(frames, new H265Payloader(options));
    expect(packets.map((it) => [it.sequenceNumber, it.timestamp, it.marker])).to.deep.equal([
      [65_534, 1000, false],
      [65_535, 1000, false],
      [0, 1000, true],
      [1, 4600, true],
    ]);
    expect(packets[0].format.rtpmap).to.include({ encodingName: 'H265', clockRate: 90_000 });
  });

  it('refuses frames of another codec', async () => {
    await failure(through(short.video, new H265Payloader()), 'WRONG_LINK');
  });
});

describe('H265Depayloader', () => {
  const depayload = (packets: readonly RtpPacket[]) => through(packets, new H265Depayloader());

  it('makes a frame of the single units of each picture, and knows a key frame', async () => {
    const frames = await depayload(packetsOf([[VPS, SPS, PPS, IDR], [TRAIL]]));
    expect(frames.map(unitsOf)).to.deep.equal([[VPS, SPS, PPS, IDR].map(hex), [hex(TRAIL)]]);
    expect(frames[0]).to.include({ pts: 0, keyframe: true, discontinuity: false });
    expect(frames[1]).to.include({ pts: 3600, keyframe: false, discontinuity: false });
  });

  it('takes an aggregate apart', async () => {
    const frames = await depayload(packetsOf([[`6001 0004 ${VPS} 0005 ${SPS} 0005 ${IDR}`]]));
    expect(frames.map(unitsOf)).to.deep.equal([[VPS, SPS, IDR].map(hex)]);
  });

  it("joins fragments, and rebuilds the unit's header with its LayerId and TID", async () => {
    const frames = await depayload(packetsOf([FRAGMENTS, [`630a 81 ${A}`, '630a 41 0102']]));
    expect(frames.map(unitsOf)).to.deep.equal([[hex(LONG_IDR)], [hex(`030a ${A} 0102`)]]);
  });

  it('strips decoding order numbers when sprop-max-don-diff announces them', async () => {
    const format = rtpFormat('video', 'H265/90000', 'sprop-max-don-diff=1');
    const pictures = [
      [`6001 0007 0003 ${PPS} 00 0005 ${IDR}`],
      ['0201 0009 d00304'],
      ['6201 81 000a d003', '6201 41 04'],
    ];
    const frames = await depayload(packetsOf(pictures, format));
    expect(frames.map(unitsOf)).to.deep.equal([[PPS, IDR].map(hex), [hex(TRAIL)], [hex(TRAIL)]]);
  });

  for (const [index, part] of ['first', 'middle', 'last'].entries()) {
    it(`drops a picture that lost its ${part} fragment, and flags the next frame`, async () => {
      // Two pictures come first, to show that this sender's markers can be trusted.
      const packets = packetsOf([[IDR], [TRAIL], FRAGMENTS, [IDR], [TRAIL]]);
      const lost = 2 + index;
      packets.splice(lost, 2, { ...packets[lost + 1], discontinuity: true });
      const frames = await depayload(packets);
      expect(frames.map(unitsOf)).to.deep.equal([IDR, TRAIL, IDR, TRAIL].map((it) => [hex(it)]));
      expect(frames.map(({ pts }) => pts)).to.deep.equal([0, 3600, 10_800, 14_400]);
      expect(frames.filter(({ discontinuity }) => discontinuity)).to.deep.equal([frames[2]]);
    });
  }

  it('drops a picture whose fragments stop at the end of the stream', async () => {
    const frames = await depayload(packetsOf([[IDR], FRAGMENTS]).slice(0, -1));
    expect(frames.map(unitsOf)).to.deep.equal([[hex(IDR)]]);
  });

  it('warns of an aggregate that is cut short, and goes on', async () => {
    const depayloader = new H265Depayloader();
    const warnings: string[] = [];
    depayloader.on('warning', ({ code }) => warnings.push(code));
    const frames = await through(packetsOf([[`6001 0005 ${IDR} 0009 2601`], [TRAIL]]), depayloader);
    expect(frames.map(unitsOf)).to.deep.equal([[hex(TRAIL)]]);
    expect(warnings).to.deep.equal(['PAYLOAD_MALFORMED']);
  });
});
