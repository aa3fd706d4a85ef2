import type { Clock } from '../../core/clock.js';
import { ChunkCache } from '../../core/pads/chunk-cache.js';
import { CatchUp } from '../rtp/catch-up.js';
import type { TimedFrame } from '../rtp/track-sender.js';

const CACHE_BYTES = 16 * 1024 * 1024;
/** A backlog is played at least this fast, and faster if it would otherwise take longer than this. */
const CATCH_UP = { minSpeed: 4, maxMs: 2000 };
/** No NACK can mend the loss of the very first packets, so a viewer who asks is started again. */
const RESTARTS = { most: 3, notBeforeMs: 150, withinMs: 5000 };

/**
 * Gives a new viewer a picture at once. It sends the video since the last key frame faster than
 * real time, with its timestamps squeezed to match. So the viewer's jitter buffer sees nothing
 * unusual, and no delay is left over.
 */
export class QuickStart<F extends TimedFrame> {
  readonly #owner: { readonly clock: Clock };
  readonly #send: (frame: F) => void;
  #cache: ChunkCache<F> | undefined = new ChunkCache(0, CACHE_BYTES);
  #catchUp: CatchUp<F> | undefined;
  /** The latest time of any track. */
  #liveMs = -Infinity;
  #sentMs = -Infinity;
  #squeeze = { endMs: -Infinity, speed: 1 };
  #startsAtMs: number[] = [];

  constructor(owner: { readonly clock: Clock }, send: (frame: F) => void) {
    this.#owner = owner;
    this.#send = send;
  }

  get isBehind(): boolean {
    return this.#catchUp?.isBehind ?? false;
  }

  /** Says how far another track has come. */
  noteTime(timeMs: number): void {
    this.#liveMs = Math.max(this.#liveMs, timeMs);
  }

  add(frame: F): void {
    this.noteTime(frame.timeMs);
    if (this.#cache && this.#sinceMs(0) > RESTARTS.withinMs) this.#cache = undefined;
    this.#cache?.add(frame, frame.keyframe);
    if (this.#catchUp?.isBehind) this.#catchUp.add(frame);
    else if (this.#catchUp) this.#sendSqueezed(frame);
  }

  /** The viewer has connected. */
  start(): void {
    const { clock } = this.#owner;
    const backlog = this.#cache?.chunks ?? [];
    const liveMs = Math.max(this.#liveMs, this.#sentMs + 1);
    const behindMs = liveMs - (backlog[0]?.timeMs ?? liveMs) || 0;
    const speed = Math.max(CATCH_UP.minSpeed, 1 + behindMs / CATCH_UP.maxMs);
    this.#squeeze = { endMs: liveMs + behindMs / (speed - 1), speed };
    this.#startsAtMs.push(clock.now());
    this.#catchUp?.cancel();
    this.#catchUp = new CatchUp({
      clock,
      speed,
      maxWaitMs: CATCH_UP.maxMs,
      maxBytes: CACHE_BYTES,
      send: this.#sendSqueezed,
    });
    this.#catchUp.start(backlog);
  }

  /** The viewer has asked for a key frame. Later on, that would add to whatever has caused its loss. */
  startAgain(): void {
    const isEarly = this.#cache && this.#startsAtMs.length <= RESTARTS.most;
    if (isEarly && this.#sinceMs(-1) >= RESTARTS.notBeforeMs) this.start();
  }

  stop(): void {
    this.#catchUp?.cancel();
    this.#catchUp = this.#cache = undefined;
  }

  #sinceMs(start: number): number {
    return this.#owner.clock.now() - (this.#startsAtMs.at(start) ?? Infinity);
  }

  readonly #sendSqueezed = (frame: F): void => {
    const { endMs, speed } = this.#squeeze;
    const timeMs = frame.timeMs < endMs ? endMs - (endMs - frame.timeMs) / speed : frame.timeMs;
    this.#sentMs = timeMs;
    this.#send({ ...frame, timeMs, wallclock: frame.wallclock + timeMs - frame.timeMs });
  };
}
