import type { Frame } from '../core/chunks.js';
import { dateOn } from '../core/clock.js';
import type { Element, TimelineStats } from '../core/element.js';
import { detach } from '../core/memory/pool.js';
import type { FrameLimits, FrameParser } from '../protocols/codecs/codec.js';
import {
  frameLimits,
  limitMessage,
  type FrameLimitOptions,
} from '../protocols/codecs/frame-limits.js';
import { findCodec } from '../protocols/codecs/table.js';
import type { Sample } from '../protocols/sample.js';
import { FrameTicks } from '../protocols/timeline/frame-ticks.js';
import { SharedClock } from '../protocols/timeline/shared-clock.js';
import { Splicer } from '../protocols/timeline/splicer.js';
import { MAX_HOLD_MS } from '../protocols/timeline/timeline.js';
import type { MediaKind } from './sample-input.js';

const CLOCK_RATE = 90_000;

type Owner = Pick<Element, 'warn' | 'count' | 'after' | 'clock'>;

interface Lane {
  readonly codec: string;
  readonly limits: FrameLimits;
  readonly parser: FrameParser;
  readonly ticks: FrameTicks;
  /** Something is missing before its next frame. */
  isBroken: boolean;
}

/** Gives a demuxer's samples their times and has them parsed, over one connection after another. */
export class SampleStage {
  delivery: MediaKind['delivery'] | undefined;
  readonly #owner: Owner;
  readonly #limits: FrameLimitOptions;
  readonly #emit: (key: string, frame: Frame) => void;
  readonly #lanes = new Map<string, Lane>();
  readonly #splicer = new Splicer((jumpMs) => {
    const message = `The timestamps jump by ${Math.round(jumpMs)} ms. What follows is put at the end of what came before.`;
    this.#owner.warn('TIMESTAMP_JUMP', message);
  });
  #sharedClock: SharedClock | undefined;
  #endMs = 0;
  /** The time of day at time 0 of media that does not arrive as it is filmed. */
  #zero: number | undefined;

  constructor(owner: Owner, limits: FrameLimitOptions, emit: (key: string, frame: Frame) => void) {
    this.#owner = owner;
    this.#limits = limits;
    this.#emit = emit;
  }

  get timeline(): TimelineStats | undefined {
    return this.#sharedClock?.stats;
  }

  add(sample: Sample): void {
    const { track, format, data, delayMs = 0 } = sample;
    const lane = this.#laneOf(sample);
    const { limits } = lane;
    if (!lane.parser.takesPooled) detach(data);
    if (data.length > limits.maxFrameBytes) {
      this.#owner.warn('LIMIT_EXCEEDED', limitMessage(limits, 'maxFrameBytes'));
      this.#owner.count('dropped');
      lane.isBroken = true;
      return;
    }
    const timeMs = this.delivery ? this.#splicer.place(track, sample.timeMs) : sample.timeMs;
    const wallclock = this.delivery
      ? Math.round((this.#zero ??= dateOn(this.#owner.clock) - timeMs) + timeMs)
      : dateOn(this.#owner.clock);
    const keyframe = sample.keyframe ?? format.type !== 'video';
    const discontinuity = lane.isBroken || (sample.discontinuity ?? false);
    const parse = (pts: number, dts: number): void =>
      lane.parser.add({ format, data, pts, dts, keyframe, wallclock, discontinuity });
    lane.isBroken = false;
    if (this.delivery === 'finite') {
      lane.ticks.setFormat(format);
      const dts = lane.ticks.next(timeMs, data);
      parse(dts + lane.ticks.of(delayMs), dts);
      return;
    }
    const timestamp = Math.round((timeMs * CLOCK_RATE) / 1000) >>> 0;
    this.#liveClock().add({ track, format, data, timestamp, delayMs, wallclock }, parse);
  }

  splice(): void {
    this.#splicer.splice();
  }

  /** The connection has ended. Time runs on in the next, behind a discontinuity unless it is a loop. */
  conclude(isLoop: boolean): void {
    this.#sharedClock?.release();
    this.#endMs = this.#sharedClock?.endMs ?? this.#endMs;
    this.#sharedClock = undefined;
    this.#splicer.splice();
    if (isLoop) return;
    this.#zero = undefined;
    for (const lane of this.#lanes.values()) lane.isBroken = true;
  }

  #liveClock(): SharedClock {
    if (this.#sharedClock) return this.#sharedClock;
    const owner = this.#owner;
    const clock: SharedClock = new SharedClock(
      (code, message) => owner.warn(code, message),
      () => owner.after(MAX_HOLD_MS, () => clock.release()),
      { clockRate: CLOCK_RATE, startMs: this.#endMs },
    );
    return (this.#sharedClock = clock);
  }

  #laneOf({ track, format: { codec, type } }: Sample): Lane {
    const known = this.#lanes.get(track);
    if (known?.codec === codec) return known;
    const emit = (frame: Frame): void => this.#emit(track, frame);
    const limits = frameLimits(this.#limits, type);
    const parser = findCodec(codec)?.createParser?.({
      limits,
      emit,
      warn: (code, message) => this.#owner.warn(code, message),
      drop: () => this.#owner.count('dropped'),
    });
    const ticks = known?.ticks ?? new FrameTicks();
    const lane = { codec, limits, parser: parser ?? { add: emit }, ticks, isBroken: false };
    this.#lanes.set(track, lane);
    return lane;
  }
}
