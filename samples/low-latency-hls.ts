// node dist/samples/low-latency-hls.js URL [PORT]
// Serves a camera as low-latency HLS, from memory.
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { pipeline } from 'node:stream/promises';
import { createHlsHandler, Fmp4Muxer, HlsSink, RtspSourceBin } from 'millrace';

const [url = '', port = '8080'] = process.argv.slice(2);

const source = new RtspSourceBin({ url, allowedMediaTypes: ['video'], onConnectionClosed: 'end' });
const [video] = await source.setUp();
const sink = new HlsSink({ lowLatency: true });

const server = createServer(createHlsHandler({ sink })).listen(Number(port), '127.0.0.1');
await once(server, 'listening');
console.log(`http://127.0.0.1:${(server.address() as AddressInfo).port}/index.m3u8`);

try {
  await Promise.all([pipeline(source.frames(video), new Fmp4Muxer(), sink), source.start()]);
} finally {
  server.close();
}
