import type { BinEvents } from '../core/graph/bin-options.js';
import { decodeTimeMs, type Frame } from '../core/chunks.js';
import type { Input, Output } from '../core/element.js';
import { reportedElsewhere, type MillraceError } from '../core/errors.js';
import type { GroupFailure } from '../core/graph/graph.js';
import type { Track } from '../core/media-source.js';
import type { InputOptions } from '../core/merger.js';
import { durationOption, MAX_TIMER_MS } from '../core/options.js';
import { Pipeline, type PipelineOptions } from '../core/graph/pipeline.js';
import { noUsableTrack } from '../elements/fmp4-muxer.js';
import { noUsableFileTrack } from '../storage/files/input-file.js';
import type { Source } from '../sources/source-bin.js';
import { TimeLimit } from '../elements/time-limit.js';
import { mp4Tracks } from './mp4-tracks.js';
import { openSource, type SourceOptions } from './open-source.js';

/** Live media is this much behind the clock at most, so the clock ends a run this much later. */
const DURATION_SLACK_MS = 1000;
/** A fragmented file may hold this much of one track before the same stretch of another. */
const INTERLEAVING_MS = 60_000;

/** Options of any ready-made pipeline. Those of `RtspSourceBin` and `Mp4SourceBin` apply to a URL or a path. */
export interface SourcePipelineOptions extends SourceOptions, Omit<PipelineOptions, 'keepOpen'> {
  /** Stops after this much media, or as much time without it. Default: never. */
  readonly durationMs?: number | undefined;
}

/** A sink that takes any tracks, and stays open until it is ended. */
export type TrackSink = Input<Frame> & { input(options: InputOptions): Input<Frame> };

/** The base of a job that takes one source into one sink, and relinks when the tracks change. */
export abstract class SourcePipeline<Events = BinEvents> extends Pipeline<Events & BinEvents> {
  /** Where the media comes from. */
  readonly source: Source;
  readonly #sink: TrackSink;
  readonly #durationMs: number | undefined;
  readonly #startTimeoutMs: number;
  #limits = 0;
  #linked: readonly Track[] | undefined;
  /** The limits that may still pass a frame on. */
  readonly #unfinished = new Set<TimeLimit>();
  #endMs: number | undefined;
  #cancelClock: (() => void) | undefined;
  #hasRunOut = false;

  /** @internal */
  constructor(options: SourcePipelineOptions, createSink: (source: Source) => TrackSink) {
    super({ signal: options.signal, clock: options.clock });
    const { durationMs, timeoutMs = 10_000 } = options;
    this.#durationMs =
      durationMs === undefined ? undefined : durationOption('durationMs', durationMs);
    this.#startTimeoutMs = timeoutMs;
    // Each in a group of its own, so that the sink can finish its work after the source has failed.
    this.source = this.add('source', openSource(options), { group: 'source' });
    this.#sink = this.add('sink', createSink(this.source), { group: 'sink' });
    this.source.on('set-up-tracks', (tracks: readonly Track[]) => this.#link(tracks));
    this.on('group-failed', (failure: GroupFailure) => this.#onFailure(failure));
    this.on('child-terminated', (name: string) => {
      if (name === 'source' && this.#sink.writable) this.#sink.end();
    });
  }

  override start(): Promise<void> {
    // A shared source is started first, or media would be missed while the sink gets ready.
    if (this.source.traits?.isShared && !this.stopping)
      this.source.start().catch(reportedElsewhere);
    return super.start();
  }

  /** @internal */
  protected override open(): void {
    this.#stopByClock(this.#startTimeoutMs);
    // A source that was set up before it came here has already told of its tracks.
    if (this.source.tracks.length > 0) this.#link(this.source.tracks);
  }

  /** @internal The tracks to link. Throws if there is none. */
  protected choose(tracks: readonly Track[]): Track[] {
    return mp4Tracks(tracks, {
      warn: this.warn.bind(this),
      refusal: this.noUsableTrack.bind(this),
      isFile: this.source.traits?.isFile,
    });
  }

  /** @internal The error for `choose`, with advice that fits the source. */
  protected noUsableTrack(codecs: Iterable<string>, purpose: string): MillraceError {
    const { traits } = this.source;
    if (traits?.isFile) return noUsableFileTrack(codecs, purpose);
    return noUsableTrack(codecs, purpose, traits?.choiceAdvice?.());
  }

  /** @internal Links one track to the sink. */
  protected feed(frames: Output<Frame>, { format }: Track, sink: TrackSink): void {
    this.link(frames).to(sink.input({ format }));
  }

  /** @internal Ends the job at `durationMs`. */
  protected conclude(): Promise<void> {
    return this.stop();
  }

  #link(tracks: readonly Track[]): void {
    if (tracks === this.#linked) return;
    this.#linked = tracks;
    for (const track of this.choose(tracks)) {
      this.feed(this.#limit(this.source.frames(track), track), track, this.#sink);
    }
  }

  #limit(frames: Output<Frame>, { type }: Track): Output<Frame> {
    const durationMs = this.#durationMs;
    if (durationMs === undefined) return frames;
    const limit: TimeLimit = new TimeLimit({
      endMs: (first) => (this.#endMs ??= this.#begin(first) + durationMs),
      onOver: (overMs) => this.#onOver(limit, overMs),
    });
    this.#unfinished.add(limit.once('close', () => this.#unfinished.delete(limit)));
    this.link(frames).to(this.add(`${type}-limit-${this.#limits++}`, limit, { group: 'source' }));
    return limit;
  }

  /** Returns the time from which the duration counts. */
  #begin(first: Frame): number {
    const shownMs = (1000 * first.pts) / first.format.clockRate;
    // What a file has before 0 is a decoder's lead-in.
    const startMs = this.source.traits?.isFile ? Math.max(shownMs, 0) : shownMs;
    this.#stopByClock(DURATION_SLACK_MS + Math.max(startMs - decodeTimeMs(first), 0));
    return startMs;
  }

  /** Tracks do not reach the end together, and one that has fallen silent never does. */
  #onOver(limit: TimeLimit, overMs: number): void {
    this.#unfinished.delete(limit);
    const slackMs = this.#isPaced ? DURATION_SLACK_MS : INTERLEAVING_MS;
    if (this.#unfinished.size === 0 || overMs >= slackMs) this.#runOut();
  }

  /** False for a file that is read at the pace of the sink, however slow that is. */
  get #isPaced(): boolean {
    return !this.source.traits?.isUnpaced;
  }

  #stopByClock(slackMs: number): void {
    if (this.#durationMs === undefined || !this.#isPaced) return;
    this.#cancelClock?.();
    const delayMs = Math.min(this.#durationMs + slackMs, MAX_TIMER_MS);
    this.#cancelClock = this.after(delayMs, () => this.#runOut());
  }

  #runOut(): void {
    this.#hasRunOut = true;
    this.conclude().catch(reportedElsewhere);
  }

  #onFailure({ group, cause }: GroupFailure): void {
    // `NO_MEDIA` is no failure after an early stop, and must not hide the error of a source.
    if (cause.code === 'NO_MEDIA' && this.stopping && !this.#hasRunOut) return;
    if (group === 'source') this.stopWith(cause);
    else this.destroy(cause);
  }
}
