import type { RtpFields } from '../../core/chunks.js';
import type { Warn } from '../../core/errors.js';
import type { MediaFormat } from '../../core/format.js';
import { timestampDistance } from '../rtp/packet.js';
import { AudioRate } from './audio-rate.js';

/** A step forward that nothing else explains is a jump beyond this. */
const MAX_GAP_MS = 1000;
/** The same, where arrival says nothing: at the start, after a loss, in a fast replay. */
const MAX_BLIND_GAP_MS = 10_000;
const MAX_FAST_GAP_MS = 5000;
/** A step back of less than this is a camera that stamps unevenly. */
const MAX_WOBBLE_MS = 100;
/** How far before the first picture the B-frames of an open GOP may lie. */
const MAX_LEADING_MS = 500;
const DEFAULT_STEP_MS = 40;
/** Sound is moved by at most this share of its length, so that its time always rises. */
const MAX_SLEW = 0.05;
const FROZEN_AFTER_MS = 1000;

/** What a track needs to know of the others. */
export interface TrackSurroundings {
  /** Where a track's first packet belongs. */
  readonly startMs: (timestamp: number, arrivalMs: number) => number;
  /** How far the other tracks have come. */
  readonly othersMs: () => number;
  readonly onRepair: Warn;
}

/** A timestamp and the position that it stands for. */
interface Anchor {
  timestamp: number;
  position: number;
}

/**
 * Turns the RTP timestamps of one track into a time that runs on: through wraps, jumps and false
 * clock rates. Positions are in ticks of the declared clock rate.
 */
export class TrackTime {
  readonly #format: MediaFormat;
  readonly #ticksPerMs: number;
  readonly #surroundings: TrackSurroundings;
  readonly #timePayload: ((payload: Buffer) => number | undefined) | undefined;
  readonly #rate = new AudioRate();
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
  #hadMarker = false;
  #markers = 0;
  #arrivalMs = 0;
  /** How far media has fallen behind arrival, as in a stall. It may catch up all at once. */
  #lagMs = 0;
  #firstArrivalMs = 0;
  #firstPosition = 0;

  constructor(
    format: MediaFormat,
    surroundings: TrackSurroundings,
    timePayload?: (payload: Buffer) => number | undefined,
  ) {
    this.#format = format;
    this.#ticksPerMs = format.clockRate / 1000;
    this.#surroundings = surroundings;
    this.#timePayload = timePayload;
    this.#usualStep = DEFAULT_STEP_MS * this.#ticksPerMs;
  }

  /** How often the time has moved; -1 before the first packet. */
  get steps(): number {
    return this.#steps;
  }

