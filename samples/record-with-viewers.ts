// node dist/samples/record-with-viewers.js URL FILE [PORT]
// Records a camera, while viewers come and go over HTTP. None of them can harm the recording.
import { once } from 'node:events';
import { createWriteStream } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { pipeline } from 'node:stream/promises';
import { Fmp4Muxer, RtspSourceBin, Tee, type Mp4Chunk } from 'millrace';

const [url = '', path = 'camera.mp4', port = '8080'] = process.argv.slice(2);
const source = new RtspSourceBin({ url, allowedMediaTypes: ['video'], onConnectionClosed: 'end' });
const [video] = await source.setUp();
const tee = new Tee<Mp4Chunk>({ cache: 'keyframe' });

const server = createServer((_, response) => {
  response.writeHead(200, { 'Content-Type': 'video/mp4' });
  pipeline(tee.output({ overflow: 'drop' }), response).catch(() => console.log('A viewer left.'));
}).listen(Number(port), '127.0.0.1');
await once(server, 'listening');
console.log(`http://127.0.0.1:${(server.address() as AddressInfo).port}/`);

try {
  const file = createWriteStream(path, { flags: 'wx' });
  await Promise.all([pipeline(source.frames(video), new Fmp4Muxer(), tee, file), source.start()]);
} finally {
  server.close().closeAllConnections();
}
