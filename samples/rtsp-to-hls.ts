// node dist/samples/rtsp-to-hls.js URL FOLDER
import { pipeline } from 'node:stream/promises';
import { Fmp4Muxer, H264Depayloader, H264Parser, HlsSink, RtspSourceBin } from 'millrace';

const [url = '', directory = 'out'] = process.argv.slice(2);

const source = new RtspSourceBin({ url, allowedMediaTypes: ['video'], onConnectionClosed: 'end' });
source.on('set-up-tracks', ([video]) => {
  pipeline(
    source.output(video),
    new H264Depayloader(),
    new H264Parser(),
    new Fmp4Muxer(),
    new HlsSink({ directory }),
  ).catch(console.error);
});
await source.start();
