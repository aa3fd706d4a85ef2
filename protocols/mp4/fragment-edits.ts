// Each edit makes a new Buffer, because others may be reading the fragment that it is given.
import type { Mp4Chunk, Mp4ChunkInfo } from '../../core/chunks.js';
import { readRuns, sequenceNumberOf, type ReadRun } from './fragment-reader.js';
import { fragment, type Run } from './fragment.js';

/** A fragment like `model` with other samples. It has no bytes if there are none. */
function rebuild(model: Mp4Chunk, runs: readonly Run[], changes: Partial<Mp4ChunkInfo>): Mp4Chunk {
  const filled = runs.filter(({ samples }) => samples.length > 0);
  const bytes =
    filled.length > 0
      ? fragment(sequenceNumberOf(model), filled, (size) => Buffer.allocUnsafe(size))
      : Buffer.alloc(0);
  const { kind, format, durationMs, keyframe, beforeKeyframe, wallclock, discontinuity } = model;
  const info = { kind, format, durationMs, keyframe, beforeKeyframe, wallclock, discontinuity };
  return Object.assign(bytes, info, changes);
}

function ticksOf({ track }: ReadRun, ms: number): number {
  return (ms * track.clockRate) / 1000;
}

function msOf({ track }: ReadRun, ticks: number): number {
  return (1000 * ticks) / track.clockRate;
}

/**
 * Ends a fragment at least `ms` sooner in decoding time, by shortening its last picture. Undefined
 * if it has no picture that is long enough. `startEarlier` gives that time to the next fragment.
 */
export function endEarlier(chunk: Mp4Chunk, ms: number): Mp4Chunk | undefined {
  const runs = readRuns(chunk, chunk.format);
  const [video] = runs;
  const last = video?.samples.pop();
  if (video?.track.type !== 'video' || !last) return undefined;
  const ticks = Math.ceil(ticksOf(video, ms) - 1e-6);
  if (ticks >= last.duration) return undefined;
  video.samples.push({ ...last, duration: last.duration - ticks });
  return rebuild(chunk, runs, { durationMs: chunk.durationMs - msOf(video, ticks) });
}

/** Has the first picture decoded `ms` sooner. It is shown when it was. */
export function startEarlier(chunk: Mp4Chunk, ms: number): Mp4Chunk {
  const [video, ...others] = readRuns(chunk, chunk.format);
  const first = video?.samples.shift();
  if (video?.track.type !== 'video' || !first) return chunk;
  const ticks = Math.min(Math.round(ticksOf(video, ms)), video.dts);
  video.samples.unshift({
    ...first,
    duration: first.duration + ticks,
    compositionOffset: first.compositionOffset + ticks,
  });
  const runs = [{ ...video, dts: video.dts - ticks }, ...others];
  return rebuild(chunk, runs, { durationMs: chunk.durationMs + msOf(video, ticks) });
}

/** Cuts a fragment into slices of time. A sample goes whole into the slice in which it starts. */
export class FragmentSlicer {
  readonly #chunk: Mp4Chunk;
  readonly #runs: { readonly run: ReadRun; index: number; dts: number }[];
  /** Where the fragment ends in decoding time, which is where its first track does. */
  readonly #endMs: number;
  #leftMs: number;

  constructor(chunk: Mp4Chunk) {
    const runs = readRuns(chunk, chunk.format);
    const [lead] = runs;
    const ticks = lead?.samples.reduce((sum, { duration }) => sum + duration, lead.dts) ?? 0;
    this.#chunk = chunk;
    this.#runs = runs.map((run) => ({ run, index: 0, dts: run.dts }));
    this.#endMs = lead ? msOf(lead, ticks) : 0;
    this.#leftMs = chunk.durationMs;
  }

  get leftMs(): number {
    return this.#leftMs;
  }

  /** The next slice. It has no bytes if no sample starts in it. */
  take(durationMs: number): Mp4Chunk {
    const chunk = this.#chunk;
    const offsetMs = chunk.durationMs - this.#leftMs;
    this.#leftMs -= durationMs;
    const isLast = this.#leftMs <= 0;
    const runs = this.#runs.map((state) => {
      const { run, index, dts } = state;
      const until = isLast ? Infinity : Math.round(ticksOf(run, this.#endMs - this.#leftMs));
      while (state.index < run.samples.length && state.dts < until)
        state.dts += run.samples[state.index++]?.duration ?? 0;
      return { trackId: run.trackId, dts, samples: run.samples.slice(index, state.index) };
    });
    return rebuild(chunk, runs, {
      durationMs,
      keyframe: runs[0]?.samples[0]?.keyframe ?? false,
      beforeKeyframe: isLast && chunk.beforeKeyframe,
      wallclock: chunk.wallclock + offsetMs,
      discontinuity: offsetMs === 0 && chunk.discontinuity,
    });
  }
}
