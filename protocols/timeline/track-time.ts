import type { RtpFields } from '../../core/chunks.js';
import type { Warn } from '../../core/errors.js';
import type { MediaFormat } from '../../core/format.js';
import { timestampDistance } from '../rtp/packet.js';
import { ArrivalPace } from './arrival-pace.js';
import { AudioRate } from './audio-rate.js';

/** A step forward that nothing else explains is a jump beyond this. */
const MAX_GAP_MS = 1000;
/** The limit where arrival times are no guide: at the start, or after a loss. */
const MAX_BLIND_GAP_MS = 10_000;
/** A step back of less than this is a camera that stamps unevenly. */
const MAX_JITTER_MS = 100;
/** How far before the first picture the B-frames of an open GOP may lie. */
const MAX_LEADING_MS = 500;
const DEFAULT_STEP_MS = 40;
/** A track is moved back over this long, by between these shares of each step, so that its time always rises. */
const SHIFT_BACK = { ms: 2000, minShare: 0.05, maxShare: 0.5 };
/** An error is spread over this long, but changes no step by more than the share below. */
const SLEW_MS = 1000;
const SLEW_SHARE = { min: 0.1, max: 0.8 };
const FROZEN_AFTER_MS = 1000;
/** How far the timestamps of one picture's slices may be apart. */
const SLICE_MS = { each: 3, all: 20 };

/** What the timeline reads of a packet, or of a whole frame. */
export type Stamped = Pick<RtpFields, 'timestamp' | 'marker' | 'payload'>;

/** How long an audio payload plays, in milliseconds. */
export type PayloadTimer = (payload: Buffer) => number | undefined;

/** What a track needs to know of the others. */
export interface TrackContext {
  /** Where a track's first packet belongs. */
  readonly startMs: (timestamp: number, arrivalMs: number) => number;
  /** How far the other tracks have come. */
  readonly othersMs: (arrivalMs: number) => number;
  /** Its payloads show that it ticks `ratio` times as fast as declared. */
  readonly onNewRate: (ratio: number) => void;
  /** The longest gap in media that comes too fast for its arrival to tell. */
  readonly maxFastGapMs: number;
  readonly onRepair: Warn;
}

/** A timestamp and the position that it stands for. */
interface Anchor {
  timestamp: number;
  position: number;
}

/**
 * Turns the timestamps of one track into a time that runs on: through wraps, jumps and false
 * clock rates. Positions are in ticks of the declared clock rate.
 */
export class TrackTime {
  readonly format: MediaFormat;
  /** How fast its timestamps are taken to run. A new value holds from the next step forward. */
  rate = 1;
  /** The furthest time by the timestamps alone, without their jumps. It starts at 0. */
  stampedMs = 0;
  /** How long the audio before the newest packet plays. */
  playedMs = 0;
  readonly #ticksPerMs: number;
  readonly #context: TrackContext;
  readonly #timePayload: PayloadTimer | undefined;
  readonly #audioRate = new AudioRate();
  readonly #pace = new ArrivalPace();
  readonly #anchor: Anchor = { timestamp: 0, position: 0 };
  #beforeJump: Anchor | undefined;
  #pts = 0;
  /** The furthest position so far, and the two that were furthest before it. */
  #furthest = -Infinity;
  #secondFurthest = 0;
  #thirdFurthest = 0;
  #usualStep: number;
  #refusedStep = 0;
  #steps = -1;
  #reorders = false;
  #playedTicks: number | undefined;
  #shift = 0;
  #slew = 0;
  #rateInUse = 1;
  #hadMarker = false;
  #markers = 0;
  /** How far the other tracks had come at the last step. */
  #othersMs = -Infinity;
  /** The timestamp of the newest packet, which a slice does not make the anchor. */
  #timestamp = 0;

  constructor(format: MediaFormat, context: TrackContext, timePayload?: PayloadTimer) {
    this.format = format;
    this.#ticksPerMs = format.clockRate / 1000;
    this.#context = context;
    this.#timePayload = timePayload;
    this.#usualStep = DEFAULT_STEP_MS * this.#ticksPerMs;
  }

