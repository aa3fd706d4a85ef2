import type { Socket } from 'node:net';
import type { Clock } from '../core/clock.js';

/** How long a client gets to read the last bytes. */
const LINGER_MS = 1000;

/** Closes after what has been written, or else after a moment. */
export function endSocket(socket: Socket, clock: Clock): void {
  if (socket.destroyed) return;
  socket.end(() => socket.destroy());
  socket.once(
    'close',
    clock.schedule(LINGER_MS, () => socket.destroy()),
  );
}
