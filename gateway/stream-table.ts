import { MillraceError } from '../core/errors.js';
import { quote } from '../core/redact.js';
import { Refusal } from '../net/publisher-claims.js';
import type { Source } from '../sources/source-bin.js';
import { isStreamName, type StreamOptions } from './options.js';
import type { Clock } from '../core/clock.js';
import { GatewayStream, type StreamSetup } from './stream.js';

/** How long a stream that a publisher made stays listed after they have left. */
const UNLISTED_LINGER_MS = 60_000;

/** The streams of a gateway, by name: those that were added, and those that publishers have made. */
export class StreamTable {
  readonly byName = new Map<string, GatewayStream>();
  /** The sources of `gateway.input`, which no publisher replaces. */
  readonly inputs = new WeakSet<Source>();
  readonly #clock: Clock;
  readonly #setupOf: (name: string) => StreamSetup;
  /** Streams that were not added but published, and since when they have had no publisher. */
  readonly #unlisted = new Map<GatewayStream, number>();
  readonly #removals = new Map<string, Promise<void>>();
  #isRunning = false;
  #isClosed = false;

  constructor(clock: Clock, setupOf: (name: string) => StreamSetup) {
    this.#clock = clock;
    this.#setupOf = setupOf;
  }

  /** Throws `NO_SUCH_CHILD`. */
  find(name: string): GatewayStream {
    const stream = this.byName.get(name);
    if (stream) return stream;
    throw new MillraceError('NO_SUCH_CHILD', `The gateway has no stream named ${quote(name)}.`);
  }

  /** False for a name that only a publisher has taken. */
  isListed(name: string): boolean {
    const stream = this.byName.get(name);
    return stream !== undefined && !this.#unlisted.has(stream);
  }

  /** Adds a stream in the place of any other of its name. Resolves once that one has ended. */
  set(name: string, options: StreamOptions): Promise<void> {
    const removed = this.byName.has(name) ? this.remove(name) : Promise.resolve();
    this.#create(name, options);
    return removed;
  }

  async remove(name: string): Promise<void> {
    const stream = this.find(name);
    this.byName.delete(name);
    this.#unlisted.delete(stream);
    // One that is replaced again and again may not have started yet, and so ends before the first.
    const left = Promise.all([this.#removals.get(name), stream.stop()]).then(() => undefined);
    this.#removals.set(name, left);
    await left;
    if (this.#removals.get(name) === left) this.#removals.delete(name);
  }

  start(): void {
    this.#isRunning = true;
    for (const stream of this.byName.values()) void stream.shared.start();
  }

  /** Refuses publishers from now on. */
  close(): void {
    this.#isClosed = true;
  }

  async removeAll(): Promise<void> {
    this.#isRunning = false;
    const names = [...this.byName.keys()];
    await Promise.all([...this.#removals.values(), ...names.map((name) => this.remove(name))]);
  }

  /** Why no publisher can have a name. Whether another has it is for the claims to say. */
  refusalOf(name: string): Refusal | undefined {
    if (this.#isClosed) return Refusal.stopping;
    if (!isStreamName(name)) return Refusal.badName;
    const stream = this.byName.get(name);
    const source = stream?.shared.source;
    const hasInput = source && !source.closed && this.inputs.has(source);
    return hasInput || stream?.options.source !== undefined ? Refusal.hasSource : undefined;
  }

  async publish(name: string, source: Source): Promise<void> {
    const known = this.byName.get(name);
    // Over RTSP, the name may have been given a source between ANNOUNCE and RECORD.
    const refusal = this.refusalOf(name);
    if (refusal) {
      const message = `Refused a publisher. ${refusal}`;
      known?.warn({ code: 'PUBLISHER_REFUSED', message, count: 1 });
      source.destroy();
      return;
    }
    const stream = known ?? this.#create(name, {});
    if (!known || this.#unlisted.has(stream)) this.#unlisted.set(stream, Infinity);
    await stream.shared.publish(source);
    if (this.#unlisted.has(stream) && stream.shared.state === 'waiting')
      this.#unlisted.set(stream, this.#clock.now());
  }

  /** To be called every second. */
  tick(): void {
    for (const stream of this.byName.values()) stream.tick();
    for (const [{ name }, sinceMs] of this.#unlisted) {
      if (this.#clock.now() - sinceMs > UNLISTED_LINGER_MS) void this.remove(name);
    }
  }

  #create(name: string, options: StreamOptions): GatewayStream {
    const stream = new GatewayStream(name, options, this.#setupOf(name));
    this.byName.set(name, stream);
    // An earlier stream of this name may still be writing to its folders.
    const removal = this.#removals.get(name);
    void stream.shared.runs.run(() => removal);
    if (this.#isRunning) void stream.shared.start();
    return stream;
  }
}