  /** How often the time has moved; -1 before the first packet. */
  get steps(): number {
    return this.#steps;
  }

  /** The furthest time so far, with any shift that is still to come. */
  get positionMs(): number {
    return (this.#furthest + this.#shift + this.#slew) / this.#ticksPerMs;
  }

  /** What has been added to the timestamps' own time. */
  get offsetMs(): number {
    return this.positionMs - this.stampedMs;
  }

  get stepMs(): number {
    return this.#usualStep / this.#ticksPerMs;
  }

  /** Seconds of its timestamps in a true second, as far as that is known. */
  get speed(): number {
    return this.rate * this.#audioRate.ratio;
  }

  /** True if it has come within a factor of two of real time. */
  get isNearRealTime(): boolean {
    return this.#pace.isNearRealTime;
  }

  /** Where the next packet would belong. */
  get endMs(): number {
    return (this.#furthest + (this.#playedTicks ?? this.#usualStep)) / this.#ticksPerMs;
  }

  get arrivalMs(): number {
    return this.#pace.arrivalMs;
  }

  /** The time of a timestamp near the latest one, with any shift that is still to come. */
  msAt(timestamp: number): number {
    return (this.#project(this.#anchor, timestamp) + this.#shift) / this.#ticksPerMs;
  }

  /** The same by the timestamps alone. */
  stampedMsAt(timestamp: number): number {
    const ahead = this.#project(this.#anchor, timestamp) - this.#furthest;
    return this.stampedMs + (ahead * this.#rateInUse) / this.#ticksPerMs;
  }

  /** The time that a value of `stampedMs` has, at the present rate. */
  positionAt(stampedMs: number): number {
    return this.positionMs + (stampedMs - this.stampedMs) / this.rate;
  }

  /** Moves the track little by little, either way. */
  slew(byMs: number): void {
    this.#slew += byMs * this.#ticksPerMs;
  }

  /** Moves the track against the others: forward at once, backward little by little. */
  shift(byMs: number): void {
    this.#shift += byMs * this.#ticksPerMs;
  }

  /** The `pts` of a packet that later ones overtook. It changes nothing. */
  stampLate({ timestamp }: Stamped): number {
    const now = this.#project(this.#anchor, timestamp);
    const before = this.#beforeJump ? this.#project(this.#beforeJump, timestamp) : now;
    return Math.round(Math.abs(before - this.#pts) < Math.abs(now - this.#pts) ? before : now);
  }

  /** The `pts` of the newest packet. */
  stamp(packet: Stamped, arrivalMs: number, afterGap: boolean): number {
    if (this.#steps < 0) this.#begin(packet, arrivalMs);
    else if (packet.timestamp === this.#anchor.timestamp) {
      if (this.#hadMarker) this.#standStill(packet, arrivalMs, afterGap);
    } else if (this.#isSlice(packet.timestamp))
      this.#pts = Math.round(this.#project(this.#anchor, packet.timestamp));
    else this.#step(packet, arrivalMs, afterGap);
    this.#timestamp = packet.timestamp;
    if (this.#timePayload) {
      const playedMs = this.#timePayload(packet.payload);
      this.#playedTicks = playedMs ? playedMs * this.#ticksPerMs : undefined;
    }
    // Audio does not mark frame ends, so each payload of known duration counts as a frame.
    this.#hadMarker = packet.marker || this.#playedTicks !== undefined || this.#audioRate.frozen;
    return this.#pts;
  }

  #begin({ timestamp }: Stamped, arrivalMs: number): void {
    const position = Math.round(this.#context.startMs(timestamp, arrivalMs) * this.#ticksPerMs);
    this.#furthest = this.#secondFurthest = position - MAX_LEADING_MS * this.#ticksPerMs;
    this.#moveTo(timestamp, position, arrivalMs);
  }

  /** A new unit with the old timestamp: a further slice, or a camera whose timestamp is frozen. */
  #standStill(packet: Stamped, arrivalMs: number, afterGap: boolean): void {
    if (this.#playedTicks !== undefined) {
      this.#step(packet, arrivalMs, afterGap);
      return;
    }
    const waitedMs = arrivalMs - this.#pace.arrivalMs;
    if (++this.#markers < 8 || waitedMs <= 0) return;
    if (this.#markers !== Infinity && waitedMs < FROZEN_AFTER_MS) return;
    this.#repair('TIMESTAMP_FROZEN', `stay at ${packet.timestamp}. Going by arrival.`);
    this.#moveTo(packet.timestamp, this.#furthest + waitedMs * this.#ticksPerMs, arrivalMs);
    this.#markers = Infinity;
  }

  #step(packet: Stamped, arrivalMs: number, afterGap: boolean): void {
    const { timestamp } = packet;
    const ticks = timestampDistance(this.#anchor.timestamp, timestamp);
    const stamped =
      this.#playedTicks === undefined || (afterGap && !this.#audioRate.frozen)
        ? this.#audioRate.scale(ticks)
        : this.#audioRate.step(ticks, this.#playedTicks, this.#onNewRate);
    const step = stamped / this.#rateInUse;
    let position = this.#anchor.position + step;
    if (position > this.#furthest && this.rate !== this.#rateInUse) {
      position = this.#furthest + ((position - this.#furthest) * this.#rateInUse) / this.rate;
      this.#rateInUse = this.rate;
    }
    const isReordered = this.#isReordered(position);
    if (isReordered) this.#reorders = true;
    else if (!this.#isPlausible(position, arrivalMs, afterGap)) {
      position = this.#bridge(packet, position, arrivalMs);
    } else if (position > this.#furthest && !afterGap) {
      this.#usualStep = this.#steps === 0 ? step : (3 * this.#usualStep + step) / 4;
    }
    const gained = Math.max(position - this.#furthest, 0);
    this.stampedMs += (gained * this.#rateInUse) / this.#ticksPerMs;
    this.playedMs += (this.#playedTicks ?? 0) / this.#ticksPerMs;
    if (this.#slew !== 0) position += this.#takeSlew(gained);
    if (this.#shift !== 0 && !isReordered) {
      const wanted = -this.#shift / (SHIFT_BACK.ms * this.#ticksPerMs);
      const share = Math.min(Math.max(wanted, SHIFT_BACK.minShare), SHIFT_BACK.maxShare);
      const shift = Math.max(this.#shift, -share * gained);
      this.#shift -= shift;
      position += shift;
    }
    const lastPts = this.#pts;
    this.#moveTo(timestamp, position, arrivalMs);
    if (!isReordered && this.#pts <= lastPts) this.#pts = lastPts + 1;
  }

  #takeSlew(step: number): number {
    // B-frames must still fit between the frames around them.
    const most = this.#reorders ? SLEW_SHARE.min : SLEW_SHARE.max;
    const wanted = Math.abs(this.#slew) / (SLEW_MS * this.#ticksPerMs);
    const share = Math.min(Math.max(wanted, SLEW_SHARE.min), most);
    const slew = Math.sign(this.#slew) * Math.min(Math.abs(this.#slew), share * step);
    this.#slew -= slew;
    return slew;
  }

  /** True for a timestamp just after its picture's, as some cameras give to each slice. */
  #isSlice(timestamp: number): boolean {
    const afterMs = (from: number): number =>
      timestampDistance(from, timestamp) / this.rate / this.#ticksPerMs;
    const allMs = afterMs(this.#anchor.timestamp);
    if (this.format.type !== 'video' || allMs <= 0 || allMs >= SLICE_MS.all) return false;
    return afterMs(this.#timestamp) >= 0 && afterMs(this.#timestamp) < SLICE_MS.each;
  }

  /** True for a B-frame: its time falls in the gap that an earlier frame skipped. */
  #isReordered(position: number): boolean {
    if (this.format.type !== 'video' || position >= this.#furthest) return false;
    if (this.#reorders) return position > this.#thirdFurthest;
    const room = this.#furthest - this.#secondFurthest;
    // The step that left the room has already been averaged into the usual one.
    return position > this.#secondFurthest && (this.#steps < 4 || room > 1.3 * this.#usualStep);
  }

  #isPlausible(position: number, arrivalMs: number, afterGap: boolean): boolean {
    const step = position - this.#furthest;
    const stepMs = step / this.#ticksPerMs;
    if (stepMs <= MAX_GAP_MS) return stepMs > -MAX_JITTER_MS;
    const fastMs = this.#pace.isTelling ? MAX_GAP_MS : this.#context.maxFastGapMs;
    const slackMs = Math.max(fastMs, afterGap || this.#steps === 0 ? MAX_BLIND_GAP_MS : 0);
    return (
      stepMs <= slackMs + this.#pace.mostPassedMs(arrivalMs) ||
      step <= 3 * this.#usualStep ||
      // The same long step twice running is a slow frame rate.
      Math.abs(step - this.#refusedStep) < step / 10 ||
      position / this.#ticksPerMs <= this.#context.othersMs(arrivalMs) + MAX_GAP_MS
    );
  }

  /** The position for a packet whose timestamp has jumped. */
  #bridge({ timestamp }: Stamped, claimed: number, arrivalMs: number): number {
    // One stray timestamp, as on the parameter sets of some cameras, must not move the rest.
    const resumed = this.#beforeJump && this.#project(this.#beforeJump, timestamp);
    const reach = this.#furthest + MAX_GAP_MS * this.#ticksPerMs;
    if (resumed !== undefined && resumed > this.#thirdFurthest && resumed < reach) return resumed;

    const step = claimed - this.#furthest;
    this.#repair(
      'TIMESTAMP_JUMP',
      `jumped by ${(step / this.format.clockRate).toFixed(3)} s, to ${timestamp}. ` +
        `Time runs on without the jump.`,
    );
    this.#beforeJump = { ...this.#anchor };
    this.#refusedStep = step;
    // The jump may hide a true gap, which the other tracks show best.
    const othersMs = this.#context.othersMs(arrivalMs);
    const waitedMs = this.isNearRealTime ? arrivalMs - this.#pace.arrivalMs : 0;
    const hasWitness = othersMs > this.#othersMs && this.#othersMs > -Infinity;
    const passedMs = hasWitness ? othersMs - this.#othersMs : waitedMs;
    const gapEndMs = this.#furthest / this.#ticksPerMs + passedMs;
    // After sparse pictures, the usual step is too long.
    const isTelling = hasWitness || passedMs > MAX_JITTER_MS;
    const isGap = isTelling && Math.abs(gapEndMs - this.endMs) > MAX_JITTER_MS;
    const mostMs = this.#pace.isTelling ? this.#pace.mostPassedMs(arrivalMs) : Infinity;
    const nextMs = Math.min(this.endMs, this.#furthest / this.#ticksPerMs + mostMs + MAX_JITTER_MS);
    return Math.round(this.#ticksPerMs * (isGap ? gapEndMs : nextMs));
  }

  #moveTo(timestamp: number, position: number, arrivalMs: number): void {
    this.#pace.add(Math.max(position - this.#furthest, 0) / this.#ticksPerMs, arrivalMs);
    if (position > this.#furthest) {
      this.#thirdFurthest = this.#secondFurthest;
      this.#secondFurthest = this.#furthest;
      this.#furthest = position;
    }
    if (this.#beforeJump?.timestamp !== this.#anchor.timestamp) this.#refusedStep = 0;
    this.#anchor.timestamp = timestamp;
    this.#anchor.position = position;
    this.#pts = Math.round(position);
    this.#othersMs = this.#context.othersMs(arrivalMs);
    this.#markers = 0;
    this.#steps++;
  }

  #project(anchor: Anchor, timestamp: number): number {
    return (
      anchor.position +
      this.#audioRate.scale(timestampDistance(anchor.timestamp, timestamp)) / this.#rateInUse
    );
  }

  readonly #onNewRate = (ratio: number): void => {
    const { clockRate } = this.format;
    this.#context.onNewRate(ratio);
    this.#repair(
      'CLOCK_RATE_FALSE',
      `tick ${Math.round(ratio * clockRate)} times a second, not ${clockRate} as declared. ` +
        'Going by the payload.',
    );
  };

  #repair(code: string, what: string): void {
    this.#context.onRepair(code, `The timestamps of the ${this.format.codec} track ${what}`);
  }
}
