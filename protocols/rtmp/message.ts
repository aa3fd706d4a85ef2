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

/** Writes a message at time 0, in chunks of the size that a connection starts with. */
export function serializeRtmpMessage(type: number, streamId: number, body: Buffer): Buffer {
  const chunkStream = type < MessageType.audio ? 2 : 3;
  const header = Buffer.alloc(12);
  header[0] = chunkStream;
  header.writeUIntBE(body.length, 4, 3);
  header[7] = type;
  header.writeUInt32LE(streamId, 8);
  const pieces: Buffer[] = [header];
  for (let at = 0; at < body.length; at += FIRST_CHUNK_BYTES) {
    if (at > 0) pieces.push(Buffer.of(0xc0 | chunkStream));
    pieces.push(body.subarray(at, at + FIRST_CHUNK_BYTES));
  }
  return Buffer.concat(pieces);
}
