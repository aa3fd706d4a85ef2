// node media-stream-library.js URL SEGMENT_BYTES KEPT FOLDER...: its fragmented MP4, cut by size, as it has no HLS.
import { createRequire } from 'node:module';
import { segmentWriter } from './segments.js';

// Its ES module build does not load in Node.
const { components, pipelines } = createRequire(import.meta.url)('media-stream-library');
const [uri, segmentBytes, kept, ...folders] = process.argv.slice(2);
for (const folder of folders) {
  const write = segmentWriter(folder, Number(segmentBytes), Number(kept));
  const pipeline = new pipelines.RtspMp4Pipeline({ uri });
  const source = new components.TcpSource();
  pipeline.prepend(source);
  pipeline.append(components.Sink.fromHandler(({ data }) => write(data)));
  source.incoming.once('end', () => pipeline.close());
  pipeline.rtsp.play();
}
