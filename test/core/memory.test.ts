import { expect } from 'chai';
import fc from 'fast-check';
import { Arena } from '../../core/memory/arena.js';
import { endRead, owned, READ_BUFFER } from '../../core/memory/borrowed.js';
import { allocate, detach, hold, release } from '../../core/memory/pool.js';
import { memoryOf, viewOf } from '../../core/memory/views.js';
import { useMemoryCheck } from '../support/memory-modes.js';

describe('the pool of Buffers', () => {
  useMemoryCheck(false);

  it('hands memory out again only after its last holder has let go', () => {
    const first = allocate(3_000_000);
    hold(first);
    release(first);
    expect(allocate(3_000_000).buffer === first.buffer).to.equal(false);
    release(first);
    expect(allocate(3_000_000).buffer === first.buffer).to.equal(true);
  });
});

describe('an arena', () => {
  useMemoryCheck(false);

  it('never overwrites a frame that is held or detached, in whatever order others go', () => {
    const step = fc.record({
      size: fc.integer({ min: 1, max: 50_000 }),
      track: fc.nat(1),
      leaving: fc.nat(7),
      isDetached: fc.nat(19).map((it) => it === 10),
    });
    fc.assert(
      fc.property(fc.array(step, { minLength: 100, maxLength: 200 }), (steps) => {
        const arenas = [new Arena(), new Arena()];
        const held = [];
        const kept = [];
        const isWhole = ({ data, size, mark }) => data.equals(Buffer.alloc(size, mark));
        for (const [mark, { size: most, track, leaving, isDetached }] of steps.entries()) {
          const size = Math.ceil(most / [1, 10][track]);
          held.push({ data: arenas[track].allocate(size).fill(mark), size, mark });
          for (const frame of held.splice(leaving, 1)) {
            if (!isWhole(frame)) return false;
            if (isDetached) {
              detach(frame);
              kept.push(frame);
            }
            release(frame);
          }
        }
        return [...held, ...kept].every(isWhole);
      }),
    );
  });

  it('goes on with the same few blocks while its frames change their size', () => {
    const arena = new Arena();
    const cached: Buffer[] = [];
    const blocks = new Set();
    for (let size = 5000; size < 30_000; size += 10) {
      cached.push(arena.allocate(size));
      if (size > 6000) blocks.add(cached.at(-1)!.buffer);
      if (cached.length > 20) release(cached.shift());
    }
    expect(blocks.size).to.be.within(5, 12);
  });
});

describe('a view', () => {
  it('is what `subarray` gives, whichever Buffer the one before it was cut from', () => {
    const cut = fc.tuple(fc.nat(), fc.nat(40), fc.nat(120));
    fc.assert(
      fc.property(fc.array(cut, { minLength: 20 }), (cuts) => {
        const views = [Buffer.alloc(100), Buffer.allocUnsafe(100), Buffer.of(1, 2, 3)];
        for (const [back, start, end] of cuts) {
          const bytes = views.at(-1 - (back % 3))!;
          const [view, expected] = [viewOf(bytes, start, end), bytes.subarray(start, end)];
          expect(Buffer.isBuffer(view)).to.equal(true);
          expect(view.length).to.equal(expected.length);
          if (view.length > 0) expect(view.byteOffset).to.equal(expected.byteOffset);
          for (const it of [view, ...views]) expect(memoryOf(it) === it.buffer).to.equal(true);
          expect(view.buffer === bytes.buffer).to.equal(true);
          if (view.length > 10) views.push(view);
        }
      }),
    );
  });
});

describe('the memory check', () => {
  it('overwrites a Buffer of any size when its last holder lets go', () => {
    const bytes = allocate(5).fill('frame');
    hold(bytes);
    release(bytes);
    expect(String(bytes)).to.equal('frame');
    release(bytes);
    expect(bytes.toString('hex')).to.equal('dbdbdbdbdb');
  });

  it('throws at a second release, and at a hold that comes too late', () => {
    const bytes = allocate(10_000);
    release(bytes);
    allocate(10_000);
    expect(() => release(bytes)).to.throw('released');
    expect(() => hold(bytes)).to.throw('released');
  });

  it('overwrites borrowed bytes at the end of their read, and not their copy', () => {
    const borrowed = READ_BUFFER.subarray(0, 6).fill('packet');
    const copy = owned(borrowed);
    endRead();
    expect(borrowed.toString('hex')).to.equal('dbdbdbdbdbdb');
    expect(String(copy)).to.equal('packet');
  });
});
