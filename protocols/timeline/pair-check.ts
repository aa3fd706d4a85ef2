import { currentFit, hasRate, steadyDrift } from './drift.js';
import { RateMeter, witnessTimeAt, type Fit } from './rate-meter.js';
import type { TrackClock } from './track-clock.js';

const MIN_DRIFT_MS = 50;
/** An error that is suddenly this large is a step in one track, and no drift. */
const STEP_MS = 600;
/** A track is late if the other had run this long when it began. */
const LATE_MS = 300;
/** Audio whose rate is further off than this is not believed to be at fault, but in a replay. */
const MAX_AUDIO_SHARE = 0.25;

/**
 * Notices that video and audio run at different rates, by the order in which their packets arrive.
 * That order holds at any speed of delivery. It then keeps the false track with the true one.
 */
export class PairCheck {
  /** How far the video was ahead of the audio before they parted. Set once they have. */
  baselineMs: number | undefined;
  readonly #video: TrackClock;
  readonly #audio: TrackClock;
  readonly #isLate: boolean;
  readonly #meter = new RateMeter();
  /** The video's output time less its own, from before it was overruled. */
  #videoOffsetMs = 0;
  /** How far the audio has been moved on purpose. */
  #movedMs = 0;
  #isAudioFalse = false;

  constructor(video: TrackClock, audio: TrackClock) {
    this.#video = video;
    this.#audio = audio;
    this.#isLate = Math.abs(video.time.offsetMs - audio.time.offsetMs) > LATE_MS;
  }

  /** To be called at a step of the video, if the audio has moved since the last call. */
  measure(): void {
    const video = this.#video.time;
    const audio = this.#audio.time;
    const note = video.positionMs - audio.offsetMs + this.#movedMs;
    if (!this.#meter.add(audio.stampedMs, video.stampedMs, note)) return;
    const fits = this.#meter.fits();
    if (this.baselineMs !== undefined) {
      const fit = currentFit(fits);
      if (fit) this.#follow(fit, this.baselineMs, true);
      return;
    }
    // Packets of about the same length beat against each other, by up to that length.
    const beatMs = Math.min(video.stepMs, audio.stepMs);
    const fit = steadyDrift(fits, video.rate, Math.max(MIN_DRIFT_MS, 1.5 * beatMs));
    if (!fit) return;
    const { start } = fit;
    // The note is exact, but belongs to a sample that lies beside the line.
    this.baselineMs = start.note - this.#movedMs + fit.startErrorMs / video.rate - start.witnessMs;
    // A late track was placed by timestamps that may have been false already.
    if (this.#isLate) this.baselineMs = audio.stepMs / 2;
    this.#videoOffsetMs = video.offsetMs;
    this.#follow(fit, this.baselineMs, false);
  }

  /** Accepts that the audio was moved on purpose, so that this is not undone. */
  moveAudio(byMs: number): void {
    this.#movedMs += byMs;
  }

  #follow(fit: Fit, baselineMs: number, maySeeStep: boolean): void {
    const video = this.#video.time;
    const audio = this.#audio.time;
    const wasAudioFalse = this.#isAudioFalse;
    this.#isAudioFalse ||= this.#blamesAudio(fit.rate);
    if (this.#isAudioFalse && !wasAudioFalse) {
      // The video was taken to be at fault until a witness could tell.
      video.slew(this.#videoOffsetMs - video.offsetMs);
      video.rate = 1;
      this.#video.witness = undefined;
    }
    const audioMs = audio.positionAt(witnessTimeAt(fit, video.stampedMs));
    const aheadMs = video.positionMs - audioMs - baselineMs;
    const isStep =
      maySeeStep && Math.abs(aheadMs) > STEP_MS && wasAudioFalse === this.#isAudioFalse;
    if (isStep) (aheadMs > 0 ? audio : video).shift(Math.abs(aheadMs));
    else if (this.#isAudioFalse) audio.slew(aheadMs);
    else video.slew(-aheadMs);
    if (this.#isAudioFalse) this.#audio.overrule(1 / fit.rate, 'other-track');
    else this.#video.overrule(fit.rate, 'other-track');
  }

  /** Audio counts its own samples, so it is true unless a witness finds it off by just this rate. */
  #blamesAudio(videoRate: number): boolean {
    const share = Math.abs(videoRate - 1);
    const { againstContent, againstReports, againstArrival } = this.#audio;
    const saysSo = (meter: RateMeter, minSamples?: number): boolean =>
      hasRate(currentFit(meter.fits(), minSamples), 1 / videoRate, share / 3);
    if (saysSo(againstContent)) return true;
    return share < MAX_AUDIO_SHARE && (saysSo(againstReports, 3) || saysSo(againstArrival));
  }
}
