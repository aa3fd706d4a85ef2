import { randomBytes } from 'node:crypto';
import { MillraceError } from '../../core/errors.js';
import { u16, u32, u8, zeros } from '../mp4/box.js';
import { splitAggregate } from './aggregate.js';
import { parseAmf, serializeAmf, type AmfObject, type AmfValue } from './amf.js';
import { ChunkReader, type RtmpLimits } from './chunk-reader.js';
import {
  FIRST_CHUNK_BYTES,
  HANDSHAKE_BYTES,
  MessageType,
  serializeChunks,
  UserEvent,
  VERSION,
  WINDOW_BYTES,
  type RtmpMessage,
} from './message.js';
import { rtmpRefusal } from './refusal.js';
import type { RtmpUrl } from './url.js';

const CHUNK_BYTES = 4096;
const BUFFER_MS = 3000;
/** As the start of `play`: a live stream, or else a recorded one. Servers read it in milliseconds. */
const LIVE_OR_RECORDED = -2000;
const Transaction = { none: 0, connect: 1, release: 2, announce: 3, createStream: 4 };
const STARTED = /^NetStream\.(?:Play|Publish)\.Start$/;
const ENDED = /^NetStream\.Play\.(?:Stop|Complete|UnpublishNotify)$/;

export type ClientRole = 'play' | 'publish';

export interface ClientListener {
  readonly write: (bytes: Buffer) => void;
  /** The server has agreed to play, or to take the stream. */
  readonly started: () => void;
  /** Audio, video or metadata. */
  readonly media: (message: RtmpMessage) => void;
  /** The stream that was played is over. */
  readonly ended: () => void;
}

/** The client's side of an RTMP connection (RTMP 1.0, 5.2 and 7.2). */
export class ClientDialogue {
  readonly #url: RtmpUrl;
  readonly #role: ClientRole;
  readonly #listener: ClientListener;
  readonly #chunks: ChunkReader;
  #handshake: Buffer | undefined = Buffer.alloc(0);
  #state: 'connecting' | 'creating' | 'asking' | 'started' = 'connecting';
  #hasMedia = false;
  #streamId = 0;
  #chunkBytes = FIRST_CHUNK_BYTES;
  #windowBytes = WINDOW_BYTES;
  #received = 0;
  #acknowledged = 0;

  constructor(url: RtmpUrl, role: ClientRole, limits: RtmpLimits, listener: ClientListener) {
    this.#url = url;
    this.#role = role;
    this.#listener = listener;
    this.#chunks = new ChunkReader(limits, (message) => this.#take(message));
  }

  begin(): void {
    this.#listener.write(Buffer.concat([u8(VERSION), zeros(8), randomBytes(HANDSHAKE_BYTES - 8)]));
  }

