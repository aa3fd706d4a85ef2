import { expect } from 'chai';
import fc from 'fast-check';
import type { Frame } from '../../index.js';
import { joinUnits } from '../../protocols/codecs/nal/framing.js';
import type { Sample } from '../../protocols/sample.js';
import { Splicer } from '../../protocols/timeline/splicer.js';
import { clip } from '../support/camera.js';
import { frameOf } from '../support/encoded.js';
import { demuxed, muxed } from '../support/mpegts.js';
import { splitAt } from '../support/rtp.js';

const OPUS = {
  type: 'audio',
  codec: 'opus',
  clockRate: 48_000,
  sampleRate: 48_000,
  channels: 2,
} as const;
const VIDEO = { type: 'video', codec: 'h264', clockRate: 90_000 } as const;
const DELIMITER_BYTES = 6;
const filled = (size: number, first: number) => Buffer.alloc(size, 0xa5).fill(first, 0, 1);
const whole = Buffer.concat(muxed(clip.video.slice(0, 4), clip.audio.slice(0, 8)));
const facts = (samples: readonly Sample[]) =>
  samples.map(({ track, timeMs, data }) => `${track} ${timeMs} ${data.toString('base64')}`).sort();
const intact = facts(demuxed([whole]).samples);
const offsets = fc.array(fc.nat(whole.length), { maxLength: 12 });

describe('MPEG-TS', () => {
  it('gives back frames of any size, with their times, across the wrap of 33 bits', () => {
    const sizes = fc.array(fc.integer({ min: 2, max: 800 }), { minLength: 3, maxLength: 12 });
    const start = fc.constantFrom(0, 2 ** 32 - 10 * 90_000 - 7200, 2 ** 33 - 10 * 90_000 - 7200);
    fc.assert(
      fc.property(sizes, start, fc.boolean(), (lengths, startTicks, isOpus) => {
        const video = lengths.map((size, at): Frame => {
          const dts = startTicks + 3600 * at;
          return {
            ...frameOf(VIDEO, joinUnits([filled(size, 0x41)]), dts),
            pts: dts + 3600 * (at % 3),
          };
        });
        const format = isOpus ? OPUS : clip.audio[0].format;
        const audio = lengths.map((size, at) =>
          frameOf(
            format,
            filled(size, 0xf8),
            Math.round(((startTicks / 90 + 40 * at) * format.clockRate) / 1000),
          ),
        );
        const { samples, codes } = demuxed(muxed(video, audio));
        const [pictures, sounds] = ['video', 'audio'].map((key) =>
          samples.filter(({ track }) => track === key),
        );
        expect(pictures.map(({ data }) => data.subarray(DELIMITER_BYTES))).to.eql(
          video.map(({ data }) => data),
        );
        expect(sounds.map(({ data }) => data)).to.eql(audio.map(({ data }) => data));
        expect(pictures.map(({ delayMs }) => delayMs)).to.eql(
          lengths.map((_, at) => 40 * (at % 3)),
        );
        for (const track of [pictures, sounds])
          track.forEach(({ timeMs }, at) =>
            expect(timeMs - pictures[0].timeMs).to.be.closeTo(40 * at, 0.05),
          );
        expect(codes).to.be.empty;
      }),
    );
  });

  it('reads the same wherever its input is split', () => {
    expect(intact).to.have.length(12);
    fc.assert(
      fc.property(
        offsets,
        (cuts) => void expect(facts(demuxed(splitAt(whole, cuts)).samples)).to.eql(intact),
      ),
    );
  });

  it('loses nothing to junk between two packets', () => {
    const junk = fc
      .uint8Array({ minLength: 1, maxLength: 600 })
      .map((it) => it.map((byte) => (byte === 0x47 ? 0 : byte)));
    fc.assert(
      fc.property(
        fc.integer({ min: 3, max: whole.length / 188 - 4 }),
        junk,
        offsets,
        (packet, bytes, cuts) => {
          const damaged = Buffer.concat([
            whole.subarray(0, 188 * packet),
            bytes,
            whole.subarray(188 * packet),
          ]);
          const { samples, codes } = demuxed(splitAt(damaged, cuts));
          expect([facts(samples), [...codes]]).to.eql([intact, ['TS_RESYNC']]);
        },
      ),
    );
  });

  it('gives no damaged frame, and warns, when packets are missing', () => {
    const place = fc.integer({ min: 3, max: whole.length / 188 - 20 });
    fc.assert(
      fc.property(place, fc.integer({ min: 1, max: 5 }), (packet, count) => {
        const { samples, codes } = demuxed([
          whole.subarray(0, 188 * packet),
          whole.subarray(188 * (packet + count)),
        ]);
        expect(intact).to.include.members(facts(samples));
        const isFirstOfItsTrack = samples.length < intact.length && codes.size === 0;
        if (isFirstOfItsTrack)
          expect(samples.find(({ track }) => track === 'audio')!.data).to.not.eql(
            clip.audio[0].data,
          );
      }),
    );
  });

  it('throws for no bytes at all, however a stream is damaged', () => {
    const edits = fc.array(fc.tuple(fc.nat(whole.length / 188 - 1), fc.nat(24), fc.nat(255)), {
      maxLength: 40,
    });
    fc.assert(
      fc.property(edits, fc.uint8Array({ maxLength: 2000 }), offsets, (changes, noise, cuts) => {
        const damaged = Buffer.concat([whole, noise]);
        for (const [packet, at, value] of changes) damaged[188 * packet + at] = value;
        const { samples } = demuxed(splitAt(damaged, cuts));
        expect(samples.every(({ timeMs }) => Number.isFinite(timeMs))).to.be.true;
      }),
    );
  });

  it('reads packets of 192 and of 204 bytes', () => {
    for (const [before, after] of [
      [4, 0],
      [0, 16],
    ]) {
      const packets = splitAt(
        whole,
        Array.from({ length: whole.length / 188 - 1 }, (_, at) => 188 * (at + 1)),
      );
      const { samples, codes } = demuxed(
        packets.flatMap((it) => [Buffer.alloc(before), it, Buffer.alloc(after)]),
      );
      expect([facts(samples), [...codes]]).to.eql([intact, []]);
    }
  });
});

describe('Splicer', () => {
  it('joins stretches end to end, with their tracks in step, whichever track jumps first', () => {
    const jump = fc.oneof(
      fc.integer({ min: -1e8, max: -20_000 }),
      fc.integer({ min: 100_000, max: 1e8 }),
    );
    fc.assert(
      fc.property(jump, fc.boolean(), (jumpMs, isAnnounced) => {
        const jumps: number[] = [];
        const splicer = new Splicer((ms) => jumps.push(ms));
        for (const timeMs of [0, 40, 80]) for (const key of ['a', 'b']) splicer.place(key, timeMs);
        if (isAnnounced) splicer.splice();
        const placed = [
          ['a', jumpMs],
          ['b', jumpMs + 10],
          ['a', jumpMs + 40],
        ] as const;
        expect(placed.map(([key, timeMs]) => splicer.place(key, timeMs))).to.eql([120, 130, 160]);
        expect(jumps).to.have.length(isAnnounced ? 0 : 1);
      }),
    );
  });
});
