// V8 starts a full collection for every few dozen megabytes of new Buffers. So frames and fragments
// that stay among our own elements are made of memory that is used again. Each holder is counted.
// The functions take a Buffer or a chunk that has one as its `data`, and ignore all that is not pooled.
import { JUNK, memoryCheck } from './check.js';
import { memoryOf } from './views.js';

/** Node pools anything smaller itself. */
const MIN_BYTES = 4096;
/** V8 may keep a smaller Buffer on its heap, and asking for its memory would move it. */
export const MIN_VIEW_BYTES = 65;
const MAX_BYTES = 4 * 1064 * 1024;
const MAX_FREE_BYTES = 24 * 1024 * 1024;
const SIZES_PER_OCTAVE = 4;
/** Frames change their size with the scene, so a block may be this many sizes too large. */
const SPARE_SIZES = 4;

interface Block {
  readonly memory: Buffer;
  /** Where it waits while it is free, with others of its size. */
  readonly freeList: Block[];
  holders: number;
}

const blocks = new WeakMap<ArrayBufferLike, Block>();
const freeLists: Block[][] = [];
let freeBytes = 0;

function createBlock(size: number, freeList: Block[]): Block {
  if (freeBytes >= MAX_FREE_BYTES) {
    // A pool that is full and has nothing to give holds sizes that are no longer asked for.
    for (const stale of Object.values(freeLists)) stale.length = 0;
    freeBytes = 0;
  }
  const block = { memory: Buffer.allocUnsafeSlow(size), freeList, holders: 1 };
  blocks.set(block.memory.buffer, block);
  return block;
}

function blockOf(chunk: unknown): Block | undefined {
  const view = chunk instanceof Uint8Array ? chunk : (chunk as { data?: unknown } | null)?.data;
  if (!(view instanceof Uint8Array)) return undefined;
  const block =
    view.length >= MIN_VIEW_BYTES || memoryCheck.isOn ? blocks.get(memoryOf(view)) : undefined;
  if (block?.holders === 0 && memoryCheck.isOn) throw new Error('A released Buffer is in use.');
  return block;
}

/** A Buffer with one holder. Like `Buffer.allocUnsafe`, it is not cleared. */
export function allocate(size: number): Buffer {
  // The check covers all sizes, and never hands a block out twice, which would hide a late release.
  if (memoryCheck.isOn) return createBlock(size, []).memory;
  if (size < MIN_BYTES || size > MAX_BYTES) return Buffer.allocUnsafe(size);
  const index = Math.ceil(SIZES_PER_OCTAVE * Math.log2(size / MIN_BYTES));
  const freeList = (freeLists[index] ??= []);
  let block = freeList.pop();
  for (let up = 1; !block && up <= SPARE_SIZES; up++) block = freeLists[index + up]?.pop();
  if (block) freeBytes -= block.memory.length;
  else block = createBlock(Math.ceil(MIN_BYTES * 2 ** (index / SIZES_PER_OCTAVE)), freeList);
  block.holders = 1;
  return block.memory.subarray(0, size);
}

/** The whole of the block that a pooled chunk lies in. To hold that is to hold the chunk. */
export function pooledMemoryOf(chunk: unknown): Buffer | undefined {
  return blockOf(chunk)?.memory;
}

/** Counts one more holder. */
export function hold(chunk: unknown): void {
  const block = blockOf(chunk);
  if (block) block.holders++;
}

/** Takes it out of the pool for good, so that it is never overwritten. */
export function detach(chunk: unknown): void {
  const block = blockOf(chunk);
  if (block) blocks.delete(block.memory.buffer);
}

/** Counts one holder less. After the last, the memory is reused. */
export function release(chunk: unknown): void {
  const block = blockOf(chunk);
  if (!block || --block.holders !== 0) return;
  if (memoryCheck.isOn) {
    block.memory.fill(JUNK);
    return;
  }
  if (freeBytes >= MAX_FREE_BYTES) return;
  freeBytes += block.memory.length;
  block.freeList.push(block);
}
