import type { Clock } from '../core/clock.js';
import type { FrameLimitOptions } from '../protocols/codecs/frame-limits.js';
import type { SampleListener } from '../protocols/sample.js';

/** What kind of media a connection has turned out to give. Default: live, arriving as it is filmed. */
export interface MediaKind {
  /**
   * `finite` is a file or a download: it is read as fast as it is taken, or with `realTime` at its own
   * pace, and may loop. `batched` is live but comes in pieces, as HLS does, and is given out at its own pace.
   */
  readonly delivery: 'finite' | 'batched';
  /** Its time 0 is meant, and what lies before is a decoder's lead-in. Default: the first frame is at 0. */
  readonly keepsZero?: boolean | undefined;
  /** From 0 to 1. */
  readonly progress?: (() => number) | undefined;
}

/** Where the reader of one connection puts what it reads. */
export interface SampleInput extends SampleListener {
  /** Aborts when the source stops or the connection has been silent for too long. */
  readonly signal: AbortSignal;
  readonly clock: Clock;
  readonly limits: FrameLimitOptions;
  /** To be called before the first sample, if at all. */
  describe(kind: MediaKind): void;
  /** What follows has timestamps of its own, as behind a discontinuity in a playlist. */
  splice(): void;
  /** Counts packets that never arrived. */
  lose(packets: number): void;
  /** The next sample may take this much longer than `timeoutMs`. */
  allowSilence(extraMs: number): void;
  /** To be awaited after each piece that is read. It waits for `start`, for slow readers and for the pace. */
  ready(): Promise<void>;
}

/**
 * Reads one connection or file. It resolves at the true end of the media, and rejects with
 * `CONNECTION_CLOSED` if the peer hangs up. Either way it has freed all that it owns.
 */
export type SampleReader = (input: SampleInput) => Promise<void>;