  /** The furthest time so far, with any shift that is still to come. */
  get positionMs(): number {
    return (this.#furthest + this.#shift) / this.#ticksPerMs;
  }

  /** Where the next packet would belong. */
  get endMs(): number {
    return (this.#furthest + (this.#playedTicks ?? this.#usualStep)) / this.#ticksPerMs;
  }

  get arrivalMs(): number {
    return this.#arrivalMs;
  }

  /** The time of a timestamp near the latest one, with any shift that is still to come. */
  msAt(timestamp: number): number {
    return (this.#project(this.#anchor, timestamp) + this.#shift) / this.#ticksPerMs;
  }

  /** Moves the track against the others: forward at once, backward little by little. */
  shift(byMs: number): void {
    this.#shift += byMs * this.#ticksPerMs;
  }

  /** The `pts` of a packet that later ones overtook. It changes nothing. */
  stampLate({ timestamp }: RtpFields): number {
    const now = this.#project(this.#anchor, timestamp);
    const before = this.#beforeJump ? this.#project(this.#beforeJump, timestamp) : now;
    return Math.round(Math.abs(before - this.#pts) < Math.abs(now - this.#pts) ? before : now);
  }

  /** The `pts` of the newest packet. */
  stamp(packet: RtpFields, arrivalMs: number, afterGap: boolean): number {
    if (this.#steps < 0) this.#begin(packet, arrivalMs);
    else if (packet.timestamp !== this.#anchor.timestamp) this.#step(packet, arrivalMs, afterGap);
    else if (this.#hadMarker) this.#standStill(packet, arrivalMs, afterGap);
    if (this.#timePayload) {
      const playedMs = this.#timePayload(packet.payload);
      this.#playedTicks = playedMs ? playedMs * this.#ticksPerMs : undefined;
    }
    // Sound has no use for the marker, but each payload that can be timed is a unit of its own.
    this.#hadMarker = packet.marker || this.#playedTicks !== undefined || this.#rate.frozen;
    return this.#pts;
  }

  #begin({ timestamp }: RtpFields, arrivalMs: number): void {
    const position = Math.round(
      this.#surroundings.startMs(timestamp, arrivalMs) * this.#ticksPerMs,
    );
    this.#firstArrivalMs = arrivalMs;
    this.#firstPosition = position;
    this.#furthest = this.#secondFurthest = position - MAX_LEADING_MS * this.#ticksPerMs;
    this.#moveTo(timestamp, position, arrivalMs);
  }

  /** A new unit with the old timestamp: a further slice, or a camera whose timestamp is frozen. */
  #standStill(packet: RtpFields, arrivalMs: number, afterGap: boolean): void {
    if (this.#playedTicks !== undefined) {
      this.#step(packet, arrivalMs, afterGap);
      return;
    }
    const waitedMs = arrivalMs - this.#arrivalMs;
    if (++this.#markers < 8 || waitedMs <= 0) return;
    if (this.#markers !== Infinity && waitedMs < FROZEN_AFTER_MS) return;
    this.#repair('TIMESTAMP_FROZEN', `stay at ${packet.timestamp}. Going by arrival.`);
    this.#moveTo(packet.timestamp, this.#furthest + waitedMs * this.#ticksPerMs, arrivalMs);
    this.#markers = Infinity;
  }

  #step(packet: RtpFields, arrivalMs: number, afterGap: boolean): void {
    const { timestamp } = packet;
    const ticks = timestampDistance(this.#anchor.timestamp, timestamp);
    const step =
      this.#playedTicks === undefined || (afterGap && !this.#rate.frozen)
        ? this.#rate.scale(ticks)
        : this.#rate.step(ticks, this.#playedTicks, this.#onNewRate);
    let position = this.#anchor.position + step;
    const isReordered = this.#isReordered(position);
    if (isReordered) this.#reorders = true;
    else if (!this.#isBelievable(position, arrivalMs, afterGap)) {
      position = this.#bridge(packet, position);
    } else if (position > this.#furthest && !afterGap) {
      this.#usualStep = this.#steps === 0 ? step : (3 * this.#usualStep + step) / 4;
    }
    if (this.#shift !== 0 && !isReordered) {
      const shift = Math.max(this.#shift, -MAX_SLEW * Math.max(position - this.#furthest, 0));
      this.#shift -= shift;
      position += shift;
    }
    const lastPts = this.#pts;
    this.#moveTo(timestamp, position, arrivalMs);
    if (!isReordered && this.#pts <= lastPts) this.#pts = lastPts + 1;
  }

  /** True for a B-frame: a picture that fills the room that an earlier one left. */
  #isReordered(position: number): boolean {
    if (this.#format.type !== 'video' || position >= this.#furthest) return false;
    if (this.#reorders) return position > this.#thirdFurthest;
    const room = this.#furthest - this.#secondFurthest;
    // The step that left the room has already been averaged into the usual one.
    return position > this.#secondFurthest && (this.#steps < 4 || room > 1.3 * this.#usualStep);
  }

  #isBelievable(position: number, arrivalMs: number, afterGap: boolean): boolean {
    const step = position - this.#furthest;
    const stepMs = step / this.#ticksPerMs;
    if (stepMs <= MAX_GAP_MS) return stepMs > -MAX_WOBBLE_MS;
    const playedMs = (this.#furthest - this.#firstPosition) / this.#ticksPerMs;
    const elapsedMs = this.#arrivalMs - this.#firstArrivalMs;
    // Arrival counts against a timestamp only once the stream has shown that it keeps real time.
    const mayBeFast = elapsedMs < MAX_GAP_MS || playedMs > 1.1 * elapsedMs;
    const slackMs =
      afterGap || this.#steps === 0 ? MAX_BLIND_GAP_MS : mayBeFast ? MAX_FAST_GAP_MS : MAX_GAP_MS;
    return (
      stepMs <= slackMs + this.#lagMs + 1.1 * (arrivalMs - this.#arrivalMs) ||
      step <= 3 * this.#usualStep ||
      // The same long step twice running is a slow frame rate.
      Math.abs(step - this.#refusedStep) < step / 10 ||
      position / this.#ticksPerMs <= this.#surroundings.othersMs() + MAX_GAP_MS
    );
  }

  /** The position for a packet whose timestamp has jumped. */
  #bridge({ timestamp, sequenceNumber }: RtpFields, claimed: number): number {
    // One stray timestamp, as on the parameter sets of some cameras, must not move the rest.
    const resumed = this.#beforeJump && this.#project(this.#beforeJump, timestamp);
    const reach = this.#furthest + MAX_GAP_MS * this.#ticksPerMs;
    if (resumed !== undefined && resumed > this.#thirdFurthest && resumed < reach) return resumed;

    const step = claimed - this.#furthest;
    this.#repair(
      'TIMESTAMP_JUMP',
      `jumped by ${(step / this.#format.clockRate).toFixed(3)} s at sequence number ` +
        `${sequenceNumber}. Time runs on without the jump.`,
    );
    this.#beforeJump = { ...this.#anchor };
    const othersMs = this.#surroundings.othersMs();
    const position =
      this.#ticksPerMs * (othersMs > this.endMs + MAX_GAP_MS ? othersMs : this.endMs);
    this.#refusedStep = step;
    return Math.round(position);
  }

  #moveTo(timestamp: number, position: number, arrivalMs: number): void {
    if (this.#steps >= 0) {
      const gainedMs = Math.max(position - this.#furthest, 0) / this.#ticksPerMs;
      const lagMs = this.#lagMs + arrivalMs - this.#arrivalMs - gainedMs;
      this.#lagMs = Math.min(Math.max(lagMs, 0), MAX_BLIND_GAP_MS);
    }
    if (position > this.#furthest) {
      this.#thirdFurthest = this.#secondFurthest;
      this.#secondFurthest = this.#furthest;
      this.#furthest = position;
    }
    if (this.#beforeJump?.timestamp !== this.#anchor.timestamp) this.#refusedStep = 0;
    this.#anchor.timestamp = timestamp;
    this.#anchor.position = position;
    this.#pts = Math.round(position);
    this.#arrivalMs = arrivalMs;
    this.#markers = 0;
    this.#steps++;
  }

  #project(anchor: Anchor, timestamp: number): number {
    return anchor.position + this.#rate.scale(timestampDistance(anchor.timestamp, timestamp));
  }

  readonly #onNewRate = (ratio: number): void => {
    const { clockRate } = this.#format;
    this.#repair(
      'CLOCK_RATE_FALSE',
      `tick ${Math.round(ratio * clockRate)} times a second, not ${clockRate} as declared. ` +
        'Going by the payload.',
    );
  };

  #repair(code: string, what: string): void {
    this.#surroundings.onRepair(
      code,
      `The RTP timestamps of the ${this.#format.codec} track ${what}`,
    );
  }
}
