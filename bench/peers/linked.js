// node linked.js elements|pipeline URL FOLDER: one stream to HLS, by the README's elements or by HlsPipeline.
import { pipeline } from 'node:stream/promises';
import {
  Fmp4Muxer,
  H264Depayloader,
  H264Parser,
  HlsPipeline,
  HlsSink,
  RtspSourceBin,
} from 'millrace';

const [way, url, directory] = process.argv.slice(2);
const source = new RtspSourceBin({ url, onConnectionClosed: 'end' });
if (way === 'pipeline') {
  await new HlsPipeline({ source, directory, mode: 'vod' }).run();
} else {
  const [video] = await source.setUp();
  const sink = new HlsSink({ directory, mode: 'vod' });
  const linked = pipeline(
    source.output(video),
    new H264Depayloader(),
    new H264Parser(),
    new Fmp4Muxer(),
    sink,
  );
  await Promise.all([linked, source.start()]);
}
