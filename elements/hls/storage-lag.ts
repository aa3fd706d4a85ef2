import { markDiscontinuity, type Mp4Chunk } from '../../core/chunks.js';
import type { Element } from '../../core/element.js';
import { release } from '../../core/memory/pool.js';
import { REPEAT_AFTER_MS } from '../../core/warning-log.js';
import { readRuns } from '../../protocols/mp4/fragment-reader.js';

const MAX_BACKLOG_BYTES = 64 * 1024 * 1024;
/** A live source may start with a burst, but one that is further ahead of the clock can wait. */
const MAX_LIVE_LEAD_MS = 5000;
/** With short segments, a storage may still take this long before it counts as slow. */
const MIN_SLOW_MS = 2000;

export interface LagSettings {
  /** True for an input that loses nothing by being held back, such as a file. */
  readonly canWait: () => boolean;
  /** How much media may wait for the storage, unless three segments are more. */
  readonly maxBacklogMs: number;
  readonly targetMs: () => number;
}

type Owner = Pick<Element, 'clock' | 'warn' | 'count'>;

function seconds(ms: number): string {
  return `${(ms / 1000).toFixed(1)} s`;
}

/** Knows how far a sink's storage is behind, tells of it, and drops live media past a limit. */
export class StorageLag {
  readonly #owner: Owner;
  readonly #settings: LagSettings;
  /** The segments that are complete and not yet listed in the storage. */
  readonly #backlog = { durationMs: 0, bytes: 0, segments: 0 };
  #startMs: number | undefined;
  #receivedMs = 0;
  /** What has been dropped since the backlog was full. Undefined while frames are let in. */
  #dropped: { frames: number; durationMs: number } | undefined;
  /** True from a warning about the storage until it keeps up again. */
  #hasWarned = false;
  #recoveredAtMs = -Infinity;

  constructor(owner: Owner, settings: LagSettings) {
    this.#owner = owner;
    this.#settings = settings;
  }

  /** True if the input is to wait for the storage. A live one would only fall behind by that. */
  get holdsInput(): boolean {
    const leadMs = this.#receivedMs - (this.#owner.clock.now() - (this.#startMs ?? 0));
    return leadMs > MAX_LIVE_LEAD_MS || this.#settings.canWait();
  }

  /** Returns the fragment to package, or nothing if it has been dropped. */
  admit(fragment: Mp4Chunk): Mp4Chunk | undefined {
    this.#startMs ??= this.#owner.clock.now();
    this.#receivedMs += fragment.durationMs;
    if (!this.#dropped) {
      if (!this.#isFull || this.holdsInput) return fragment;
      this.#warn(
        'STORAGE_OVERFLOW',
        `The storage is ${seconds(this.#backlog.durationMs)} behind, so frames are dropped until ` +
          'it has caught up. Use a faster storage, or a lower bit rate.',
      );
    } else if (fragment.keyframe && this.#backlog.segments === 0) {
      this.endDropping();
      return markDiscontinuity(fragment);
    }
    this.#drop(fragment);
    return undefined;
  }

  /** Tells how much was dropped, if anything was. */
  endDropping(): void {
    if (!this.#dropped) return;
    const { frames, durationMs } = this.#dropped;
    this.#dropped = undefined;
    this.#owner.warn(
      'FRAMES_DROPPED',
      `${frames} frames (${seconds(durationMs)}) were dropped, because the storage was behind.`,
    );
  }

  /** Adds segments that are being listed. Returns the function to call once they have been. */
  queue(segments: number, durationMs: number, bytes: number): () => void {
    const backlog = this.#backlog;
    const queuedAtMs = this.#owner.clock.now();
    backlog.segments += segments;
    backlog.durationMs += durationMs;
    backlog.bytes += bytes;
    return () => {
      backlog.segments -= segments;
      backlog.durationMs -= durationMs;
      backlog.bytes -= bytes;
      this.#reportLag(this.#owner.clock.now() - queuedAtMs);
    };
  }

  retrying(action: string, reason: string): void {
    this.#warn('STORAGE_RETRY', `The storage failed to ${action} (${reason}). Trying again.`);
  }

  /** Tells of what the storage had not taken when the sink ended. */
  abandon(cause: string): void {
    const { segments, durationMs } = this.#backlog;
    if (segments > 0)
      this.#owner.warn(
        'STORAGE_INCOMPLETE',
        `The last ${seconds(durationMs)} were not stored. ${cause}`,
      );
  }

  get #isFull(): boolean {
    const { maxBacklogMs, targetMs } = this.#settings;
    const { durationMs, bytes } = this.#backlog;
    return durationMs > Math.max(maxBacklogMs, 3 * targetMs()) || bytes > MAX_BACKLOG_BYTES;
  }

  #warn(code: string, message: string): void {
    this.#hasWarned = true;
    this.#owner.warn(code, message);
  }

  #drop(fragment: Mp4Chunk): void {
    const runs = readRuns(fragment, fragment.format);
    const frames = runs.reduce((sum, { samples }) => sum + samples.length, 0);
    const dropped = (this.#dropped ??= { frames: 0, durationMs: 0 });
    dropped.frames += frames;
    dropped.durationMs += fragment.durationMs;
    this.#owner.count('dropped', frames);
    release(fragment);
  }

  #reportLag(lagMs: number): void {
    if (lagMs > Math.max(this.#settings.targetMs(), MIN_SLOW_MS)) {
      this.#warn(
        'STORAGE_SLOW',
        `The storage is behind: a segment was listed ${seconds(lagMs)} after it was complete.`,
      );
    } else if (this.#hasWarned && !this.#dropped) {
      this.#reportRecovery();
    }
  }

  #reportRecovery(): void {
    const { clock } = this.#owner;
    // Any sooner, it would be held back as a repeat, and the log would end with the trouble.
    if (clock.now() - this.#recoveredAtMs < REPEAT_AFTER_MS) return;
    this.#hasWarned = false;
    this.#owner.warn('STORAGE_RECOVERED', 'The storage keeps up again.');
    this.#recoveredAtMs = clock.now();
  }
}
