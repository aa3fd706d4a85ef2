import type { Warn } from '../../core/errors.js';
import { EARLY_STEPS } from './audio-rate.js';
import { DriftMeter } from './drift-meter.js';
import { PairCheck } from './pair-check.js';
import { SkewMeter } from './skew-meter.js';
import type { TrackClock } from './track-clock.js';

/** Sender reports may move the audio this far from where its arrival puts it. */
const MAX_REPORTED_SKEW_MS = 700;
/** Sender reports that place two tracks alike, within this, agree. */
const REPORT_TOLERANCE_MS = 40;
/** Audio whose next packet is this late has stopped. */
const STALE_MS = 100;

interface SyncSetup {
  readonly video: TrackClock;
  readonly audio: TrackClock;
  /** Only one audio track may put the video's clock in question. */
  readonly checksRates: boolean;
  /** The tracks' first timestamps are known to be right, however far apart they arrive. */
  readonly trustsStart: boolean;
  readonly onRepair: Warn;
}

/** Keeps one audio track in step with the video: at the start, through drift, and after a false step. */
export class AudioSync {
  readonly #setup: SyncSetup;
  readonly #drift = new DriftMeter();
  readonly #skew = new SkewMeter();
  readonly #rates: PairCheck | undefined;
  /** The time of day at the timeline's zero, by each track's latest unused report. */
  readonly #reportedZeros = new Map<TrackClock, number>();
  #reportedSkewMs = NaN;
  #isAligned = false;
  #measuredAtStep = -1;
  #firstAheadMs: number | undefined;

  constructor(setup: SyncSetup) {
    this.#setup = setup;
    if (setup.checksRates) this.#rates = new PairCheck(setup.video, setup.audio);
  }

  /** To be called whenever the video has moved on. */
  measure(): void {
    const audio = this.#setup.audio.time;
    const video = this.#setup.video.time;
    // Audio that has not moved is in a gap, and says nothing about its clock.
    const isStale = video.arrivalMs - audio.arrivalMs > audio.stepMs + STALE_MS;
    if (audio.steps === this.#measuredAtStep || isStale) return;
    this.#measuredAtStep = audio.steps;
    this.#rates?.measure();
    const videoAheadMs = this.#rates?.baselineMs;
    if (videoAheadMs === undefined)
      audio.shift(this.#drift.add(audio.positionMs, video.positionMs));
    const aheadMs = audio.positionMs - video.positionMs;
    // The audio's start may still move while its rate is being measured.
    const firstAheadMs = this.#firstAheadMs ?? (this.#setup.trustsStart ? aheadMs : 0);
    if (audio.steps > EARLY_STEPS) this.#firstAheadMs = firstAheadMs;
    const usualMs =
      videoAheadMs === undefined ? (this.#drift.baselineMs ?? firstAheadMs) : -videoAheadMs;
    const skewMs = this.#skew.add(aheadMs - usualMs, video.positionMs, video.arrivalMs);
    if (skewMs === 0) return;
    this.#setup.onRepair(
      'TIMESTAMP_JUMP',
      `The timestamps put the audio ${(Math.abs(skewMs) / 1000).toFixed(1)} s ` +
        `${skewMs > 0 ? 'ahead of' : 'behind'} the video. Going by arrival.`,
    );
    // The track that is behind is moved, because only a shift forward takes effect at once.
    (skewMs > 0 ? video : audio).shift(Math.abs(skewMs));
    this.#drift.restart();
  }

  /**
   * Corrects the start once, when two pairs of reports agree. Later reports are not followed:
   * they step with the camera's clock, and many are computed from the timestamps that drift.
   */
  addReport(clock: TrackClock, zero: number): void {
    const { audio, video } = this.#setup;
    const zeros = this.#reportedZeros.set(clock, zero);
    const skewMs = (zeros.get(audio) ?? NaN) - (zeros.get(video) ?? NaN);
    if (this.#isAligned || isNaN(skewMs) || audio.witness || video.witness) return;
    this.#isAligned = Math.abs(skewMs - this.#reportedSkewMs) <= REPORT_TOLERANCE_MS;
    this.#reportedSkewMs = skewMs;
    zeros.clear();
    const sizeMs = Math.abs(skewMs);
    if (!this.#isAligned || sizeMs <= REPORT_TOLERANCE_MS || sizeMs > MAX_REPORTED_SKEW_MS) return;
    audio.time.shift(skewMs);
    this.#drift.moveBaseline(skewMs);
    this.#rates?.moveAudio(skewMs);
  }
}
