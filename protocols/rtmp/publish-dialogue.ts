import { randomBytes } from 'node:crypto';
import { u16, u32, u8, zeros } from '../mp4/box.js';
import { splitAggregate } from './aggregate.js';
import { parseAmf, rtmpMalformed, serializeAmf, type AmfObject, type AmfValue } from './amf.js';
import { ChunkReader, type RtmpLimits } from './chunk-reader.js';
import {
  HANDSHAKE_BYTES,
  MessageType,
  serializeRtmpMessage,
  UserEvent,
  VERSION,
  WINDOW_BYTES,
  type RtmpMessage,
} from './message.js';

const STREAM_ID = 1;
/** Until it may publish, a peer has no reason to send more than this at a time. */
const MAX_COMMAND_BYTES = 64 * 1024;

export interface DialogueListener {
  readonly write: (bytes: Buffer) => void;
  /** To be answered with `accept` or `refuse`. No more bytes should be pushed until then. */
  readonly publish: (app: string, name: string) => void;
  /** Audio, video or metadata, once the publisher has been accepted. */
  readonly media: (message: RtmpMessage) => void;
  /** The peer has ended its stream, and is about to close the connection. Default: `end`. */
  readonly finish?: () => void;
  /** The peer has been refused. */
  readonly end: () => void;
}

/** The server's side of an RTMP connection that publishes (RTMP 1.0, 5.2 and 7.2). */
export class PublishDialogue {
  readonly #limits: RtmpLimits;
  readonly #listener: DialogueListener;
  readonly #chunks: ChunkReader;
  #handshake: Buffer | undefined = Buffer.alloc(0);
  #state: 'new' | 'connected' | 'asking' | 'publishing' | 'ended' = 'new';
  /** Some encoders send without waiting for the answer. */
  #early: RtmpMessage[] = [];
  #app = '';
  #windowBytes = WINDOW_BYTES;
  #received = 0;
  #acknowledged = 0;

  constructor(limits: RtmpLimits, listener: DialogueListener) {
    this.#limits = limits;
    this.#listener = listener;
    const maxMessageBytes = Math.min(limits.maxMessageBytes, MAX_COMMAND_BYTES);
    this.#chunks = new ChunkReader({ ...limits, maxMessageBytes }, (message) =>
      this.#take(message),
    );
  }

  /** True while a part of a message has come. */
  get isInMessage(): boolean {
    return this.#chunks.isInMessage;
  }

  push(bytes: Buffer): void {
    this.#received += bytes.length;
    this.#chunks.push(this.#handshake ? this.#shakeHands(this.#handshake, bytes) : bytes);
  }

  /** Acknowledges what has been pushed, if a window's worth has come (5.4.3). */
  acknowledge(): void {
    if (this.#handshake || this.#received - this.#acknowledged < this.#windowBytes) return;
    this.#acknowledged = this.#received;
    this.#send(MessageType.acknowledgement, u32(this.#received % 2 ** 32));
  }

  accept(): void {
    this.#state = 'publishing';
    this.#send(MessageType.userControl, u16(UserEvent.streamBegin), u32(STREAM_ID));
    this.#status('status', 'NetStream.Publish.Start', 'Publishing.');
    for (const message of this.#early.splice(0)) this.#take(message);
  }

  refuse(description: string, code = 'NetStream.Publish.BadName'): void {
    this.#state = 'ended';
    this.#early = [];
    this.#status('error', code, description);
    this.#listener.end();
  }

  /** Returns the bytes that follow the handshake. Its plain form suits every publisher. */
  #shakeHands(before: Buffer, bytes: Buffer): Buffer {
    const all = Buffer.concat([before, bytes]);
    if (all.length > 0 && all[0] !== VERSION) throw rtmpMalformed('a first byte that is not RTMP');
    if (before.length <= HANDSHAKE_BYTES && all.length > HANDSHAKE_BYTES) {
      const ours = [u8(VERSION), zeros(8), randomBytes(HANDSHAKE_BYTES - 8)];
      this.#listener.write(Buffer.concat([...ours, all.subarray(1, 1 + HANDSHAKE_BYTES)]));
    }
    this.#handshake = all.length > 2 * HANDSHAKE_BYTES ? undefined : all;
    return all.subarray(1 + 2 * HANDSHAKE_BYTES);
  }

  #take(message: RtmpMessage): void {
    const { type, body } = message;
    if (this.#state === 'ended') return;
    if (this.#state === 'asking') {
      this.#early.push(message);
    } else if (type === MessageType.command || type === MessageType.command3) {
      this.#handleCommand(
        this.#readCommand(type === MessageType.command ? body : body.subarray(1)),
      );
    } else if (type === MessageType.windowSize && body.length >= 4) {
      this.#windowBytes = Math.max(body.readUInt32BE(), 1);
    } else if (type === MessageType.userControl) {
      if (body[1] === UserEvent.ping) this.#send(type, u16(UserEvent.pong), body.subarray(2, 6));
    } else if (this.#state === 'publishing') {
      for (const part of type === MessageType.aggregate ? splitAggregate(message) : [message])
        this.#listener.media(part);
    }
  }

  #readCommand(body: Buffer): AmfValue[] {
    try {
      return parseAmf(body);
    } catch (thrown) {
      // A running stream needs no command, so one that cannot be read is passed over.
      if (this.#state === 'publishing') return [];
      throw thrown;
    }
  }

  #handleCommand([name, transaction, properties, argument]: AmfValue[]): void {
    const answer = (...values: AmfValue[]): void => {
      if (typeof transaction !== 'number' || transaction === 0) return;
      this.#send(MessageType.command, serializeAmf(['_result', transaction, ...values]));
    };
    if (name === 'connect' && this.#state === 'new') {
      const app = (properties as AmfObject | null | undefined)?.app;
      this.#app = typeof app === 'string' ? app : '';
      this.#state = 'connected';
      this.#send(MessageType.windowSize, u32(WINDOW_BYTES));
      this.#send(MessageType.peerBandwidth, u32(WINDOW_BYTES), u8(2));
      const outcome = { level: 'status', code: 'NetConnection.Connect.Success', objectEncoding: 0 };
      answer({ fmsVer: 'FMS/3,0,1,123', capabilities: 31 }, outcome);
    } else if (this.#state === 'new') {
      throw rtmpMalformed('a command before connect');
    } else if (name === 'publish') {
      if (this.#state !== 'connected' || typeof argument !== 'string') {
        throw rtmpMalformed('a second publish, or one with no name');
      }
      this.#state = 'asking';
      this.#chunks.limits = this.#limits;
      this.#listener.publish(this.#app, argument);
    } else if (name === 'play') {
      this.refuse('This server only takes publishers.', 'NetStream.Play.Failed');
    } else if (name === 'deleteStream' || name === 'closeStream') {
      this.#state = 'ended';
      (this.#listener.finish ?? this.#listener.end)();
    } else if (this.#state === 'connected') {
      answer(null, name === 'createStream' ? STREAM_ID : undefined);
    }
  }

  #status(level: string, code: string, description: string): void {
    const body = serializeAmf(['onStatus', 0, null, { level, code, description }]);
    this.#listener.write(serializeRtmpMessage(MessageType.command, STREAM_ID, body));
  }

  #send(type: number, ...pieces: Buffer[]): void {
    this.#listener.write(serializeRtmpMessage(type, 0, Buffer.concat(pieces)));
  }
}
