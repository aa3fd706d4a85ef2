import type { Socket } from 'node:net';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { serializeRtspMessage } from '../protocols/rtsp/message.js';
import { reasonOf } from '../protocols/rtsp/status.js';
import type { CameraPacketPosition, CameraResponse, CameraScript } from './camera-script.js';

/** The writing side of a camera's connection. It checks nothing, so that a script can be wrong. */
export class CameraWire {
  readonly #socket: Socket;
  readonly #rewrite: CameraScript['bytes'];
  /** Pieces that wait for a turn of their own. */
  #pieces: Buffer[] = [];
  #trickling: Promise<void> | undefined;
  #draining: Promise<void> | undefined;
  #muted = false;

  constructor(socket: Socket, rewrite: CameraScript['bytes']) {
    this.#socket = socket;
    this.#rewrite = rewrite;
  }

  write(data: Buffer, at?: CameraPacketPosition): void {
    if (this.#muted) return;
    const pieces = this.#rewrite?.(data, at) ?? [data];
    if (this.#trickling || pieces.length > 1) {
      for (const piece of pieces) this.#pieces.push(piece);
      this.#trickling ??= this.#trickle();
    } else if (pieces[0] && this.#socket.writable) {
      this.#socket.write(pieces[0]);
    }
  }

  writeResponse({ status, reason, headers, body }: CameraResponse): void {
    const length = body ? String(Buffer.byteLength(body)) : undefined;
    const all = 'Content-Length' in headers ? headers : { ...headers, 'Content-Length': length };
    const lines = Object.entries(all).flatMap(([name, values = []]) =>
      [values].flat().map((value) => `${name}: ${value}\r\n`),
    );
    const phrase = reason ?? reasonOf(status);
    this.write(Buffer.from(`RTSP/1.0 ${status} ${phrase}\r\n${lines.join('')}\r\n${body}`));
  }

  writeFrame(channel: number, data: Buffer, at?: CameraPacketPosition): void {
    this.write(serializeRtspMessage({ type: 'data', channel, data }), at);
  }

  /** Takes no further writes. */
  mute(): void {
    this.#muted = true;
  }

  /** Resolves when there is room for more, or never will be. */
  async room(): Promise<void> {
    await this.#trickling;
    if (!this.#socket.writableNeedDrain || this.#socket.destroyed) return;
    await (this.#draining ??= new Promise((resolve) => {
      const done = (): void => {
        this.#socket.off('drain', done).off('close', done);
        this.#draining = undefined;
        resolve();
      };
      this.#socket.on('drain', done).on('close', done);
    }));
  }

  /** Keeps reading afterwards: to close with unread bytes would reset, and lose what is on its way. */
  async end(): Promise<void> {
    this.mute();
    await this.#trickling;
    this.#socket.end();
  }

  async #trickle(): Promise<void> {
    while (this.#pieces.length > 0) {
      for (const piece of this.#pieces.splice(0)) {
        await nextTurn();
        if (this.#socket.writable) this.#socket.write(piece);
      }
    }
    this.#trickling = undefined;
  }
}
