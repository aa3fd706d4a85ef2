import { Duplex, Readable, Transform, Writable, type DuplexOptions } from 'node:stream';
import { checkLink, type Accepts } from './accepts.js';
import { sizeOf } from './chunks.js';
import { repeat, systemClock, type Clock } from './clock.js';
import { MillraceError, toMillraceError, type Warning } from './errors.js';
import type { Emitter } from './events.js';
import { durationOption } from './options.js';
import { parentOf, pathOf } from './placement.js';
import { WarningLog } from './warning-log.js';

/** Options that every element takes. */
export interface ElementOptions {
  /** Destroys the element when it aborts. */
  readonly signal?: AbortSignal | undefined;
  /** Default: the clock of the bin around it, or else real time. */
  readonly clock?: Clock | undefined;
}

/** What has passed through an element so far. */
export interface ElementStats {
  readonly chunksIn: number;
  readonly bytesIn: number;
  readonly chunksOut: number;
  readonly bytesOut: number;
  /** Chunks that wait in it now. */
  readonly queued: number;
  /** Chunks that it threw away. */
  readonly dropped: number;
  /** Packets that never reached it. */
  readonly lost: number;
  /** How often it met each warning code. */
  readonly warnings: Readonly<Record<string, number>>;
}

/** Events that every element emits, beside those of its Node stream. */
export interface ElementEvents {
  warning: [warning: Warning];
}

/** What Millrace adds to a Node stream. */
export interface Element<Events = ElementEvents> extends Emitter<Events> {
  /** Its place in the graph, such as `HlsPipeline/source`. */
  readonly path: string;
  readonly stats: ElementStats;
  readonly clock: Clock;
  /** Counts trouble that was survived, and emits `warning` for it at a limited rate. */
  warn(code: string, message: string): void;
  /** Adds to a counter in `stats`. */
  count(counter: 'dropped' | 'lost', amount?: number): void;
  /** Calls back once on `clock`, unless the element ends first. Returns a function that cancels. */
  after(delayMs: number, callback: () => void): () => void;
  /** Calls back on `clock` without drift, until the element ends. Returns a function that cancels. */
  repeat(intervalMs: number, callback: () => void): () => void;
  /** @internal Counts a chunk on its way in, and throws if it is of the wrong kind. */
  admit(chunk: unknown): void;
  /** @internal Destroys the element with what was thrown in it. */
  fail(thrown: unknown): void;
  /** @internal Chunks in queues of its own, beside Node's. */
  backlog(): number;
}

/** The type of chunk that a stream gives. */
export interface Gives<Out> extends Emitter<{ data: [chunk: Out] }> {
  [Symbol.asyncIterator](): AsyncIterableIterator<Out>;
  /** For the compiler alone: never set. */
  readonly gives?: Out;
}

/** The type of chunk that a stream takes. */
export interface Takes<In> {
  /** For the compiler alone: never set. */
  readonly takes?: (chunk: In) => void;
}

/** A readable stream of one type of chunk. */
export type Output<Out> = Gives<Out> & Readable;

/** A writable stream of one type of chunk. */
export type Input<In> = Takes<In> & Writable;

/** How an element sets up its base class. */
export interface ElementSetup extends ElementOptions {
  /** What its input takes. Default: anything. */
  readonly accepts?: Accepts | undefined;
}

/** Node's options that the base classes choose. */
export interface StreamSetup {
  readonly highWaterMark?: number;
  readonly readable?: boolean;
  readonly writable?: boolean;
  readonly autoDestroy?: boolean;
}

const NO_FORMAT_YET = Symbol('no format yet');

