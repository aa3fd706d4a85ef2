// A TCP socket whose `data` events give views of the shared read buffer.
import { readSync } from 'node:fs';
import { connect, type Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { systemCode } from '../core/errors.js';
import { endRead, READ_BUFFER } from '../core/memory/borrowed.js';
import { viewOf } from '../core/memory/views.js';

function handOn(socket: Duplex, length: number): void {
  try {
    socket.emit('data', viewOf(READ_BUFFER, 0, length));
  } finally {
    endRead();
  }
}

export function connectBorrowing(host: string, port: number): Socket {
  const callback = (length: number): boolean => {
    handOn(socket, length);
    return true;
  };
  const socket = connect({ host, port, noDelay: true, onread: { buffer: READ_BUFFER, callback } });
  return socket;
}

/**
 * Reads what has gathered in such a socket, and leaves it paused. To resume it for one read takes
 * two more system calls and a needless wake-up. The descriptor is private to Node, and Windows has
 * none: nothing is read then. It must not be called during another read.
 */
export function readGathered(socket: Duplex): void {
  const { fd = -1 } = (socket as { _handle?: { fd?: number } | null })._handle ?? {};
  if (fd < 0 || socket.destroyed) return;
  let length = 0;
  try {
    length = readSync(fd, READ_BUFFER, 0, READ_BUFFER.length, null);
  } catch (thrown) {
    if (systemCode(thrown) !== 'EAGAIN') socket.destroy(thrown as Error);
  }
  // Node finds the end of the stream by itself, once the socket is resumed.
  if (length > 0) handOn(socket, length);
}
