import { MuxingBin } from '../bins/muxing-bin.js';
import type { Mp4Chunk } from '../core/chunks.js';
import { Fmp4Muxer } from '../elements/fmp4-muxer.js';
import type { Source } from '../sources/source-bin.js';
import { Tee } from '../elements/tee.js';
import { recycleFrames } from '../pipelines/open-source.js';
import { SourcePipeline } from '../pipelines/source-pipeline.js';
import type { GatewaySettings } from './options.js';

/** How long a picture waits for sound that has paused. */
const MAX_WAIT_MS = 250;

/** The one muxing that all viewers of a stream share: a fragment for each frame. */
export class LiveMuxing extends SourcePipeline {
  readonly tee: Tee<Mp4Chunk>;

  constructor(source: Source, { segmentDurationMs, clock }: GatewaySettings) {
    const tee = new Tee<Mp4Chunk>({ cache: 'keyframe' }).resume();
    const muxer = new Fmp4Muxer({
      ...{ fragmentDurationMs: 0, maxWaitMs: MAX_WAIT_MS, keepOpen: true, closeGaps: true },
      releasesFrames: recycleFrames(source),
      maxFrameDurationMs: 1000 * Math.ceil(segmentDurationMs / 1000),
    });
    super({ source, clock }, () => new MuxingBin(muxer, tee));
    this.tee = tee;
  }
}
