import { RtmpSinkBin } from '../bins/rtmp/rtmp-sink-bin.js';
import { RtspSinkBin, type RtspSinkBinOptions } from '../bins/rtsp-sink/rtsp-sink-bin.js';
import { MillraceError } from '../core/errors.js';
import type { Track } from '../core/media-source.js';
import { fitsRtp } from '../protocols/codecs/table.js';
import { fitsRtmp } from '../protocols/rtmp/tag-packing.js';
import { isRtmpUrl, RtmpUrl } from '../protocols/rtmp/url.js';
import { RtspUrl } from '../protocols/rtsp/url.js';
import { SourcePipeline, type SourcePipelineOptions } from './source-pipeline.js';

/** A URL to publish at. As text it shows no password or stream key. Throws `INVALID_URL`. */
export function parseTarget(url: string): RtmpUrl | RtspUrl {
  if (isRtmpUrl(url)) return new RtmpUrl(url);
  if (/^\s*rtsp/i.test(url)) return RtspUrl.parse(url);
  throw new MillraceError(
    'INVALID_URL',
    'A URL to publish at starts with rtmp://, rtmps://, rtsp:// or rtsps://.',
  );
}

/** Sends a source to an RTSP or RTMP server, with every track that the protocol can carry. */
export class PublishPipeline extends SourcePipeline {
  readonly sink: RtspSinkBin | RtmpSinkBin;

  constructor(options: SourcePipelineOptions, target: RtspSinkBinOptions) {
    const SinkBin = parseTarget(target.url) instanceof RtmpUrl ? RtmpSinkBin : RtspSinkBin;
    const sink = new SinkBin({ ...target, keepOpen: true });
    super({ ...options, realTime: true }, () => sink);
    this.sink = sink;
  }

  protected override choose(tracks: readonly Track[]): Track[] {
    const isRtmp = this.sink instanceof RtmpSinkBin;
    const chosen = tracks.filter(isRtmp ? fitsRtmp : fitsRtp);
    const codecs = tracks.map(({ codec }) => codec);
    const protocol = isRtmp ? 'RTMP' : 'RTSP';
    if (chosen.length === 0) throw this.noUsableTrack(codecs, protocol);
    for (const { codec } of tracks.filter((track) => !chosen.includes(track))) {
      this.warn(
        'TRACK_LEFT_OUT',
        `Millrace cannot send ${codec} over ${protocol}, so that track is left out.`,
      );
    }
    return chosen;
  }
}
