// node dist/samples/rtsp-to-http.js URL [PORT]
// Serves the camera as MP4 to one viewer, and exits when the viewer or the camera leaves.
import { once } from 'node:events';
import { createServer, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { pipeline } from 'node:stream/promises';
import { Fmp4Muxer, H264Depayloader, H264Parser, RtspSourceBin } from 'millrace';

const [url = '', port = '8080'] = process.argv.slice(2);

const server = createServer().listen(Number(port), '127.0.0.1');
await once(server, 'listening');
console.log(`http://127.0.0.1:${(server.address() as AddressInfo).port}/`);
const [, response] = (await once(server, 'request')) as [unknown, ServerResponse];
server.close();
response.writeHead(200, { 'Content-Type': 'video/mp4', Connection: 'close' });

const source = new RtspSourceBin({ url, allowedMediaTypes: ['video'], onConnectionClosed: 'end' });
source.on('set-up-tracks', ([video]) => {
  pipeline(
    source.output(video),
    new H264Depayloader(),
    new H264Parser(),
    new Fmp4Muxer(),
    response,
  ).catch(console.error);
});
await source.start();
