import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import type { ChannelPacket } from '../../../core/chunks.js';
import { dateOn, type Clock } from '../../../core/clock.js';
import { MillraceError, systemCode, toMillraceError, type Warn } from '../../../core/errors.js';
import { isBorrowed, owned, READ_BUFFER } from '../../../core/memory/borrowed.js';
import type { FollowingPackets } from '../../../protocols/rtp/join-fragments.js';
import { RtspParser } from '../../../protocols/rtsp/parser.js';
import { readGathered } from '../../borrowing-socket.js';
import { ReadPace } from '../../read-pace.js';
import {
  rtspResponse,
  serializeRtspMessage,
  type RtspMessage,
  type RtspRequest,
  type RtspResponse,
} from '../../../protocols/rtsp/message.js';
import type { RtspUrl } from '../../../protocols/rtsp/url.js';
import type { ClientSettings } from './options.js';
import { PendingRequests, type ReplyWait } from './pending-requests.js';

/** A peer that does not read gets no more answers or reports beyond this. */
const MAX_UNSENT_BYTES = 64 * 1024;
/** A reply may lie behind media that the reader has no room for. This much is read to reach it. */
const MAX_READ_AHEAD_BYTES = 16 * 1024 * 1024;
/** An SDP with no Content-Length ends with silence: a short one if it looks whole. */
const SDP_SILENCE_MS = { whole: 300, unfinished: 2000 };

export interface ConnectionListener {
  readonly packet: (packet: ChannelPacket, followers?: FollowingPackets) => void;
  /** A request or a response went either way. */
  readonly message: (message: RtspRequest | RtspResponse) => void;
  readonly warn: Warn;
  readonly closed: (reason: MillraceError) => void;
}

/** One connection to a server: requests and their replies, with media in between. */
export class Connection {
  readonly clock: Clock;
  readonly #socket: Duplex;
  readonly #url: RtspUrl;
  readonly #listener: ConnectionListener;
  readonly #pending: PendingRequests;
  readonly #parser: RtspParser;
  readonly #pace = new ReadPace((isDue) => this.#wake(isDue));
  readonly #timeoutMs: number;
  #cancelBodyWait: (() => void) | undefined;
  #readAtMs = 0;
  #reason: MillraceError | undefined;
  /** Bytes read since the reader asked for a halt. Undefined while it wants more. */
  #readAhead: number | undefined;
  #hasAnswered = false;

