import { decodeTimeMs, type Frame } from './chunks.js';
import { DuplexElement, WritableElement } from './element.js';
import type { ElementEvents, ElementOptions, Input } from './element.js';
import { MillraceError } from './errors.js';
import type { Format } from './format.js';
import { encoderAdvice } from './link-advice.js';
import { OWNERSHIP, ownershipOf, type Ownership } from './memory/ownership.js';
import { warnOfMistake } from './mistake.js';
import { durationOption, integerOption } from './options.js';
import { DEFAULT_QUEUE_BYTES, type PadOptions } from './pads/output-pad.js';
import { padsOf, placePad } from './pads/pads.js';
import { pathOf } from './placement.js';
import { Queue } from './queue.js';
import { runStep, type Done } from './step.js';

const FRAMES = { kinds: ['frame'] } as const;

/** Options of an element that merges inputs. */
export interface MergerOptions extends ElementOptions {
  /**
   * How long a frame waits for an input that has nothing. That input is then passed over until it
   * delivers again. Default: 1,000.
   */
  readonly maxWaitMs?: number | undefined;
  /** Waits for further inputs when the last one ends, until `end()` is called. Default: false. */
  readonly keepOpen?: boolean | undefined;
  /** @internal All inputs have one source, so a full one holds up the one that it would wait for. */
  readonly hasOneSource?: boolean | undefined;
  /** @internal No input waits for another, because the output keeps its tracks apart. */
  readonly isUnordered?: boolean | undefined;
}

/** Options of an input pad. */
export interface InputOptions extends PadOptions {
  /** What the frames will be, if that is known before the first one. */
  readonly format?: Format | undefined;
}

/** One input of a `Merger`. */
export interface Lane {
  readonly queue: Queue<{ readonly data: Buffer; readonly frame: Frame; readonly sinceMs: number }>;
  readonly queueBytes: number;
  state: 'live' | 'idle' | 'ended';
  /** Lets the writer go on, once there is room. */
  resume?: Done | undefined;
}

function createLane(queueBytes = DEFAULT_QUEUE_BYTES): Lane {
  return { queue: new Queue(), queueBytes: integerOption('queueBytes', queueBytes), state: 'live' };
}

function isFull({ queue, queueBytes }: Lane): boolean {
  return queue.bytes >= queueBytes;
}

class InputPad extends WritableElement<Frame, ElementEvents> {
  readonly #merger: object;
  readonly #accept: (frame: Frame, done: Done) => void;

  constructor(merger: object, accept: (frame: Frame, done: Done) => void) {
    super({ accepts: FRAMES });
    this.#merger = merger;
    this.#accept = accept;
  }

