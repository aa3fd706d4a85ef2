import { MillraceError, type Warn } from '../../core/errors.js';
import { isBorrowed } from '../../core/memory/borrowed.js';
import type { FollowingPackets } from '../rtp/join-fragments.js';
import { Carry } from './carry.js';
import { FollowingFrames } from './followers.js';
import { FrameInspector } from './frame-inspector.js';
import { frameEnd, PACKET_HEADER_BYTES } from './known-streams.js';
import { limitExceeded, resolveLimits, type Limits, type RtspLimits } from './limits.js';
import { MessageHead } from './message-head.js';
import { FRAME_HEADER_BYTES, FRAME_MARK, type RtspMessage } from './message.js';
import { describeForeignBytes, isTextByte, mayStartMessage, parseStartLine } from './start-line.js';
import { viewOf } from '../../core/memory/views.js';

export type { RtspLimits } from './limits.js';

const LF = 0x0a;
const CR = 0x0d;
/** What a step returns, in place of the next offset, when it needs more bytes. */
const WAIT = -1;
/** How much of the next read is joined to a piece of unknown length at a time. */
const TEXT_STEP_BYTES = 256;
/** Stands for the length of a body that has no Content-Length. */
const UNSIZED = Infinity;
/** What no SDP has: a line that is a frame or a reply, or a NUL. */
const AFTER_SDP = /(?<=\n)(?:\$|RTSP\/\d)|\0/;
const AFTER_SDP_BYTES = '\nRTSP/1'.length;
const CONTROL_CHARACTERS = /[^\t\x20-\x7e\x80-\uffff]/g;

/** Options of `RtspParser`. */
export interface RtspParserOptions extends RtspLimits {
  /** Called for each request, response and data frame, in order. */
  readonly onMessage: (message: RtspMessage) => void;
  /** Hears of damage that was skipped. */
  readonly warn?: Warn | undefined;
  /** Makes damage an `RTSP_MALFORMED` error, as suits a server. Default: false. */
  readonly strict?: boolean | undefined;
  /** @internal True while the next 200 has a body, whatever its headers say. */
  readonly expectsBody?: (() => boolean) | undefined;
}

/**
 * Reads one direction of an RTSP connection, in pieces of any size. It finds its place again after
 * junk or a frame that was cut short. Frames and bodies share the bytes that were pushed.
 *
 * @example
 * ```ts
 * import { parseTransports, RtspParser, rtspResponse, serializeRtspMessage } from 'millrace';
 *
 * const parser = new RtspParser({
 *   onMessage(message) {
 *     if (message.type !== 'request') return;
 *     console.log(parseTransports(message.headers.get('Transport') ?? ''));
 *     const headers = { CSeq: message.headers.get('CSeq') };
 *     process.stdout.write(serializeRtspMessage(rtspResponse(200, { headers })));
 *   },
 * });
 * parser.push(Buffer.from('SETUP rtsp://camera/1 RTSP/1.0\r\nCSeq: 3\r\n'));
 * parser.push(Buffer.from('Transport: RTP/AVP/TCP\r\n\r\n'));
 * ```
 */
export class RtspParser {
  readonly #onMessage: (message: RtspMessage) => void;
  readonly #warn: Warn | undefined;
  readonly #expectsBody: (() => boolean) | undefined;
  readonly #limits: Limits;
  /** Absent in strict mode, which believes every length. */
  readonly #inspector: FrameInspector | undefined;
  readonly #carry = new Carry();
  /** How many bytes the step that waits would like to see. */
  #wanted = 0;
  #isRtsp = false;
  #isLost = false;
  #isLast = false;
  #junkBytes = 0;
  /** How much of an unfinished line or unsized body has been searched for its end. */
  #lineBytes = 0;
  #head: MessageHead | undefined;
  #bodyLength: number | undefined;
  /** Set while it reads a socket's borrowed bytes, which alone may be changed. */
  #followers: FollowingFrames | undefined;

  constructor(options: RtspParserOptions) {
    this.#onMessage = options.onMessage;
    this.#warn = options.warn;
    this.#expectsBody = options.expectsBody;
    this.#limits = resolveLimits(options);
    this.#inspector = options.strict ? undefined : new FrameInspector();
  }

  /** @internal True while it holds a part of a message or a frame. */
  get isInMessage(): boolean {
    return this.#carry.length > 0 || this.#head !== undefined;
  }

