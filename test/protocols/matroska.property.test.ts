import { expect } from 'chai';
import fc from 'fast-check';
import type { Format } from '../../index.js';
import { av1 } from '../../protocols/codecs/av1/codec.js';
import { frameLimits } from '../../protocols/codecs/frame-limits.js';
import { packBits } from '../../protocols/codecs/pack-bits.js';
import { vp9 } from '../../protocols/codecs/vp9/codec.js';
import { readVp9KeyFrame } from '../../protocols/codecs/vp9/key-frame.js';
import { DecodeTimes } from '../../protocols/matroska/decode-times.js';
import { Outline } from '../../protocols/matroska/outline.js';
import { fileTitle, readLabels, trackTitle } from '../../protocols/mp4/labels.js';

const bytes = fc.uint8Array({ maxLength: 100, size: 'max' }).map((it) => Buffer.from(it));
const hex = (text: string) => Buffer.from(text, 'hex');

async function outlineOf(file: Buffer): Promise<Outline> {
  const read = async (at: number, length: number) => file.subarray(at, at + length);
  const outline = new Outline({ size: file.length, read });
  await outline.open();
  await outline.advanceTo(file.length);
  return outline;
}

describe('the outline of a Matroska file', () => {
  // A segment and a cluster of unknown size, with one track of VP9.
  const head = hex('1a45dfa38018538067ff1654ae6b8fae8dd781018381018685565f5650391f43b675ff');

  it('is cut off wherever a block is, and nowhere else', () =>
    fc.assert(
      fc.asyncProperty(fc.array(bytes), fc.nat(), async (payloads, place) => {
        const blocks = payloads.map((it) => Buffer.concat([Buffer.of(0xa3, 0x80 | it.length), it]));
        const file = Buffer.concat([head, ...blocks]);
        const ends = blocks.reduce((all, it) => [...all, all.at(-1)! + it.length], [head.length]);
        const end = head.length + (place % (file.length - head.length + 1));
        const { isCutOff, damage, tracks } = await outlineOf(file.subarray(0, end));
        expect(tracks).to.deep.equal([{ type: 1, codecId: 'V_VP9' }]);
        expect([isCutOff, damage.count]).to.deep.equal([!ends.includes(end), 0]);
      }),
    ));

  it('comes to the end of any bytes', () =>
    fc.assert(
      fc.asyncProperty(fc.nat(head.length), bytes, async (kept, junk) => {
        await outlineOf(Buffer.concat([head.subarray(0, kept), junk]));
      }),
    ));
});

describe('decoding times for Matroska', () => {
  it('rise, and lie before presentation times that are left as they are', () =>
    fc.assert(
      fc.property(fc.array(fc.nat(5), { maxLength: 10 }), (runs) => {
        const order = [0];
        for (const run of runs) {
          const { length } = order;
          order.push(length + run, ...Array.from({ length: run }, (_, at) => length + at));
        }
        const given = order.map((index) => 3000 * index);
        const times = new DecodeTimes({ type: 'video', codec: 'h264', clockRate: 90_000 }, given);
        let last = -Infinity;
        for (const wanted of given) {
          const { pts, dts } = times.next(wanted);
          expect(pts).to.equal(wanted);
          expect(dts).to.be.above(last).and.at.most(pts);
          last = dts;
        }
      }),
    ));
});

describe('AV1 and VP9', () => {
  it('read the size of a VP9 key frame', () =>
    fc.assert(
      fc.property(fc.nat(0xffff), fc.nat(0xffff), (across, down) => {
        const frame = Buffer.concat([
          hex('82498342'),
          packBits([
            [4, 4],
            [across, 16],
            [down, 16],
          ]),
        ]);
        expect(readVp9KeyFrame(frame)).to.include({ width: across + 1, height: down + 1 });
      }),
    ));

  it('give a frame that MP4 can store, or count it, whatever its bytes', () =>
    fc.assert(
      fc.property(fc.constantFrom(av1, vp9), bytes, fc.boolean(), (codec, junk, isFramed) => {
        const framed =
          codec === vp9
            ? [hex('82498342'), junk]
            : [Buffer.of(10, junk.length), junk, hex('320110')];
        const format: Format = { type: 'video', codec: codec.name, clockRate: 90_000 };
        let count = 0;
        const parser = codec.createParser!({
          limits: frameLimits({}, 'video'),
          emit: (frame) => (count += Number(codec.mp4!(frame.format) !== undefined)),
          drop: () => count++,
          warn: () => undefined,
        });
        const data = isFramed ? Buffer.concat(framed) : junk;
        parser.add({
          format,
          data,
          pts: 0,
          dts: 0,
          keyframe: true,
          wallclock: 0,
          discontinuity: false,
        });
        expect(count).to.equal(1);
      }),
    ));
});

describe('the titles of an MP4 file', () => {
  const title = fc.string({ unit: 'grapheme', minLength: 1 });

  it('are read as they were written', () =>
    fc.assert(
      fc.property(title, title, (ofFile, ofTrack) => {
        const { labels } = readLabels(fileTitle(ofFile), trackTitle({ title: ofTrack }));
        expect(labels).to.deep.equal({ title: ofTrack, fileTitle: ofFile });
      }),
    ));
});
