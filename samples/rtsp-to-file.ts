// node dist/samples/rtsp-to-file.js URL FILE
import { createWriteStream } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import { Fmp4Muxer, H264Depayloader, H264Parser, RtspSourceBin } from 'millrace';

const [url = '', path = 'camera.mp4'] = process.argv.slice(2);

const source = new RtspSourceBin({ url, allowedMediaTypes: ['video'], onConnectionClosed: 'end' });
source.on('set-up-tracks', ([video]) => {
  pipeline(
    source.output(video),
    new H264Depayloader(),
    new H264Parser(),
    new Fmp4Muxer(),
    createWriteStream(path, { flags: 'wx' }),
  ).catch(console.error);
});
await source.start();
