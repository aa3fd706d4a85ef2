import { expect } from 'chai';
import fc from 'fast-check';
import {
  Depayloader,
  Fmp4Muxer,
  H265Parser,
  Parser,
  Payloader,
  type RtpPacket,
} from '../../../index.js';
import { writeHeaders } from '../../../protocols/codecs/mjpeg/jpeg.js';
import { quantisersOf } from '../../../protocols/codecs/mjpeg/tables.js';
import { joinUnits } from '../../../protocols/codecs/nal/framing.js';
import { findCodec } from '../../../protocols/codecs/table.js';
import { frameOf } from '../../support/encoded.js';
import { bytesOf, hex, packet, rtpFormat, splitAt, through } from '../../support/rtp.js';

const bytes = (maxLength: number, min = 0, max = 255) =>
  fc.uint8Array({ minLength: 1, maxLength, min, max, size: 'max' }).map(Buffer.from);
const joined = (...parts: Buffer[]) => Buffer.concat(parts);

/** From x265, for 64x64. */
const H265_SETS =
  'QAEMAf//AWAAAAMAkAAAAwAAAwAekoCQ,QgEBAWAAAAMAkAAAAwAAAwAeoCCBBZZKkkyvAWgIAAADAAgAAAMAyEA=,RAHBcrQiQA=='
    .split(',')
    .map((text) => Buffer.from(text, 'base64'));
const base64 = (units: Buffer[]) => units.map((it) => it.toString('base64')).join();
const slice = (data: Buffer) => joined(hex('2601 af'), data);

/** For each encoding: its media, its fmtp, and the bytes of a frame. */
const CODECS = {
  'H265/90000': [
    'video',
    `sprop-sps=${base64(H265_SETS)}`,
    bytes(900, 1).map((it) => joinUnits([...H265_SETS, slice(it)])),
  ],
  'MP4A-LATM/48000': ['audio', 'config=400023103fc0', bytes(900)],
  'opus/48000/2': ['audio', '', bytes(200).map((it) => joined(hex('f8'), it))],
  'PCMA/8000': ['audio', '', bytes(180)],
  'L16/16000/2': ['audio', '', bytes(40).map((it) => joined(it, it, it, it))],
  'JPEG/90000': [
    'video',
    '',
    fc.tuple(bytes(900, 0, 254), fc.nat(1), fc.nat(3)).map(([scan, type, restartInterval]) => {
      const shape = { width: 64, height: 48, type, restartInterval, quantisers: quantisersOf(50) };
      return joined(writeHeaders(shape), scan, hex('ffd9'));
    }),
  ],
  'vnd.onvif.metadata/90000': [
    'application',
    '',
    bytes(900, 97, 122).map((text) =>
      Buffer.from(`<tt:MetadataStream>${text}</tt:MetadataStream>`),
    ),
  ],
} as const;

for (const [encoding, [media, fmtp, frameBytes]] of Object.entries(CODECS)) {
  const rtp = rtpFormat(media, encoding, fmtp);
  const format = findCodec(rtp.codec)!.fromRtpFormat(rtp);
  const frames = fc
    .array(frameBytes, { minLength: 1, maxLength: 4 })
    .map((all) => all.map((data, index) => frameOf(format, data, 3600 * index)));
  const payloader = (maxPacketBytes: number) =>
    new Payloader({ maxPacketBytes, encodingName: rtp.rtpmap.encodingName });
  const toTheEnd = (packets: RtpPacket[]) =>
    through(
      packets,
      new Depayloader(),
      new Parser(),
      ...(findCodec(rtp.codec)!.mp4 ? [new Fmp4Muxer()] : []),
    );

  describe(`${encoding} in RTP`, () => {
    it('comes back the same at any packet size', () =>
      fc.assert(
        fc.asyncProperty(frames, fc.integer({ min: 200, max: 1500 }), async (sent, size) => {
          const result = await through(sent, payloader(size), new Depayloader());
          expect(bytesOf(result)).to.deep.equal(bytesOf(sent));
          expect(result.map(({ pts }) => pts)).to.deep.equal(sent.map(({ pts }) => pts));
        }),
      ));

    it('survives damaged packets', () =>
      fc.assert(
        fc.asyncProperty(
          frames,
          fc.array(fc.tuple(fc.nat(), fc.nat(90), fc.nat(255))),
          async (sent, changes) => {
            const packets = await through<RtpPacket>(sent, payloader(200));
            const damaged = packets.map((it) => ({ ...it, payload: Buffer.from(it.payload) }));
            for (const [index, at, value] of changes)
              damaged[index % damaged.length].payload[at] = value;
            await toTheEnd(damaged);
          },
        ),
      ));

    it('survives arbitrary formats and payloads', () =>
      fc.assert(
        fc.asyncProperty(
          fc.tuple(bytes(40), fc.nat(1), fc.nat(2 ** 20), fc.nat(12)),
          fc.array(fc.tuple(bytes(60), fc.nat(9000), fc.boolean(), fc.boolean())),
          async ([noise, flag, rate, channels], list) => {
            const declared = rtpFormat(
              media,
              `${rtp.rtpmap.encodingName}/${rate}/${channels}`,
              `config=${noise.toString('hex')};cpresent=${flag};sprop-max-don-diff=${flag};` +
                `sprop-sps=${base64([joined(H265_SETS[1].subarray(0, 18), noise)])}`,
            );
            const time = findCodec(rtp.codec)!.createPayloadTimer?.(declared);
            for (const [data] of list) expect(time?.(data) ?? 0).to.be.finite;
            await toTheEnd(
              list.map(([data, pts, marker, discontinuity]) =>
                packet(declared, data, pts, { marker, discontinuity }),
              ),
            );
          },
        ),
      ));
  });
}

describe('raw H.265', () => {
  it('gives the same frames when split at any bytes', () =>
    fc.assert(
      fc.asyncProperty(
        fc.array(bytes(50, 1), { minLength: 1 }),
        fc.array(fc.nat()),
        async (slices, offsets) => {
          const pictures = slices.map((it) => [...H265_SETS, slice(it)]);
          const frames = await through(
            splitAt(joinUnits(pictures.flat(), 'annex-b'), offsets),
            new H265Parser(),
          );
          expect(frames.map(({ data }) => data)).to.deep.equal(pictures.map((it) => joinUnits(it)));
        },
      ),
    ));
});
