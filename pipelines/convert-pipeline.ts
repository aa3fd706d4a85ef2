import { Mp4SinkBin } from '../bins/mp4-sink-bin.js';
import type { BinEvents, StopOptions } from '../core/graph/bin-options.js';
import type { Frame } from '../core/chunks.js';
import type { ElementStats, Output } from '../core/element.js';
import { MillraceError, reportedElsewhere } from '../core/errors.js';
import type { GroupFailure } from '../core/graph/graph.js';
import type { Track } from '../core/media-source.js';
import { MAX_TIMER_MS } from '../core/options.js';
import { warnOfUnknownOptions } from '../core/unknown-options.js';
import { FfmpegFilter } from '../elements/ffmpeg/ffmpeg-filter.js';
import {
  DECODERS,
  scaleFilter,
  x264Encoder,
  type EncoderSettings,
  type FfmpegOptions,
  type PictureSize,
  type Plan,
} from '../elements/ffmpeg/plan.js';
import { fitsMp4 } from '../elements/fmp4-muxer.js';
import { warnOfLeftOut } from './mp4-tracks.js';
import { refuseSameFile } from './same-file.js';
import { SourcePipeline, type SourcePipelineOptions, type TrackSink } from './source-pipeline.js';

const PROGRESS_MS = 200;
/** Audio waits this long for an encoder that is still filling its look-ahead. */
const ENCODER_WAIT_MS = 10_000;

/** Options of `ConvertPipeline`. Its signal cancels it. */
export interface ConvertPipelineOptions
  extends SourcePipelineOptions, EncoderSettings, Pick<FfmpegOptions, 'ffmpegPath'> {
  /** The MP4 file to write. */
  readonly path: string;
  /** Lets it replace a file, though never its input. Default: false. */
  readonly overwrite?: boolean | undefined;
  /** Has ffmpeg scale the video and encode it as H.264. Default: it is copied, as audio always is. */
  readonly scale?: PictureSize | undefined;
}

/** Events of `ConvertPipeline`. */
export interface ConvertPipelineEvents extends BinEvents {
  /** From 0 to 1, and 1 only once the file is there. A camera's stream stays at 0 until then. */
  progress: [share: number];
}

/**
 * Writes a source as an ordinary MP4 file. A failure or a cancellation leaves no output.
 *
 * @example
 * ```ts
 * import { ConvertPipeline } from 'millrace';
 *
 * const job = new ConvertPipeline({ source: 'in.mkv', path: 'out.mp4' });
 * job.on('progress', (share) => console.log(`${Math.round(100 * share)}%`));
 * await job.run();
 * ```
 */
export class ConvertPipeline extends SourcePipeline<ConvertPipelineEvents> {
  readonly #options: ConvertPipelineOptions;
  /** One ffmpeg does all three steps, which spares the raw pictures four pipes. */
  readonly #plan: Plan | undefined;
  readonly #transcoders: FfmpegFilter[] = [];
  #firstInput: { stats?: ElementStats } | undefined;
  #share = 0;

  constructor(options: ConvertPipelineOptions) {
    warnOfUnknownOptions('ConvertPipelineOptions', options);
    const { path, overwrite, scale } = options;
    refuseSameFile(options.source, path);
    const plan = scale && {
      takes: Object.keys(DECODERS),
      filter: scaleFilter(scale, true),
      encoder: x264Encoder(options),
      warnsAtEnd: true,
    };
    const maxWaitMs = scale && ENCODER_WAIT_MS;
    super(
      { onConnectionClosed: 'end', ...options },
      () => new Mp4SinkBin({ path, overwrite, maxWaitMs, keepOpen: true, hasOneSource: true }),
    );
    this.#options = options;
    this.#plan = plan;
    this.prependListener('group-failed', ({ cause }: GroupFailure) => this.destroy(cause));
    this.on('child-terminated', (name, error) => {
      if (name === 'sink' && !error && !this.destroyed) this.emit('progress', 1);
    });
  }

  /** Cancels it, so that `run` rejects with `ABORTED`. */
  override async stop(options?: StopOptions): Promise<void> {
    if (this.children.has('sink')) {
      this.once('error', reportedElsewhere).destroy(
        new MillraceError('ABORTED', 'Cancelled. No output was written.'),
      );
    }
    await super.stop(options);
  }

  /** @internal */
  protected override conclude(): Promise<void> {
    return super.stop({ deadlineMs: MAX_TIMER_MS });
  }

  /** @internal */
  protected override play(): void {
    this.emit('progress', 0);
    this.repeat(PROGRESS_MS, () => {
      const read = this.source.traits?.progress?.() ?? 0;
      // The source reads ahead of an encoder, by up to a queue's worth.
      const fed = this.#firstInput?.stats;
      const made = this.#transcoders[0]?.stats;
      const encoded = fed && made ? made.chunksOut / Math.max(fed.chunksOut + fed.queued, 1) : 1;
      const share = Math.min(read * encoded, 0.99);
      if (share > this.#share) this.emit('progress', (this.#share = share));
    });
  }

  /** @internal */
  protected override choose(tracks: readonly Track[]): Track[] {
    const fits = (track: Track): boolean =>
      fitsMp4(track) || (!!track.format && !!this.#plan?.takes.includes(track.codec));
    const chosen = tracks.filter(fits);
    if (!chosen.some(({ type }) => !this.#plan || type === 'video')) {
      throw this.noUsableTrack(
        tracks.map(({ codec }) => codec),
        this.#plan ? 'scaling' : 'MP4',
      );
    }
    warnOfLeftOut(tracks, chosen, 'Millrace cannot put that into MP4.', {
      warn: this.warn.bind(this),
      isFile: this.source.traits?.isFile,
    });
    return chosen;
  }

  /** @internal */
  protected override feed(frames: Output<Frame>, track: Track, sink: TrackSink): void {
    if (!this.#plan || track.type !== 'video') {
      super.feed(frames, track, sink);
      return;
    }
    const transcoder = new FfmpegFilter({ ffmpegPath: this.#options.ffmpegPath }, this.#plan);
    this.#firstInput ??= frames as { stats?: ElementStats };
    this.add(`transcoder-${this.#transcoders.push(transcoder) - 1}`, transcoder);
    this.link(frames).to(transcoder).to(sink.input({}));
  }
}
