import { MillraceError } from '../../core/errors.js';
import { GrowingBuffer } from '../codecs/growing-buffer.js';
import { rtmpMalformed } from './amf.js';
import { EXTENDED, FIRST_CHUNK_BYTES, MessageType, type RtmpMessage } from './message.js';

/** The length of the message header, by chunk type (RTMP 1.0, 5.3.1.2). */
const HEADER_BYTES = [11, 7, 3, 0];
const EMPTY = Buffer.alloc(0);

/** What an RTMP peer may send. */
export interface RtmpLimits {
  readonly maxMessageBytes: number;
  readonly maxChunkStreams: number;
}

/** What later chunks of a chunk stream take over from earlier ones. */
interface ChunkStream {
  type: number;
  streamId: number;
  length: number;
  timestamp: number;
  /** The timestamp or the difference that the last header gave. */
  stated: number;
  isExtended: boolean;
  readonly held: GrowingBuffer;
}

function exceeded(found: string, name: keyof RtmpLimits, limit: number): MillraceError {
  return new MillraceError(
    'LIMIT_EXCEEDED',
    `The peer sent ${found}, over ${name} (${limit}). Raise that option if the peer is sound.`,
  );
}

/** Puts the chunks of one direction of a connection together into messages (RTMP 1.0, 5.3). */
export class ChunkReader {
  /** May be changed between messages. */
  limits: RtmpLimits;
  readonly #onMessage: (message: RtmpMessage) => void;
  readonly #streams = new Map<number, ChunkStream>();
  #chunkBytes = FIRST_CHUNK_BYTES;
  #heldBytes = 0;
  /** The start of a header that is not whole yet. */
  #partialHeader: Buffer = EMPTY;
  #current: ChunkStream | undefined;
  #leftInChunk = 0;

  constructor(limits: RtmpLimits, onMessage: (message: RtmpMessage) => void) {
    this.limits = limits;
    this.#onMessage = onMessage;
  }

  /** True while a part of a message has come. */
  get isInMessage(): boolean {
    return this.#heldBytes > 0;
  }

  /** Reads the next bytes, split anywhere. An error is final. */
  push(input: Buffer): void {
    const bytes =
      this.#partialHeader.length > 0 ? Buffer.concat([this.#partialHeader, input]) : input;
    let at = 0;
    while (at < bytes.length) {
      if (!this.#current) {
        const end = this.#readHeader(bytes, at);
        if (end === undefined) break;
        at = end;
      }
      if (this.#current) at = this.#readData(bytes, at, this.#current);
    }
    this.#partialHeader = at < bytes.length ? Buffer.from(bytes.subarray(at)) : EMPTY;
  }

  /** Returns where the chunk's data starts. If that is not known yet, it changes nothing. */
  #readHeader(bytes: Buffer, start: number): number | undefined {
    const first = bytes.readUInt8(start);
    const kind = first >> 6;
    const low = first & 0x3f;
    const at = start + 1 + (low < 2 ? low + 1 : 0);
    let end = at + (HEADER_BYTES[kind] ?? 0);
    if (end > bytes.length) return undefined;
    const stream = this.#streamOf(low < 2 ? 64 + bytes.readUIntLE(start + 1, low + 1) : low, kind);
    const isFirstChunk = stream.held.length === 0;
    if (kind < 3) {
      const field = bytes.readUIntBE(at, 3);
      if (field === EXTENDED && (end += 4) > bytes.length) return undefined;
      if (!isFirstChunk) throw rtmpMalformed('a new message within an unfinished one');
      stream.isExtended = field === EXTENDED;
      stream.stated = stream.isExtended ? bytes.readUInt32BE(end - 4) : field;
      if (kind < 2) {
        stream.length = bytes.readUIntBE(at + 3, 3);
        stream.type = bytes.readUInt8(at + 6);
      }
      if (kind === 0) stream.streamId = bytes.readUInt32LE(at + 7);
    } else if (stream.isExtended) {
      const repeats = repeatsTimestamp(bytes.subarray(end, end + 4), stream);
      if (repeats === undefined) return undefined;
      if (repeats) end += 4;
    }
    if (isFirstChunk)
      stream.timestamp = ((kind === 0 ? 0 : stream.timestamp) + stream.stated) % 2 ** 32;
    this.#leftInChunk = Math.min(this.#chunkBytes, stream.length - stream.held.length);
    const { maxMessageBytes } = this.limits;
    if (stream.length > maxMessageBytes) {
      throw exceeded(`a message of ${stream.length} bytes`, 'maxMessageBytes', maxMessageBytes);
    }
    if (this.#heldBytes + this.#leftInChunk > 2 * maxMessageBytes) {
      throw exceeded('unfinished messages of twice the size', 'maxMessageBytes', maxMessageBytes);
    }
    this.#current = stream;
    return end;
  }

  #streamOf(id: number, kind: number): ChunkStream {
    const known = this.#streams.get(id);
    if (known) return known;
    // librtmp opens its control stream with a chunk of type 1.
    if (kind > 1) throw rtmpMalformed(`a chunk of stream ${id}, which has had no header`);
    const { maxChunkStreams } = this.limits;
    if (this.#streams.size >= maxChunkStreams)
      throw exceeded('another chunk stream', 'maxChunkStreams', maxChunkStreams);
    const stream = {
      type: 0,
      streamId: 0,
      length: 0,
      timestamp: 0,
      stated: 0,
      isExtended: false,
      held: new GrowingBuffer(),
    };
    this.#streams.set(id, stream);
    return stream;
  }

  #readData(bytes: Buffer, at: number, stream: ChunkStream): number {
    const piece = bytes.subarray(at, at + this.#leftInChunk);
    stream.held.append(piece);
    this.#heldBytes += piece.length;
    this.#leftInChunk -= piece.length;
    if (this.#leftInChunk === 0) this.#current = undefined;
    if (stream.held.length === stream.length) this.#deliver(stream);
    return at + piece.length;
  }

  #deliver(stream: ChunkStream): void {
    const { type, streamId, timestamp } = stream;
    const body = Buffer.from(stream.held.view);
    this.#discard(stream);
    if (type === MessageType.chunkSize) {
      this.#chunkBytes = body.length < 4 ? 0 : body.readUInt32BE() % 2 ** 31;
      if (this.#chunkBytes === 0) throw rtmpMalformed('a chunk size of 0');
    } else if (type === MessageType.abort) {
      const aborted = body.length >= 4 && this.#streams.get(body.readUInt32BE());
      if (aborted) this.#discard(aborted);
    } else {
      this.#onMessage({ type, streamId, timestamp, body });
    }
  }

  #discard({ held }: ChunkStream): void {
    this.#heldBytes -= held.length;
    held.clear(64 * 1024);
  }
}

/** Senders disagree on whether chunks of type 3 repeat an extended timestamp, so the bytes decide. */
function repeatsTimestamp(next: Buffer, { stated, timestamp }: ChunkStream): boolean | undefined {
  if (next.length === 0) return undefined;
  const seen = next.readUIntBE(0, next.length);
  const fits = [stated, timestamp].some((value) => value >>> (8 * (4 - next.length)) === seen);
  return fits && next.length < 4 ? undefined : fits;
}
