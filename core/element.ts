import { Duplex, Readable, Transform, Writable } from 'node:stream';
import type { Accepts } from './accepts.js';
import type { Clock } from './clock.js';
import type { Warning } from './errors.js';
import type { Emitter } from './events.js';
import type { MediaType } from './format.js';
import type { Pad } from './pads/pads.js';
import { withElement } from './with-element.js';

/** Options that every element takes. */
export interface ElementOptions {
  /** Destroys the element when it aborts. */
  readonly signal?: AbortSignal | undefined;
  /** Default: the clock of the bin around it, or else real time. */
  readonly clock?: Clock | undefined;
}

/** A track whose timestamps run at a false rate, and are being overruled. */
export interface FalseClock {
  readonly type: MediaType;
  readonly codec: string;
  /** How many seconds its timestamps advance in a second. */
  readonly speed: number;
  /** What its time goes by. */
  readonly witness: 'other-track' | 'arrival' | 'sender-reports' | 'frame-rate' | 'payload';
}

/** How far a live source trusts the timestamps of its present connection. */
export interface TimelineStats {
  /** While it is `checking`, for up to 2.5 s at the start, it holds its media back. */
  readonly state: 'checking' | 'trusted' | 'repaired';
  readonly falseClocks: readonly FalseClock[];
}

/** What has passed through an element so far. Trouble in its children and pads counts as its own. */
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
  /** Present in a source of RTSP or RTMP once it plays, and in an `RtpDemuxer`. */
  readonly timeline?: TimelineStats | undefined;
}

/** Events that every element emits, beside those of its Node stream. */
export interface ElementEvents {
  /** Trouble that was survived. Each code is emitted at most once in ten seconds. */
  warning: [warning: Warning];
  'pad-added': [pad: Pad];
  'pad-removed': [pad: Pad];
  /** The first chunk passes a pad. An element's own sides have the ids `input` and `output`. */
  'stream-start': [pad: Pad];
  /** The last chunk has passed a pad. */
  'stream-end': [pad: Pad];
  /** A graceful stop has begun, of this bin or of one around it. It may fire more than once. */
  stopping: [];
  /** From `notifyChild` of the bin around it. */
  'parent-notification': [message: unknown];
}

/** What Millrace adds to a Node stream. */
export interface Element<Events = ElementEvents> extends Emitter<Events> {
  /** Its place in the graph, such as `HlsPipeline/source`. */
  readonly path: string;
  readonly stats: ElementStats;
  readonly clock: Clock;
  /** Emits `child-notification` on the bin around it. */
  notifyParent(message: unknown): void;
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
  /** @internal Calls back unless the element has ended, and fails it with what is thrown. */
  runGuarded(callback: () => void): void;
  /** @internal Counts a warning of a child or a pad. */
  tally(code: string): void;
  /** @internal The clock of a child or a pad that has none of its own. */
  clockFor(child: object): Clock;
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
