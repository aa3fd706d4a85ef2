// V8 starts a full collection for every few dozen megabytes of new Buffers. So frames and fragments
// that stay inside a ready-made pipeline are made of memory that is used again. Each holder is
// counted, and only our own muxers and files ever let go: what reaches a user is never reused.

/** Node pools anything smaller itself. */
const MIN_BYTES = 4096;
const MAX_BYTES = 4 * 1064 * 1024;
const MAX_FREE_BYTES = 24 * 1024 * 1024;
const SIZES_PER_OCTAVE = 4;

interface Block {
  readonly memory: Buffer;
  /** Where it waits while it is free, with others of its size. */
  readonly shelf: Block[];
  holders: number;
}

const blocks = new WeakMap<ArrayBufferLike, Block>();
const shelves: Block[][] = [];
let freeBytes = 0;

/** A Buffer with one holder. Like `Buffer.allocUnsafe`, it is not cleared. */
export function allocate(size: number): Buffer {
  if (size < MIN_BYTES || size > MAX_BYTES) return Buffer.allocUnsafe(size);
  const index = Math.ceil(SIZES_PER_OCTAVE * Math.log2(size / MIN_BYTES));
  const shelf = (shelves[index] ??= []);
  let block = shelf.pop();
  // Frames change their size with the scene, so a block may be up to twice too large.
  for (let up = 1; !block && up <= SIZES_PER_OCTAVE; up++) block = shelves[index + up]?.pop();
  if (block) freeBytes -= block.memory.length;
  else {
    const memory = Buffer.allocUnsafeSlow(Math.ceil(MIN_BYTES * 2 ** (index / SIZES_PER_OCTAVE)));
    blocks.set(memory.buffer, (block = { memory, shelf, holders: 0 }));
  }
  block.holders = 1;
  return block.memory.subarray(0, size);
}

/** Counts further holders. Both this and `release` ignore any other Buffer. */
export function hold(view: Buffer, holders = 1): void {
  const block = view.length < MIN_BYTES ? undefined : blocks.get(view.buffer);
  if (block) block.holders += holders;
}

/** One holder will not look at it again. */
export function release(view: Buffer): void {
  const block = view.length < MIN_BYTES ? undefined : blocks.get(view.buffer);
  if (!block || --block.holders !== 0) return;
  if (freeBytes >= MAX_FREE_BYTES) {
    // Whatever has piled up is of sizes that are no longer asked for.
    for (const shelf of Object.values(shelves)) shelf.length = 0;
    freeBytes = 0;
  }
  freeBytes += block.memory.length;
  block.shelf.push(block);
}
