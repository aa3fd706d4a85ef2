// STREAM_KEY=... node dist/samples/rtmp-to-hls.js FOLDER [PORT]
// Writes what OBS or ffmpeg sends to rtmp://127.0.0.1:PORT/live/KEY as HLS.
import { HlsPipeline, RtmpServer } from 'millrace';

const [directory = 'out', port = '1935'] = process.argv.slice(2);

const server = new RtmpServer({
  port: Number(port),
  authorize: ({ app, key }) => app === 'live' && key === process.env.STREAM_KEY,
});
server.on('publish', (source) => {
  new HlsPipeline({ source, directory }).run().then(() => console.log('Done.'), console.error);
});
await server.listen();
console.log(`${server.url}/live`);
