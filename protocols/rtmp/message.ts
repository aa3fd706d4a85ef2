/** The message types that are named in code (RTMP 1.0, 5.4, 6.2 and 7.1). */
export const MessageType = {
  chunkSize: 1,
  abort: 2,
  acknowledgement: 3,
  userControl: 4,
  windowSize: 5,
  peerBandwidth: 6,
  audio: 8,
  video: 9,
  command3: 17,
  data: 18,
  command: 20,
  aggregate: 22,
} as const;

/** The events of a user control message (7.1.7). */
export const UserEvent = { streamBegin: 0, streamEnd: 1, bufferLength: 3, ping: 6, pong: 7 };

export const VERSION = 3;
export const HANDSHAKE_BYTES = 1536;
/** How many bytes are acknowledged at a time, unless the peer asks otherwise. */
export const WINDOW_BYTES = 2_500_000;
/** A message's length has three bytes. */
export const MAX_MESSAGE_BYTES = 0xffffff;
export const FIRST_CHUNK_BYTES = 128;
/** In a timestamp field, says that the true value follows the header. */
export const EXTENDED = 0xffffff;

/** One whole message of a chunk stream. */
export interface RtmpMessage {
  readonly type: number;
  readonly streamId: number;
  /** Milliseconds, modulo 2^32. */
  readonly timestamp: number;
  readonly body: Buffer;
}

function chunkStreamOf(type: number): number {
  if (type === MessageType.audio) return 4;
  if (type === MessageType.video) return 6;
  return type < MessageType.audio ? 2 : 3;
}

/** Writes a message in chunks, each of which repeats an extended timestamp (5.3.1.3). */
export function serializeChunks(message: RtmpMessage, chunkBytes: number): Buffer {
  const { type, streamId, timestamp, body } = message;
  const header = Buffer.alloc(timestamp < EXTENDED ? 12 : 16);
  header[0] = chunkStreamOf(type);
  header.writeUIntBE(Math.min(timestamp, EXTENDED), 1, 3);
  header.writeUIntBE(body.length, 4, 3);
  header[7] = type;
  header.writeUInt32LE(streamId, 8);
  if (timestamp >= EXTENDED) header.writeUInt32BE(timestamp, 12);
  const continuation = Buffer.of(0xc0 | chunkStreamOf(type), ...header.subarray(12));
  const pieces: Buffer[] = [header];
  for (let at = 0; at < body.length; at += chunkBytes) {
    if (at > 0) pieces.push(continuation);
    pieces.push(body.subarray(at, at + chunkBytes));
  }
  return Buffer.concat(pieces);
}

/** Writes a message at time 0, in chunks of the size that a connection starts with. */
export function serializeRtmpMessage(type: number, streamId: number, body: Buffer): Buffer {
  return serializeChunks({ type, streamId, timestamp: 0, body }, FIRST_CHUNK_BYTES);
}
