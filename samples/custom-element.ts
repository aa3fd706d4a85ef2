// node dist/samples/custom-element.js
// An element of your own: it keeps only key frames, and shows them at 5 a second.
import { pipeline } from 'node:stream/promises';
import { Filter, type Frame } from 'millrace';
import { ArraySource, CollectingSink, sampleClip } from 'millrace/testing';

class TimeLapse extends Filter<Frame, Frame> {
  #kept = 0;

  constructor() {
    super({ accepts: { kinds: ['frame'] } });
  }

  protected override process(frame: Frame): void {
    if (!frame.keyframe) {
      this.count('dropped');
      return;
    }
    const pts = (this.#kept++ * frame.format.clockRate) / 5;
    this.push({ ...frame, pts, dts: pts });
  }
}

const timeLapse = new TimeLapse();
const sink = new CollectingSink<Frame>();
await pipeline(new ArraySource(sampleClip().video), timeLapse, sink);
console.log(`kept ${sink.chunks.length}, dropped ${timeLapse.stats.dropped}`);