/** Adds the members of `Element` to one of Node's stream classes. */
function withElement(stream: unknown): unknown {
  // Typed as the widest of the four classes: a side that is absent is never touched.
  return class extends (stream as typeof Duplex) {
    readonly #counts = { chunksIn: 0, bytesIn: 0, chunksOut: 0, bytesOut: 0, dropped: 0, lost: 0 };
    readonly #accepts: Accepts | undefined;
    readonly #clock: Clock | undefined;
    #warnings: WarningLog | undefined;
    #timers: Set<() => void> | undefined;
    #upstream: object | undefined;
    #checkedFormat: unknown = NO_FORMAT_YET;

    constructor({ accepts, clock, signal }: ElementSetup = {}, setup: StreamSetup = {}) {
      super({ objectMode: true, ...setup });
      this.#accepts = accepts;
      this.#clock = clock;
      if (accepts) this.on('pipe', (upstream: Readable) => (this.#upstream = upstream));
      if (signal) this.#destroyOnAbort(signal);
    }

    get path(): string {
      return pathOf(this);
    }

    get clock(): Clock {
      return this.#clock ?? (parentOf(this) as Partial<Element> | undefined)?.clock ?? systemClock;
    }

    get stats(): ElementStats {
      const queued = (this.readableLength || 0) + (this.writableLength || 0) + this.backlog();
      return { ...this.#counts, queued, warnings: this.#warnings?.counts ?? {} };
    }

    backlog(): number {
      return 0;
    }

    warn(code: string, message: string): void {
      this.#warnings ??= new WarningLog();
      const warning = this.#warnings.record(code, message, this.path, this.clock.now());
      if (warning) this.emit('warning', warning);
    }

    count(counter: 'dropped' | 'lost', amount = 1): void {
      this.#counts[counter] += amount;
    }

    after(delayMs: number, callback: () => void): () => void {
      const cancel = this.#own(
        this.clock.schedule(delayMs, () => {
          cancel();
          this.#guard(callback);
        }),
      );
      return cancel;
    }

    repeat(intervalMs: number, callback: () => void): () => void {
      return this.#own(
        repeat(this.clock, durationOption('intervalMs', intervalMs), () => {
          this.#guard(callback);
        }),
      );
    }

    admit(chunk: unknown): void {
      this.#counts.chunksIn++;
      this.#counts.bytesIn += sizeOf(chunk);
      if (!this.#accepts) return;
      const format = (chunk as { format?: unknown } | undefined)?.format;
      if (format === this.#checkedFormat) return;
      const from = this.#upstream ? pathOf(this.#upstream) : 'The stream before it';
      checkLink(this.#accepts, chunk, from, this.path);
      this.#checkedFormat = format;
    }

    fail(thrown: unknown): void {
      this.destroy(toMillraceError(thrown));
    }

    override push(chunk: unknown): boolean {
      if (chunk !== null) {
        this.#counts.chunksOut++;
        this.#counts.bytesOut += sizeOf(chunk);
      }
      return super.push(chunk);
    }

    override destroy(...values: [error?: Error]): this {
      // An error travels on through its neighbours, so the first to name itself is its origin.
      if (values[0] instanceof MillraceError) values[0].path ??= this.path;
      for (const cancel of this.#timers ?? []) cancel();
      return super.destroy(...values);
    }

    #guard(callback: () => void): void {
      try {
        callback();
      } catch (thrown) {
        this.fail(thrown);
      }
    }

    #own(cancelTimer: () => void): () => void {
      const timers = (this.#timers ??= new Set());
      const cancel = (): void => {
        timers.delete(cancel);
        cancelTimer();
      };
      timers.add(cancel);
      if (this.destroyed) cancel();
      return cancel;
    }

    // Node's own `signal` option would destroy the stream before a subclass has its fields.
    #destroyOnAbort(signal: AbortSignal): void {
      const abort = (): void => {
        this.destroy(
          new MillraceError('ABORTED', 'Aborted by its signal.', { cause: signal.reason }),
        );
      };
      if (signal.aborted) process.nextTick(abort);
      signal.addEventListener('abort', abort, { once: true });
      this.once('close', () => {
        signal.removeEventListener('abort', abort);
      });
    }
  };
}

/** A Node `Readable` with the members of `Element`. */
export const ReadableElement = withElement(Readable) as new <Out, Events>(
  options?: ElementSetup,
  setup?: StreamSetup,
) => Element<Events> & Gives<Out> & Readable;

/** A Node `Writable` with the members of `Element`. */
export const WritableElement = withElement(Writable) as new <In, Events>(
  options?: ElementSetup,
  setup?: StreamSetup,
) => Element<Events> & Takes<In> & Writable;

/** A Node `Transform` with the members of `Element`. */
export const TransformElement = withElement(Transform) as new <In, Out, Events>(
  options?: ElementSetup,
  setup?: StreamSetup,
) => Element<Events> & Takes<In> & Gives<Out> & Transform;

/** A Node `Duplex` with the members of `Element`. */
export const DuplexElement = withElement(Duplex) as new <In, Out, Events>(
  options?: ElementSetup,
  setup?: StreamSetup,
) => Element<Events> & Takes<In> & Gives<Out> & Duplex;
