// The sending side of RTMP, by its specification, for what ffmpeg 5 cannot send.
import { once } from 'node:events';
import { createServer, type AddressInfo, type Socket } from 'node:net';
import { serializeAmf, type AmfValue } from '../../protocols/rtmp/amf.js';
import type { RtmpMessage } from '../../protocols/rtmp/message.js';

export function chunked(
  { type, streamId, timestamp, body }: RtmpMessage,
  { size = 128, id = 4, repeatsTimestamp = true } = {},
): Buffer {
  const basic = (kind: number) =>
    id < 64
      ? Buffer.of((kind << 6) | id)
      : id < 320
        ? Buffer.of(kind << 6, id - 64)
        : Buffer.of((kind << 6) | 1, (id - 64) % 256, (id - 64) >> 8);
  const header = Buffer.alloc(11);
  header.writeUIntBE(Math.min(timestamp, 0xffffff), 0, 3);
  header.writeUIntBE(body.length, 3, 3);
  header[6] = type;
  header.writeUInt32LE(streamId, 7);
  const extended = Buffer.alloc(timestamp >= 0xffffff ? 4 : 0);
  if (extended.length > 0) extended.writeUInt32BE(timestamp);
  const pieces = [basic(0), header, extended, body.subarray(0, size)];
  for (let at = size; at < body.length; at += size) {
    pieces.push(basic(3), ...(repeatsTimestamp ? [extended] : []), body.subarray(at, at + size));
  }
  return Buffer.concat(pieces);
}

export const command = (...values: AmfValue[]) =>
  chunked({ type: 20, streamId: 0, timestamp: 0, body: serializeAmf(values) }, { id: 3 });

/** The handshake, and all that comes before the media. */
export function opening(key: string, app = 'live'): Buffer {
  return Buffer.concat([
    Buffer.of(3),
    Buffer.alloc(2 * 1536),
    command('connect', 1, { app }),
    command('createStream', 2, null),
    command('publish', 3, null, key, 'live'),
  ]);
}

/** All that a server says up to its answer, such as `Play.Start`, to a client's play or publish. */
export function serverOpening(code: string, level = 'status', description = ''): Buffer {
  return Buffer.concat([
    Buffer.of(3),
    Buffer.alloc(2 * 1536),
    command('_result', 1, null, { code: 'NetConnection.Connect.Success' }),
    command('_result', 4, null, 1),
    command('onStatus', 0, null, { level, code: `NetStream.${code}`, description }),
  ]);
}

/** A server on loopback that does with each connection what a test says. */
export async function scriptedServer(script: (socket: Socket, count: number) => void) {
  const sockets: Socket[] = [];
  const server = createServer((socket) => {
    script(
      socket.on('error', () => socket.destroy()),
      sockets.push(socket),
    );
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    url: `rtmp://127.0.0.1:${(server.address() as AddressInfo).port}/live/s3cret`,
    sockets,
    async [Symbol.asyncDispose]() {
      for (const socket of sockets) socket.destroy();
      await once(server.close(), 'close');
    },
  };
}
