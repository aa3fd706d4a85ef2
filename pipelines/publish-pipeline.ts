import { RtspSinkBin, type RtspSinkBinOptions } from '../bins/rtsp-sink/rtsp-sink-bin.js';
import type { Track } from '../core/media-source.js';
import { fitsRtp } from '../protocols/codecs/table.js';
import { SourcePipeline, type SourcePipelineOptions } from './source-pipeline.js';

/** Sends every track of a source that RTP can carry to a server. */
export class PublishPipeline extends SourcePipeline {
  readonly sink: RtspSinkBin;

  constructor(options: SourcePipelineOptions, target: RtspSinkBinOptions) {
    const sink = new RtspSinkBin({ ...target, keepOpen: true });
    super({ ...options, realTime: true }, () => sink);
    this.sink = sink;
  }

  protected override choose(tracks: readonly Track[]): Track[] {
    const chosen = tracks.filter(fitsRtp);
    if (chosen.length === 0)
      throw this.noUsableTrack(
        tracks.map(({ codec }) => codec),
        'RTSP',
      );
    for (const { codec } of tracks.filter((track) => !fitsRtp(track))) {
      this.warn('TRACK_LEFT_OUT', `RTP cannot carry ${codec}, so that track is left out.`);
    }
    return chosen;
  }
}
