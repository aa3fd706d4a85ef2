// All cameras are read into one buffer, so that a read allocates nothing. A view of it is good only
// until the read has been handled. Whatever keeps bytes for longer, or shows them to a user, copies.

export const READ_BUFFER = Buffer.allocUnsafeSlow(256 * 1024);
const { buffer: MEMORY } = READ_BUFFER;
const keepers: (() => void)[] = [];

export function isBorrowed(view: Buffer): boolean {
  return view.buffer === MEMORY;
}

/** The same bytes, where nothing will overwrite them. */
export function owned(view: Buffer): Buffer {
  return isBorrowed(view) ? Buffer.from(view) : view;
}

/** Calls back once, before the next read. */
export function beforeNextRead(keeper: () => void): void {
  keepers.push(keeper);
}

export function endRead(): void {
  for (let keeper = keepers.pop(); keeper; keeper = keepers.pop()) keeper();
}