  get [OWNERSHIP](): Ownership {
    return ownershipOf(this.#merger);
  }

  override _write(frame: Frame, _encoding: string, done: Done): void {
    runStep(
      () => this.admit(frame),
      (error) => (error ? done(error) : this.#accept(frame, done)),
    );
  }
}

/**
 * The base of an element that takes frames on its own side and on any number of `input` pads, and
 * handles them in time order. It ends when all inputs that were used have ended.
 */
export abstract class Merger<Out, Events = ElementEvents> extends DuplexElement<
  Frame,
  Out,
  Events
> {
  /** @internal The codecs that `leaveOut` has warned of. */
  protected readonly leftOut = new Set<string>();
  /** @internal The sink bin whose inputs all lead to it, if there is one. */
  frontOf: object | undefined;
  readonly #maxWaitMs: number;
  readonly #hasOneSource: boolean;
  readonly #isUnordered: boolean;
  #keepOpen: boolean;
  #lanes: readonly Lane[] = [];
  /** New lanes, which are announced to the subclass once the ended lanes have drained. */
  #newLanes: [Lane, Format | undefined][] = [];
  #ownLane: Lane | undefined;
  #wanted = true;
  /** `maxWaitMs` counts from here, so that time spent under backpressure is left out. */
  #resumedAtMs = -Infinity;
  #hasCarried = false;
  #isDraining = false;
  #isFinished = false;
  #cancelTimer: (() => void) | undefined;

  constructor(options: MergerOptions = {}) {
    const {
      maxWaitMs = 1000,
      keepOpen = false,
      hasOneSource = false,
      isUnordered = false,
      ...rest
    } = options;
    super({ ...rest, accepts: FRAMES });
    this.#maxWaitMs = durationOption('maxWaitMs', maxWaitMs, 0);
    this.#keepOpen = keepOpen;
    this.#hasOneSource = hasOneSource;
    this.#isUnordered = isUnordered;
    this.once('pipe', () => this.#useOwnLane());
  }

  /** A further writable side, for one more track. */
  input({ id, queueBytes, format }: InputOptions = {}): Input<Frame> {
    const lane = createLane(queueBytes);
    const pad = new InputPad(this, (frame, done) => this.#accept(lane, frame, done));
    placePad(this, pad, 'input', id);
    // A failed input counts as ended, so the others go on. Whoever linked it gets the error.
    pad.once('close', () => this.#end(lane));
    if (this.#isFinished || this.destroyed) {
      process.nextTick(() => pad.destroy(this.errored ?? undefined));
      return pad;
    }
    this.#open(lane, format);
    return pad;
  }

  /** @internal Handles the frames of all inputs, in time order. */
  protected abstract process(frame: Frame, lane: Lane): void;

  /** @internal Warns, once for each codec, that `output` cannot carry a track. */
  protected leaveOut({ codec }: Format, output: string): void {
    if (this.leftOut.has(codec)) return;
    this.leftOut.add(codec);
    const message = `${output} cannot carry ${codec}, so that track is left out.`;
    if (codec !== 'raw') this.warn('TRACK_LEFT_OUT', message);
    else warnOfMistake(this, 'TRACK_LEFT_OUT', `${message} ${encoderAdvice(this.#linkedPath)}`);
  }

  /** @internal False for frames that are to be dropped, and not waited for. */
  protected carries?(format: Format, lane: Lane): boolean;

  /** @internal */
  protected laneOpened?(lane: Lane, format: Format | undefined): void;

  /** @internal Called after the lane's last frame. */
  protected laneEnded?(lane: Lane): void;

  /** @internal Pushes what is still held, once all inputs have ended. */
  protected finish?(): void;

  /** @internal */
  override backlog(): number {
    return this.#lanes.reduce((sum, { queue }) => sum + queue.length, 0);
  }

  /** @internal */
  override push(chunk: unknown): boolean {
    return (this.#wanted = super.push(chunk));
  }

  /** @internal */
  override _write(frame: Frame, _encoding: string, done: Done): void {
    runStep(
      () => this.admit(frame),
      (error) => (error ? done(error) : this.#accept(this.#useOwnLane(), frame, done)),
    );
  }

  /** @internal */
  override _final(done: Done): void {
    this.#keepOpen = false;
    if (this.#ownLane) this.#ownLane.state = 'ended';
    this.#drain();
    done();
  }

  /** @internal */
  override _read(): void {
    if (this.#wanted) return;
    this.#wanted = true;
    this.#resumedAtMs = this.clock.now();
    this.#drain();
  }

  /** @internal */
  override _destroy(error: Error | null, done: Done): void {
    for (const { stream } of padsOf(this)) stream.destroy(error ?? undefined);
    done(error);
  }

  /** The path of what the user has linked: itself, or the sink bin whose inlet it reads. */
  get #linkedPath(): string {
    return pathOf(this.frontOf ?? this);
  }

  #useOwnLane(): Lane {
    if (!this.#ownLane) this.#open((this.#ownLane = createLane()), undefined);
    return this.#ownLane;
  }

  #open(lane: Lane, format: Format | undefined): void {
    this.#lanes = [...this.#lanes, lane];
    this.#newLanes.push([lane, format]);
  }

  #announceLanes(): void {
    if (this.#lanes.some(({ state, queue }) => state === 'ended' && queue.length > 0)) return;
    for (const [lane, format] of this.#newLanes.splice(0)) {
      if (!this.#lanes.includes(lane)) continue;
      if (!format || this.carries?.(format, lane) !== false) this.laneOpened?.(lane, format);
      else if (lane.state === 'live') lane.state = 'idle';
    }
  }

  #accept(lane: Lane, frame: Frame, done: Done): void {
    if (this.carries?.(frame.format, lane) === false) {
      this.count('dropped');
      lane.state = 'idle';
    } else {
      lane.state = 'live';
      this.#hasCarried = true;
      const sinceMs = this.#lanes.length > 1 ? this.clock.now() : 0;
      lane.queue.push({ data: frame.data, frame, sinceMs });
    }
    lane.resume = done;
    this.#drain();
  }

  #end(lane: Lane): void {
    lane.state = 'ended';
    this.#drain();
  }

  #drain(): void {
    if (this.#isDraining || this.#isFinished || this.destroyed) return;
    this.#isDraining = true;
    try {
      // A writer that is resumed may deliver its next frame synchronously.
      do while (this.#wanted && this.#releaseOne());
      while (this.#resumeWriters());
      if (this.#lanes.length === 0 && !this.#keepOpen) this.#complete();
    } catch (thrown) {
      this.fail(thrown);
    }
    this.#isDraining = false;
  }

  /** Handles the earliest frame, or the end of a lane. False if there is nothing to do yet. */
  #releaseOne(): boolean {
    let earliest: Lane | undefined;
    let earliestMs = Infinity;
    let isAnyAwaited = false;
    for (const lane of this.#lanes) {
      const head = lane.queue.at(0);
      if (head) {
        const timeMs = decodeTimeMs(head.frame);
        if (!earliest || timeMs < earliestMs) {
          earliest = lane;
          earliestMs = timeMs;
        }
      } else if (lane.state === 'ended') {
        this.#lanes = this.#lanes.filter((other) => other !== lane);
        this.laneEnded?.(lane);
        return true;
      } else if (lane.state === 'live') {
        isAnyAwaited = !this.#isUnordered;
      }
    }
    if (this.#newLanes.length > 0) {
      const { length } = this.#newLanes;
      this.#announceLanes();
      if (this.#newLanes.length < length) return true;
    }
    if (this.#hasOneSource && this.#lanes.some(isFull)) isAnyAwaited = false;
    if (earliest && isAnyAwaited) this.#cancelTimer ??= this.after(this.#maxWaitMs, this.#expire);
    const head = isAnyAwaited ? undefined : earliest?.queue.shift();
    if (head && earliest) this.process(head.frame, earliest);
    return head !== undefined;
  }

  #resumeWriters(): boolean {
    let hasResumed = false;
    for (const lane of this.#lanes) {
      const { resume } = lane;
      if (!resume || isFull(lane)) continue;
      lane.resume = undefined;
      resume();
      hasResumed = true;
    }
    return hasResumed;
  }

  readonly #expire = (): void => {
    this.#cancelTimer = undefined;
    const oldestMs = Math.min(...this.#lanes.map(({ queue }) => queue.at(0)?.sinceMs ?? Infinity));
    if (!this.#wanted || oldestMs === Infinity) return;
    const leftMs = Math.max(oldestMs, this.#resumedAtMs) + this.#maxWaitMs - this.clock.now();
    if (leftMs > 0) {
      this.#cancelTimer = this.after(leftMs, this.#expire);
      return;
    }
    for (const lane of this.#lanes) {
      if (lane.state === 'live' && lane.queue.length === 0) lane.state = 'idle';
    }
    this.#drain();
  };

  #complete(): void {
    this.#isFinished = true;
    this.#cancelTimer?.();
    if (this.leftOut.has('raw') && !this.#hasCarried)
      throw new MillraceError('WRONG_LINK', encoderAdvice(this.#linkedPath));
    this.finish?.();
    this.push(null);
    if (!this.#ownLane && !this.writableEnded) this.end();
  }
}
