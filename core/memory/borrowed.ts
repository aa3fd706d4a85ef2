// All cameras are read into one buffer, so that a read allocates nothing. A view of it is good only
// until the read has been handled. Whatever keeps bytes for longer, or shows them to a user, copies.
import { JUNK, memoryCheck } from './check.js';
import { memoryOf } from './views.js';

export const READ_BUFFER = Buffer.allocUnsafeSlow(256 * 1024);
const { buffer: MEMORY } = READ_BUFFER;
const callbacks: (() => void)[] = [];

export function isBorrowed(view: Buffer): boolean {
  return memoryOf(view) === MEMORY;
}

/** The same bytes, where nothing will overwrite them. */
export function owned(view: Buffer): Buffer {
  return isBorrowed(view) ? Buffer.from(view) : view;
}

/** Calls back once, before the next read. */
export function beforeNextRead(callback: () => void): void {
  callbacks.push(callback);
}

export function endRead(): void {
  for (let callback = callbacks.pop(); callback; callback = callbacks.pop()) callback();
  if (memoryCheck.isOn) READ_BUFFER.fill(JUNK);
}
