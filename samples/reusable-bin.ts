// node dist/samples/reusable-bin.js URL URL FOLDER
// One bin, from RTP packets to MP4, used for two cameras in one pipeline.
import { createWriteStream } from 'node:fs';
import { join } from 'node:path';
import { Bin, Depayloader, Fmp4Muxer, Parser, Pipeline, RtspSourceBin } from 'millrace';
import type { Mp4Chunk, RtpPacket } from 'millrace';

class RtpToMp4 extends Bin<RtpPacket, Mp4Chunk> {
  constructor() {
    super();
    this.link(this.inlet)
      .to(this.add('depayloader', new Depayloader()))
      .to(this.add('parser', new Parser()))
      .to(this.add('muxer', new Fmp4Muxer()))
      .to(this.outlet);
  }
}

const [front = '', back = '', folder = '.'] = process.argv.slice(2);
const pipeline = new Pipeline();
for (const [name, url] of Object.entries({ front, back })) {
  const camera = pipeline.add(name, new RtspSourceBin({ url, allowedMediaTypes: ['video'] }));
  const [video] = await camera.setUp();
  const file = createWriteStream(join(folder, `${name}.mp4`), { flags: 'wx' });
  pipeline
    .link(camera.output(video))
    .to(pipeline.add(`${name}-mp4`, new RtpToMp4()))
    .to(pipeline.add(`${name}-file`, file));
}
console.log(pipeline.toMermaid());
await pipeline.run();