  /** @internal During the call for a data frame: the frames after it, which the receiver may take. */
  get followers(): FollowingPackets | undefined {
    return this.#followers;
  }

  /** @internal What has come of a body with no Content-Length, while one is being read. */
  get unsizedBody(): Buffer | undefined {
    return this.#bodyLength === UNSIZED ? this.#carry.view() : undefined;
  }

  /** @internal Takes that body as whole. */
  endUnsizedBody(): void {
    const body = this.unsizedBody;
    if (!body || !this.#head) return;
    this.#lineBytes = 0;
    this.#carry.drop(this.#readBody(body, 0, this.#head, body.length));
  }

  /** Reads the next bytes, which must not be changed afterwards. An error is final. */
  push(input: Uint8Array): void {
    const bytes = Buffer.isBuffer(input)
      ? input
      : Buffer.from(input.buffer, input.byteOffset, input.length);
    const carry = this.#carry;
    let at = 0;
    while (carry.length > 0) {
      if (at === bytes.length) return;
      const step = Math.max(this.#wanted - carry.length, PACKET_HEADER_BYTES);
      const to = Math.min(bytes.length, at + step);
      carry.append(bytes, at, to, this.#wanted);
      carry.drop(this.#read(carry.view(), 0));
      at = to;
      if (carry.length <= at) {
        // What is left lies wholly in this read, so go on there without copying.
        at -= carry.length;
        carry.drop(carry.length);
      }
    }
    if (isBorrowed(bytes) && bytes.byteOffset === 0)
      this.#followers = new FollowingFrames(bytes.length);
    try {
      at = this.#read(bytes, at);
    } finally {
      this.#followers = undefined;
    }
    if (at < bytes.length) carry.append(bytes, at, bytes.length, this.#wanted);
  }

  /** Hands on what is still held. A frame or a message that is not whole is dropped. */
  end(): void {
    this.#isLast = true;
    this.endUnsizedBody();
    this.#read(this.#carry.view(), 0);
    this.#carry.drop(this.#carry.length);
  }

  /** Returns the offset of the first byte that it could not use yet. */
  #read(bytes: Buffer, from: number): number {
    let at = from;
    while (at < bytes.length) {
      let next;
      if (this.#head) next = this.#readInMessage(bytes, at, this.#head);
      else if (this.#isLost) next = this.#seek(bytes, at);
      else if (bytes[at] === FRAME_MARK) next = this.#readFrame(bytes, at);
      else next = this.#readStartLine(bytes, at);
      if (next === WAIT) break;
      at = next;
    }
    return at;
  }

  #wait(wanted: number): number {
    this.#wanted = wanted;
    return WAIT;
  }

  #deliver(message: RtspMessage): void {
    this.#isRtsp = true;
    this.#junkBytes = 0;
    this.#onMessage(message);
  }

  #readFrame(bytes: Buffer, at: number): number {
    if (at + FRAME_HEADER_BYTES > bytes.length) return this.#wait(PACKET_HEADER_BYTES);
    const channel = bytes[at + 1] ?? 0;
    const end = frameEnd(bytes, at);
    const isCut = this.#inspector?.isCut(bytes, at, end, this.#isLast) ?? 'no';
    if (isCut === 'yes') {
      this.#isRtsp = true;
      return this.#lose(bytes, at, `a frame on channel ${channel} that is cut short`);
    }
    if (isCut === 'maybe' || end > bytes.length) return this.#wait(end - at + PACKET_HEADER_BYTES);
    const followers = this.#followers;
    followers?.reset(at, end);
    this.#deliver({ type: 'data', channel, data: viewOf(bytes, at + FRAME_HEADER_BYTES, end) });
    if (!followers?.taken) return end;
    this.#inspector?.skip(channel, followers.taken);
    return followers.end;
  }

  #readStartLine(bytes: Buffer, at: number): number {
    const first = bytes[at] ?? 0;
    const isBlank = first <= 0x20 && (first === 0 || isTextByte(first));
    if (isBlank && (first !== 0 || !this.#isRtsp)) return this.#skip(at);

    if (mayStartMessage(bytes, at)) {
      const end = this.#findLineEnd(bytes, at, true);
      if (end === WAIT) return WAIT;
      const start = bytes[end] === LF && parseStartLine(this.#textOf(bytes, at, end).trimEnd());
      if (start) {
        this.#isRtsp = true;
        this.#head = new MessageHead(start, this.#limits, (found) => {
          this.#tolerate(found, 'RTSP_HEADER_IGNORED', 'Ignoring it.');
        });
        return end + 1;
      }
    }
    this.#lineBytes = 0;
    return this.#lose(bytes, at, 'bytes that are neither a message nor a frame');
  }

  #readInMessage(bytes: Buffer, at: number, head: MessageHead): number {
    if (this.#bodyLength === UNSIZED) return this.#readUnsizedBody(bytes, at, head);
    if (this.#bodyLength !== undefined) return this.#readBody(bytes, at, head, this.#bodyLength);
    // Some cameras leave out the empty line when a frame is waiting.
    if (bytes[at] === FRAME_MARK && this.#inspector) return this.#readBody(bytes, at, head, 0);
    const end = this.#findLineEnd(bytes, at, false);
    if (end === WAIT) return WAIT;
    const line = this.#textOf(bytes, at, end);
    if (line.trim() !== '') {
      head.addLine(line);
      return end + 1;
    }
    this.#bodyLength = head.bodyLength();
    if (this.#bodyLength === 0 && head.isSuccess && this.#expectsBody?.())
      this.#bodyLength = UNSIZED;
    return this.#bodyLength > 0 ? end + 1 : this.#readBody(bytes, end + 1, head, 0);
  }

  #readUnsizedBody(bytes: Buffer, at: number, head: MessageHead): number {
    const searched = Math.max(this.#lineBytes - AFTER_SDP_BYTES, 0);
    const found = bytes.toString('latin1', at + searched).search(AFTER_SDP);
    const length = found < 0 ? bytes.length - at : searched + found;
    if (length > this.#limits.maxBodyBytes)
      throw limitExceeded('a body', 'maxBodyBytes', this.#limits);
    this.#lineBytes = found < 0 ? length : 0;
    return found < 0
      ? this.#wait(length + TEXT_STEP_BYTES)
      : this.#readBody(bytes, at, head, length);
  }

  #readBody(bytes: Buffer, at: number, head: MessageHead, length: number): number {
    if (at + length > bytes.length) return this.#wait(length);
    this.#head = this.#bodyLength = undefined;
    this.#deliver(head.toMessage(bytes.subarray(at, at + length)));
    return at + length;
  }

  #findLineEnd(bytes: Buffer, at: number, stopAtBinary: boolean): number {
    const tooFar = at + this.#limits.maxLineBytes;
    for (let end = at + this.#lineBytes; end < bytes.length; end++) {
      const byte = bytes[end] ?? 0;
      if (byte === LF || (stopAtBinary && !isTextByte(byte))) {
        this.#lineBytes = 0;
        return end;
      }
      if (end > tooFar || (end === tooFar && byte !== CR)) {
        throw limitExceeded('a line', 'maxLineBytes', this.#limits);
      }
    }
    this.#lineBytes = bytes.length - at;
    return this.#wait(this.#lineBytes + TEXT_STEP_BYTES);
  }

  #textOf(bytes: Buffer, at: number, end: number): string {
    return bytes.toString('utf8', at, end).replace(CONTROL_CHARACTERS, ' ');
  }

  #lose(bytes: Buffer, at: number, found: string): number {
    if (!this.#isRtsp) {
      const guess = describeForeignBytes(bytes.subarray(at));
      throw new MillraceError('NOT_RTSP', `The peer does not speak RTSP. ${guess}`);
    }
    this.#tolerate(found, 'RTSP_RESYNC', 'Skipping to the next frame or message.');
    this.#isLost = true;
    return this.#skip(at);
  }

  #seek(bytes: Buffer, at: number): number {
    const verdict = this.#inspector?.isSyncPoint(bytes, at);
    if (verdict === 'maybe' && !this.#isLast) {
      return this.#wait(bytes.length - at + TEXT_STEP_BYTES);
    }
    if (verdict !== 'yes') return this.#skip(at);
    this.#isLost = false;
    return at;
  }

  #skip(at: number): number {
    if (++this.#junkBytes <= this.#limits.maxJunkBytes) return at + 1;
    throw limitExceeded('a run of bytes that are not RTSP', 'maxJunkBytes', this.#limits);
  }

  #tolerate(found: string, code: string, action: string): void {
    if (!this.#inspector) throw new MillraceError('RTSP_MALFORMED', `The peer sent ${found}.`);
    this.#warn?.(code, `The peer sent ${found}. ${action}`);
  }
}
