// Node wakes up for each datagram and gives each a Buffer of its own, which costs V8 a full collection
// for every few megabytes. This reads many at a time from the socket's descriptor, into borrowed memory.
import type { Socket } from 'node:dgram';
import { readSync } from 'node:fs';
import { endRead, READ_BUFFER } from '../../core/memory/borrowed.js';
import { viewOf } from '../../core/memory/views.js';

const MAX_DATAGRAM_BYTES = 65_536;
const METHODS = ['recvStart', 'recvStop', 'connect', 'disconnect'] as const;

/** What Node keeps beneath a UDP socket. Each method returns 0, or the number of an error. */
interface Handle {
  readonly fd: number;
  recvStart(): number;
  recvStop(): number;
  connect(address: string, port: number): number;
  disconnect(): number;
}

function handleOf(socket: Socket): Handle | undefined {
  const key = Object.getOwnPropertySymbols(socket).find((it) => it.description === 'state symbol');
  const state =
    key && (Reflect.get(socket, key) as { handle?: Partial<Handle> | null } | undefined);
  const handle = state?.handle;
  const isUsable =
    METHODS.every((name) => typeof handle?.[name] === 'function') && (handle?.fd ?? -1) >= 0;
  return isUsable ? (handle as Handle) : undefined;
}

/**
 * Takes a UDP socket over from Node for a while. A plain read does not say who sent a datagram, so
 * the socket is connected first, which has the kernel refuse all other senders.
 */
export class BulkReader {
  readonly #handle: Handle;
  #state: 'open' | 'connected' | 'taken' = 'open';

  private constructor(handle: Handle) {
    this.#handle = handle;
  }

  /**
   * The socket must have been bound to a port by its number, as Linux takes any other away at a
   * disconnect. The handle is private to Node: without it there is no reader, which only costs CPU.
   */
  static of(socket: Socket): BulkReader | undefined {
    const handle = process.platform === 'linux' ? handleOf(socket) : undefined;
    return handle && new BulkReader(handle);
  }

  get hasTaken(): boolean {
    return this.#state === 'taken';
  }

  /** To be called each time Node has emptied the socket. Only at the second call is no stranger's datagram left. */
  take(address: string, port: number): void {
    if (this.#state === 'connected') {
      this.#handle.recvStop();
      this.#state = 'taken';
    } else if (this.#state === 'open' && this.#handle.connect(address, port) === 0) {
      this.#state = 'connected';
    }
  }

  giveBack(): void {
    if (this.#state !== 'open') this.#handle.disconnect();
    if (this.#state === 'taken') this.#handle.recvStart();
    this.#state = 'open';
  }

  /** Reads what has gathered, up to a number that stops a flood. Returns how many datagrams there were. */
  read(maxCount: number, receive: (data: Buffer) => void): number {
    const { fd } = this.#handle;
    let count = 0;
    try {
      for (let at = 0; count < maxCount && this.hasTaken; count++) {
        if (at + MAX_DATAGRAM_BYTES > READ_BUFFER.length) {
          endRead();
          at = 0;
        }
        const length = readOne(fd, at);
        if (length === undefined) break;
        receive(viewOf(READ_BUFFER, at, (at += length)));
      }
    } finally {
      endRead();
    }
    return count;
  }
}

/** Nothing once the socket is empty. Any other error is an echo of a datagram that we have sent. */
function readOne(fd: number, at: number): number | undefined {
  try {
    return readSync(fd, READ_BUFFER, at, MAX_DATAGRAM_BYTES, null);
  } catch {
    return undefined;
  }
}
