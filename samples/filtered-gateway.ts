// node dist/samples/filtered-gateway.js URL [PORT]
// A gateway serves a camera, and beside it a preview of key frames only, for viewers on a slow link.
import { pipeline } from 'node:stream/promises';
import { Filter, Gateway, type Frame } from 'millrace';

const [url = '', port = '8080'] = process.argv.slice(2);

class KeyFramesOnly extends Filter<Frame, Frame> {
  protected override process(frame: Frame): void {
    if (frame.keyframe) this.push(frame);
  }
}

const gateway = new Gateway({ streams: { camera: url }, port: Number(port) });
gateway.on('warning', ({ message }) => console.error(message));
await gateway.start();
console.log(`${gateway.urls.http ?? ''}/`);

try {
  const source = gateway.source('camera');
  const video = (await source.setUp()).find(({ type }) => type === 'video');
  if (!video) throw new Error('The camera has no video.');
  const preview = pipeline(source.frames(video), new KeyFramesOnly(), gateway.input('preview'));
  await Promise.all([preview, source.start()]);
} finally {
  await gateway.stop();
}