  constructor(
    socket: Duplex,
    url: RtspUrl,
    { clock, limits, timeoutMs }: ClientSettings,
    listener: ConnectionListener,
  ) {
    this.clock = clock;
    this.#socket = socket;
    this.#url = url;
    this.#listener = listener;
    this.#timeoutMs = timeoutMs;
    this.#pending = new PendingRequests(clock, url);
    const onMessage = (message: RtspMessage): void => {
      if (this.#reason) return;
      if (message.type !== 'data') this.#receive({ ...message, body: owned(message.body) });
      else
        listener.packet(
          { channel: message.channel, data: message.data, wallclock: this.#readAtMs },
          this.#parser.followers,
        );
    };
    this.#parser = new RtspParser({
      ...limits,
      onMessage,
      warn: listener.warn,
      // Some cameras send their SDP with no Content-Length.
      expectsBody: () => this.#pending.awaitsDescription,
    });
    socket.on('data', this.#read);
    socket.on('end', () => this.#finishReading());
    socket.on('close', () => this.#finishReading());
  }

  get isOpen(): boolean {
    return this.#reason === undefined;
  }

  /** True once the server has answered a request on it. */
  get hasAnswered(): boolean {
    return this.#hasAnswered;
  }

  /** Both ends' IP addresses, unless it is a tunnel that has none. */
  get addresses(): { local: string; remote: string } | undefined {
    const { localAddress: local, remoteAddress: remote } = this.#socket as Partial<Socket>;
    return local && remote ? { local, remote } : undefined;
  }

  /** Sends a request, and resolves to its reply whatever the status. */
  exchange(request: RtspRequest, replyWait: ReplyWait): Promise<RtspResponse> {
    if (this.#reason) return Promise.reject(this.#reason);
    const bytes = serializeRtspMessage(request);
    this.#listener.message(request);
    const reply = this.#pending.add(request, replyWait);
    this.#socket.write(bytes);
    this.#updateFlow();
    return reply;
  }

  /** Sends what needs no reply, unless the peer has stopped reading. */
  offer(message: RtspMessage): void {
    if (!this.#socket.writable || this.#socket.writableLength > MAX_UNSENT_BYTES) return;
    if (message.type !== 'data') this.#listener.message(message);
    this.#socket.write(serializeRtspMessage(message));
  }

  /** Sends media, however far behind the peer is. */
  write(bytes: Buffer): void {
    if (this.#socket.writable) this.#socket.write(bytes);
  }

  /** True while the peer has not taken what was written. */
  get isBehind(): boolean {
    return this.#socket.writableNeedDrain;
  }

  /** A promise for when it is no longer behind, or nothing if it is not. */
  drained(): Promise<void> | undefined {
    if (!this.isBehind) return undefined;
    return new Promise((resolve) => {
      const done = (): void => {
        this.#socket.off('drain', done).off('close', done);
        resolve();
      };
      this.#socket.on('drain', done).on('close', done);
    });
  }

  get isResting(): boolean {
    return this.#pace.isResting;
  }

  setReadDelay(delayMs: number): void {
    this.#pace.setMaxDelay(delayMs);
  }

  /** Halts reading, or goes on with it. */
  holdBack(isHeld: boolean): void {
    this.#readAhead = isHeld ? (this.#readAhead ?? 0) : undefined;
    this.#updateFlow();
  }

  close(reason: MillraceError): void {
    if (this.#reason) return;
    this.#reason = reason;
    this.#cancelBodyWait?.();
    this.#socket.destroy();
    this.#pace.wake();
    this.#pending.failAll(reason);
    this.#listener.closed(reason);
  }

  readonly #read = (bytes: Buffer): void => {
    this.#parse(bytes);
    this.#awaitEndOfBody();
    if (this.#readAhead !== undefined) this.#readAhead += bytes.length;
    // Only the shared-buffer socket stops reading when paused, so only it can delay its reads.
    const rests =
      isBorrowed(bytes) &&
      !this.#reason &&
      this.#pace.noteRead(bytes.length, bytes.length < READ_BUFFER.length);
    if (rests || this.#readAhead !== undefined) this.#updateFlow();
  };

  #wake(isDue: boolean): void {
    if (isDue && this.#readAhead === undefined) readGathered(this.#socket);
    if (!this.#pace.isResting) this.#updateFlow();
  }

  #awaitEndOfBody(): void {
    this.#cancelBodyWait?.();
    this.#cancelBodyWait = undefined;
    const sdp = this.#parser.unsizedBody?.toString('latin1');
    if (sdp === undefined || this.#reason) return;
    const lastSection = sdp.lastIndexOf('\nm=');
    const looksWhole =
      lastSection >= 0 && sdp.includes('\na=control', lastSection) && sdp.endsWith('\n');
    const silenceMs = looksWhole ? SDP_SILENCE_MS.whole : SDP_SILENCE_MS.unfinished;
    this.#cancelBodyWait = this.clock.schedule(Math.min(silenceMs, this.#timeoutMs / 2), () =>
      this.#parser.endUnsizedBody(),
    );
  }

  /** With no bytes, the stream has ended. */
  #parse(bytes?: Buffer): void {
    if (this.#reason) return;
    this.#readAtMs = dateOn(this.clock);
    try {
      if (bytes) this.#parser.push(bytes);
      else this.#parser.end();
    } catch (thrown) {
      const { code, message, cause } = toMillraceError(thrown);
      this.close(new MillraceError(code, `${this.#url.origin}: ${message}`, { cause }));
    }
  }

  #updateFlow(): void {
    const ahead = this.#readAhead;
    const isWanted = ahead === undefined && !this.#pace.isResting;
    if (isWanted || (this.#pending.isAwaited && (ahead ?? 0) < MAX_READ_AHEAD_BYTES))
      this.#socket.resume();
    else this.#socket.pause();
  }

  #finishReading(): void {
    if (this.#reason) return;
    // A reset destroys the socket, but the bytes that it had read by then are valid.
    this.#socket.off('data', this.#read);
    for (let bytes; (bytes = this.#socket.read() as Buffer | null);) this.#parse(bytes);
    this.#parse();
    this.close(this.#closedByPeer());
  }

  #closedByPeer(): MillraceError {
    const cause = this.#socket.errored ?? undefined;
    const how = cause ? ` (${systemCode(cause) ?? cause.message})` : '';
    const advice = this.#hasAnswered
      ? ''
      : ' It never answered. Check that this is its RTSP port, and whether it wants rtsps://.';
    return new MillraceError(
      'CONNECTION_CLOSED',
      `${this.#url.origin} closed the connection${how}.${advice}`,
      { cause },
    );
  }

  #receive(message: RtspRequest | RtspResponse): void {
    this.#listener.message(message);
    if (message.type === 'request') {
      const headers = {
        CSeq: message.headers.get('CSeq'),
        Session: message.headers.get('Session'),
      };
      this.offer(rtspResponse(message.method.toUpperCase() === 'OPTIONS' ? 200 : 501, { headers }));
    } else if (message.status >= 200) {
      this.#hasAnswered = true;
      this.#pending.answer(message);
    }
  }
}
