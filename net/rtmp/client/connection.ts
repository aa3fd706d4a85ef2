import type { Duplex } from 'node:stream';
import { Changes } from '../../../core/changes.js';
import { MillraceError, toMillraceError } from '../../../core/errors.js';
import { ClientDialogue, type ClientRole } from '../../../protocols/rtmp/client-dialogue.js';
import type { RtmpMessage } from '../../../protocols/rtmp/message.js';
import { dial } from '../../rtsp/client/dial.js';
import type { RtmpConnectionSettings } from './options.js';

/** A sender waits while this much is unsent. */
const HIGH_WATER_BYTES = 256 * 1024;
/** More than any sender that waits can leave unsent, so the server asks for answers that it does not read. */
const MAX_UNSENT_BYTES = 20 * 1024 * 1024;
/** How long a server gets to hang up, once it has been sent everything. */
const LINGER_MS = 2000;

export interface RtmpClientListener {
  readonly media?: (message: RtmpMessage) => void;
  /** Called after each read. The next one waits for it. */
  readonly ready?: () => Promise<void>;
  /** Called once, unless `close` came first. With no reason, the stream that was played is over. */
  readonly closed: (reason?: MillraceError) => void;
}

/** One connection to an RTMP server, which plays or publishes one stream. */
export class RtmpClientConnection {
  readonly #settings: RtmpConnectionSettings;
  readonly #listener: RtmpClientListener;
  readonly #dialogue: ClientDialogue;
  readonly #closing = new AbortController();
  readonly #changes: Changes;
  #socket: Duplex | undefined;
  #hasStarted = false;
  #isFinishing = false;

  constructor(settings: RtmpConnectionSettings, role: ClientRole, listener: RtmpClientListener) {
    this.#settings = settings;
    this.#listener = listener;
    this.#changes = new Changes(settings);
    this.#dialogue = new ClientDialogue(settings.url, role, settings.limits, {
      write: (bytes) => this.#write(bytes),
      started: () => {
        this.#hasStarted = true;
        this.#changes.notify();
      },
      media: (message) => {
        if (!this.#isClosed) listener.media?.(message);
      },
      ended: () => this.#end(),
    });
  }

  /** Resolves once the server has agreed. */
  async open(): Promise<void> {
    const { url } = this.#settings;
    const socket = await dial(url, this.#settings, this.#closing.signal);
    this.#socket = socket;
    if (this.#isClosed) socket.destroy();
    socket.on('data', (bytes: Buffer) => this.#read(socket, bytes));
    socket.on('drain', () => this.#changes.notify());
    socket.on('finish', () => this.#changes.notify());
    for (const event of ['end', 'close']) socket.on(event, () => this.#end(this.#hangUp()));
    this.#dialogue.begin();
    await this.#expect(() => this.#hasStarted, 'did not answer');
  }

  send(message: Omit<RtmpMessage, 'streamId'>): void {
    this.#dialogue.send(message);
  }

  /** A promise says that the server is behind. It rejects if that lasts for `timeoutMs`. */
  drained(): Promise<void> | undefined {
    const hasRoom = (): boolean =>
      !this.#socket?.writableNeedDrain || this.#socket.writableLength < HIGH_WATER_BYTES;
    return hasRoom() ? undefined : this.#expect(hasRoom, 'took no media');
  }

  /** Ends the stream after what has been sent, and then closes. */
  async finish(): Promise<void> {
    this.#isFinishing = true;
    this.#dialogue.finish();
    this.#socket?.end();
    await this.#waitFor(() => this.#socket?.writableFinished ?? true, this.#settings.timeoutMs);
    // Closing while the server still sends would reset the connection, and lose the last frames.
    await this.#waitFor(() => false, LINGER_MS);
    this.close();
  }

  close(reason = new MillraceError('ABORTED', 'The connection has been closed.')): void {
    this.#closing.abort(reason);
    this.#socket?.destroy();
    this.#changes.notify();
  }

  get #isClosed(): boolean {
    return this.#closing.signal.aborted;
  }

  #write(bytes: Buffer): void {
    if (!this.#socket?.writable) return;
    this.#socket.write(bytes);
    if (this.#socket.writableLength <= MAX_UNSENT_BYTES) return;
    const message = `${this.#settings.url.origin} does not read what it is sent.`;
    this.#end(new MillraceError('LIMIT_EXCEEDED', message));
  }

  #read(socket: Duplex, bytes: Buffer): void {
    const fail = (thrown: unknown): void => this.#end(toMillraceError(thrown));
    try {
      this.#dialogue.push(bytes);
    } catch (thrown) {
      fail(thrown);
    }
    if (this.#isClosed || !this.#listener.ready) return;
    socket.pause();
    this.#listener.ready().then(() => socket.resume(), fail);
  }

  #hangUp(): MillraceError {
    const advice = this.#hasStarted
      ? ''
      : ' Many servers do that to refuse an application or a stream key.';
    const message = `${this.#settings.url.toString()} closed the connection.${advice}`;
    return new MillraceError('CONNECTION_CLOSED', message);
  }

  #end(reason?: MillraceError): void {
    if (this.#isClosed) return;
    this.close(reason);
    if (!this.#isFinishing) this.#listener.closed(reason);
  }

  async #waitFor(isMet: () => boolean, timeoutMs: number): Promise<void> {
    await this.#changes.until(() => this.#isClosed || isMet(), timeoutMs);
  }

  async #expect(isMet: () => boolean, failure: string): Promise<void> {
    const { url, timeoutMs } = this.#settings;
    await this.#waitFor(isMet, timeoutMs);
    this.#closing.signal.throwIfAborted();
    if (isMet()) return;
    const message = `${url.toString()} ${failure} within timeoutMs (${timeoutMs}).`;
    throw new MillraceError('TIMEOUT', message);
  }
}