  /** Reads the next bytes, split anywhere. It throws for a refusal, and any error is final. */
  push(bytes: Buffer): void {
    this.#received += bytes.length;
    this.#chunks.push(this.#handshake ? this.#shakeHands(this.#handshake, bytes) : bytes);
    if (this.#received - this.#acknowledged < this.#windowBytes) return;
    this.#acknowledged = this.#received;
    this.#control(MessageType.acknowledgement, u32(this.#received % 2 ** 32));
  }

  /** Sends a message of the stream. */
  send(message: Omit<RtmpMessage, 'streamId'>): void {
    this.#write({ ...message, streamId: this.#streamId });
  }

  /** Tells the server that the stream is over. */
  finish(): void {
    this.#command(0, 'FCUnpublish', Transaction.none, null, this.#url.key);
    this.#command(0, 'deleteStream', Transaction.none, null, this.#streamId);
  }

  /** Returns the bytes that follow the handshake. */
  #shakeHands(before: Buffer, bytes: Buffer): Buffer {
    const all = Buffer.concat([before, bytes]);
    if (all.length > 0 && all[0] !== VERSION) {
      throw new MillraceError(
        'RTMP_MALFORMED',
        `${this.#url.origin} does not speak RTMP. Check the port, and whether it needs rtmps://.`,
      );
    }
    if (before.length <= HANDSHAKE_BYTES && all.length > HANDSHAKE_BYTES)
      this.#listener.write(all.subarray(1, 1 + HANDSHAKE_BYTES));
    this.#handshake = all.length > 2 * HANDSHAKE_BYTES ? undefined : all;
    if (!this.#handshake) this.#connect();
    return all.subarray(1 + 2 * HANDSHAKE_BYTES);
  }

  #connect(): void {
    const { app, origin } = this.#url;
    const ofRole =
      this.#role === 'publish'
        ? { type: 'nonprivate', flashVer: 'FMLE/3.0 (compatible; Millrace)' }
        : { flashVer: 'LNX 9,0,124,2', capabilities: 15, audioCodecs: 4071, videoCodecs: 252 };
    this.#command(0, 'connect', Transaction.connect, {
      app,
      tcUrl: `${origin}/${app}`,
      ...ofRole,
      fourCcList: ['avc1', 'hvc1', 'mp4a', 'Opus'],
    });
  }

  #take(message: RtmpMessage): void {
    const { type, body } = message;
    if (type === MessageType.command || type === MessageType.command3) {
      this.#handleCommand(
        this.#readCommand(type === MessageType.command ? body : body.subarray(1)),
      );
    } else if (type === MessageType.windowSize && body.length >= 4) {
      this.#windowBytes = Math.max(body.readUInt32BE(), 1);
    } else if (type === MessageType.userControl) {
      if (body[1] === UserEvent.ping) this.#control(type, u16(UserEvent.pong), body.subarray(2, 6));
      // It is all that nginx-rtmp says when the publisher leaves.
      if (body[1] === UserEvent.streamEnd && this.#hasMedia) this.#listener.ended();
    } else if (this.#role === 'play') {
      for (const part of type === MessageType.aggregate ? splitAggregate(message) : [message])
        this.#takeMedia(part);
    }
  }

  #takeMedia(message: RtmpMessage): void {
    if (message.type === MessageType.audio || message.type === MessageType.video) {
      this.#hasMedia = true;
      // Some cameras send media with no status before it.
      this.#start();
    }
    this.#listener.media(message);
  }

  #readCommand(body: Buffer): AmfValue[] {
    try {
      return parseAmf(body);
    } catch (thrown) {
      // A running stream needs no command, so one that cannot be read is passed over.
      if (this.#state === 'started') return [];
      throw thrown;
    }
  }

  #handleCommand([name, transaction, , argument]: AmfValue[]): void {
    const info = (typeof argument === 'object' && argument ? argument : {}) as AmfObject;
    const code = typeof info.code === 'string' ? info.code : '';
    // Many servers do not know releaseStream and FCPublish, and say so.
    const isOptional = transaction === Transaction.release || transaction === Transaction.announce;
    if ((name === '_error' && !isOptional) || (name === 'onStatus' && info.level === 'error'))
      throw rtmpRefusal(this.#url, info);
    if (name === '_result') this.#takeResult(transaction, argument);
    else if (name === 'onStatus' && STARTED.test(code)) this.#start();
    else if (this.#role === 'play' && (ENDED.test(code) || name === 'deleteStream'))
      this.#listener.ended();
  }

  #takeResult(transaction: AmfValue, result: AmfValue): void {
    if (this.#state === 'connecting' && transaction === Transaction.connect) this.#createStream();
    if (this.#state !== 'creating' || transaction !== Transaction.createStream) return;
    const { key } = this.#url;
    this.#state = 'asking';
    this.#streamId = typeof result === 'number' ? result >>> 0 : 1;
    if (this.#role === 'publish') {
      this.#command(this.#streamId, 'publish', Transaction.none, null, key, 'live');
      return;
    }
    this.#command(this.#streamId, 'play', Transaction.none, null, key, LIVE_OR_RECORDED);
    const buffer = [u16(UserEvent.bufferLength), u32(this.#streamId, BUFFER_MS)];
    this.#control(MessageType.userControl, ...buffer);
  }

  #createStream(): void {
    this.#state = 'creating';
    if (this.#role === 'publish') {
      this.#control(MessageType.chunkSize, u32(CHUNK_BYTES));
      this.#chunkBytes = CHUNK_BYTES;
      this.#command(0, 'releaseStream', Transaction.release, null, this.#url.key);
      this.#command(0, 'FCPublish', Transaction.announce, null, this.#url.key);
    }
    this.#command(0, 'createStream', Transaction.createStream, null);
  }

  #start(): void {
    if (this.#state !== 'asking') return;
    this.#state = 'started';
    this.#listener.started();
  }

  #command(streamId: number, ...values: AmfValue[]): void {
    this.#write({ type: MessageType.command, streamId, timestamp: 0, body: serializeAmf(values) });
  }

  #control(type: number, ...pieces: Buffer[]): void {
    this.#write({ type, streamId: 0, timestamp: 0, body: Buffer.concat(pieces) });
  }

  #write(message: RtmpMessage): void {
    this.#listener.write(serializeChunks(message, this.#chunkBytes));
  }
}
