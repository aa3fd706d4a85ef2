import { dateOn, type Clock } from '../core/clock.js';
import type { OutputStatus } from './status.js';
import type { GatewayStream } from './stream.js';

const REMIND_AFTER_MS = 60_000;
/** A full disk takes a little now and then, so writes must go on this long to count as a recovery. */
const PROBATION_MS = 3000;
/** Frames that have come for this many seconds with no write mean a disk that does not answer. */
const STALLED_SECONDS = 30;

export interface OutputHealthSetup {
  /** The start of a sentence, such as `Recording`. */
  readonly subject: string;
  readonly clock: Clock;
  /** How long it may rightly gather media between two writes. */
  readonly writeIntervalMs?: number;
  /** False while it is paused. Default: always true. */
  readonly isWanted?: () => boolean;
}

/** Knows whether an output on disk works, and tells the log when that changes. */
export class OutputHealth {
  readonly #stream: GatewayStream;
  readonly #setup: OutputHealthSetup;
  #failure: { error: NonNullable<OutputStatus['error']>; sinceMs: number } | undefined;
  #writingSinceMs: number | undefined;
  #warnedAtMs = -Infinity;
  #warnings = 0;
  #lastWrite: number | undefined;
  #unwrittenSeconds = 0;

  constructor(stream: GatewayStream, setup: OutputHealthSetup) {
    this.#stream = stream;
    this.#setup = setup;
  }

  get isFailing(): boolean {
    return this.#failure !== undefined;
  }

  status(bytes: number): OutputStatus {
    const working =
      this.#writingSinceMs !== undefined && this.#hasMediaToWrite ? 'writing' : 'idle';
    const state = this.isFailing ? 'failing' : working;
    return { state, lastWrite: this.#lastWrite, bytes, error: this.#failure?.error };
  }

  noteWrite(): void {
    const { clock, subject } = this.#setup;
    this.#lastWrite = dateOn(clock);
    this.#writingSinceMs ??= clock.now();
    this.#unwrittenSeconds = 0;
    if (!this.#failure || clock.now() - this.#writingSinceMs < PROBATION_MS) return;
    const seconds = Math.round((this.#writingSinceMs - this.#failure.sinceMs) / 1000);
    this.#failure = undefined;
    this.#stream.notify({
      code: 'OUTPUT_RECOVERED',
      message: `${subject} is back, after ${seconds} s.`,
    });
  }

  noteFailure({ code, message }: { readonly code: string; readonly message: string }): void {
    const isNews = code !== this.#failure?.error.code;
    const sinceMs = this.#failure?.sinceMs ?? this.#setup.clock.now();
    this.#failure = { error: { code, message }, sinceMs };
    this.#writingSinceMs = undefined;
    if (isNews) this.#warn();
  }

  /** To be called every second. */
  tick(): void {
    const { clock, writeIntervalMs = 0 } = this.#setup;
    // With no source there is no further try, so nothing would ever clear the failure.
    const hasSource = ['live', 'connecting', 'failed'].includes(this.#stream.shared.state);
    if (!hasSource || this.#setup.isWanted?.() === false) this.#failure = undefined;
    if (!this.#hasMediaToWrite) {
      this.#writingSinceMs = undefined;
      this.#unwrittenSeconds = 0;
    } else if (this.#stream.hasNewFrames) this.#unwrittenSeconds++;
    if (this.#failure) {
      if (clock.now() - this.#warnedAtMs >= REMIND_AFTER_MS) this.#warn();
    } else if (this.#unwrittenSeconds >= Math.max(STALLED_SECONDS, (3 * writeIntervalMs) / 1000)) {
      this.noteFailure({
        code: 'OUTPUT_STALLED',
        message:
          `Frames have come for ${this.#unwrittenSeconds} s, and none was written. ` +
          'Check that the disk answers, and that the camera sends key frames.',
      });
    }
  }

  get #hasMediaToWrite(): boolean {
    return this.#stream.shared.state === 'live' && (this.#setup.isWanted?.() ?? true);
  }

  #warn(): void {
    if (!this.#failure) return;
    const { code, message } = this.#failure.error;
    this.#warnedAtMs = this.#setup.clock.now();
    this.#stream.warn({
      code,
      message: `${this.#setup.subject} has stopped. ${message}`,
      count: ++this.#warnings,
    });
  }
}
