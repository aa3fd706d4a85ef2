import { expect } from 'chai';
import fc from 'fast-check';
import { Arena } from '../../core/memory/arena.js';
import { release } from '../../core/memory/pool.js';
import { ChunkCache } from '../../core/pads/chunk-cache.js';
import { FrameShelf } from '../../sources/frame-shelf.js';
import { sharedFrame } from '../../sources/subscription.js';
import { inBothMemoryModes } from '../support/memory-modes.js';

const FORMATS = ['h264', 'h265'].map((codec) => ({ type: 'video', codec, clockRate: 90_000 }));
const TRACKS = [{ index: 0 }, { index: 1 }];

inBothMemoryModes("a shared source's cache", () => {
  it('gives back the frames since the latest key frame as they were, pooled or not', () => {
    const step = fc.record({
      size: fc.integer({ min: 1, max: 40_000 }),
      track: fc.nat(1),
      format: fc.nat(1),
      keyframe: fc.nat(9).map((it) => it === 5),
      discontinuity: fc.boolean(),
      isUsers: fc.nat(4).map((it) => it === 2),
      pts: fc.integer({ min: -(2 ** 40), max: 2 ** 40 }),
    });
    fc.assert(
      fc.property(fc.array(step, { minLength: 40, maxLength: 80 }), (steps) => {
        const cache = new ChunkCache(0, Infinity, () => new FrameShelf());
        const arena = new Arena();
        let expected = [];
        for (const [dts, { size, track, format, isUsers, ...fields }] of steps.entries()) {
          const data = (isUsers ? Buffer.alloc(size) : arena.allocate(size)).fill(dts);
          const own = isUsers && { label: 'mine' };
          const frame = {
            ...fields,
            ...own,
            format: FORMATS[format],
            data,
            dts,
            wallclock: 1e12 + dts,
          };
          const isEntryPoint = frame.keyframe || dts === 0;
          if (isEntryPoint) expected = [];
          expected.push(sharedFrame(TRACKS[track], { ...frame, data: Buffer.from(data) }));
          cache.add(sharedFrame(TRACKS[track], frame), isEntryPoint);
          release(frame);
        }
        const kept = cache.latest;
        const withoutBytes = ({ track, frame }) => ({ ...frame, track, data: frame.data.length });
        expect(kept.map(withoutBytes)).to.eql(expected.map(withoutBytes));
        expect(kept.every(({ data }, at) => data.equals(expected[at].data))).to.equal(true);
        cache.clear();
      }),
    );
  });
});
