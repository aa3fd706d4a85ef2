import type { TimelineStats } from '../../core/element.js';
import type { Warn } from '../../core/errors.js';
import type { Format } from '../../core/format.js';
import { frameRateOf } from '../codecs/table.js';
import { FrameTicks } from './frame-ticks.js';
import { Timeline, type TimelineTrack } from './timeline.js';

/** A frame as a live container has it. */
export interface UntimedFrame {
  /** Tells tracks apart. Default: the type of its format. */
  readonly track?: string | undefined;
  readonly format: Format;
  readonly data: Buffer;
  /** Its decoding time, in 32 bits. */
  readonly timestamp: number;
  /** Presentation time less decoding time. */
  readonly delayMs: number;
  /** When it arrived. */
  readonly wallclock: number;
}

/** Takes a frame's times, in the ticks of its format. */
type OnTimed = (pts: number, dts: number) => void;

interface TimedTrack {
  readonly onTimeline: TimelineTrack;
  readonly ticks: FrameTicks;
}

/** Puts frames on a `Timeline`, where all tracks count on one clock, as in RTMP and MPEG-TS. */
export class SharedClock {
  readonly #timeline: Timeline;
  readonly #clockRate: number;
  readonly #tracks = new Map<string, TimedTrack>();
  #firstTimestamp: number | undefined;

  /** After `onHold`, call `release` within `MAX_HOLD_MS`. */
  constructor(warn: Warn, onHold: () => void, { clockRate = 1000, startMs = 0 } = {}) {
    this.#timeline = new Timeline(startMs, warn, { hasSharedClock: true, onHold });
    this.#clockRate = clockRate;
  }

  get stats(): TimelineStats {
    return this.#timeline.stats;
  }

  /** Where media that follows all of this would begin. */
  get endMs(): number {
    return this.#timeline.endMs;
  }

  /** Calls back at once, unless the video's clock is in doubt. Frames keep their order. */
  add(frame: UntimedFrame, onTimed: OnTimed): void {
    const { timestamp, data, delayMs, wallclock } = frame;
    const packet = { timestamp, marker: true, payload: data };
    const { onTimeline } = this.#trackOf(frame);
    const stamp = (): void => {
      const { ticks } = this.#trackOf(frame);
      const timeMs = (1000 * onTimeline.stamp(packet, wallclock, false)) / this.#clockRate;
      const dts = ticks.next(timeMs, data);
      onTimed(dts + ticks.of(delayMs / onTimeline.time.rate), dts);
    };
    if (onTimeline.holds(packet, wallclock)) this.#timeline.defer(stamp);
    else stamp();
  }

  release(): void {
    this.#timeline.release();
  }

  #trackOf({ format, track: key = format.type, timestamp }: UntimedFrame): TimedTrack {
    let track = this.#tracks.get(key);
    if (!track) {
      const ticks = new FrameTicks();
      const onTimeline = this.#timeline.addTrack(
        { type: format.type, codec: format.codec, clockRate: this.#clockRate },
        (this.#firstTimestamp ??= timestamp),
        format.type === 'audio' ? (data) => ticks.durationMs(data) : undefined,
      );
      this.#tracks.set(key, (track = { onTimeline, ticks }));
    }
    if (track.ticks.setFormat(format)) track.onTimeline.declare(frameRateOf(format));
    return track;
  }
}
