import { finished, type Readable, type Writable } from 'node:stream';
import type { BinEvents, BinOptions, ChildOptions, StopOptions } from './bin-options.js';
import { BinSides } from './bin-sides.js';
import type { Child, Member } from './children.js';
import type { Clock } from '../clock.js';
import { DuplexElement, type Input, type Output } from '../element.js';
import { MillraceError, reportedElsewhere, systemCode, type Warning } from '../errors.js';
import { Graph } from './graph.js';
import type { Chain, LinkOptions } from './links.js';
import { drawMermaid } from './mermaid.js';
import { durationOption } from '../options.js';
import { OutputPad } from '../pads/output-pad.js';
import { padsOf, placePad } from '../pads/pads.js';
import { runRelease, runStep, type Done } from '../step.js';

const DEADLINE_MS = 10_000;

/**
 * Named children and their links, with one lifecycle. It ends when its last child has, and
 * fails when a child outside any crash group does. It is a `Duplex`: what is written to it comes
 * out of `inlet`, and what goes into `outlet` is read from it.
 *
 * @example
 * ```ts
 * import { Bin, Depayloader, Parser, type Frame, type RtpPacket } from 'millrace';
 *
 * class PacketsToFrames extends Bin<RtpPacket, Frame> {
 *   constructor() {
 *     super();
 *     this.link(this.inlet)
 *       .to(this.add('depayloader', new Depayloader()))
 *       .to(this.add('parser', new Parser()))
 *       .to(this.outlet);
 *   }
 * }
 * ```
 */
export class Bin<In = never, Out = never, Events = BinEvents> extends DuplexElement<
  In,
  Out,
  Events
> {
  readonly #graph: Graph;
  readonly #sides = new BinSides<In, Out>(this, () => this.#failure !== undefined);
  #clockProvider: Child | undefined;
  #keepOpen: boolean;
  #setUp: Promise<void> | undefined;
  #started: Promise<void> | undefined;
  #stopped: Promise<void> | undefined;
  #state: 'new' | 'set-up' | 'playing' = 'new';
  #isComplete = false;
  #failure: Error | undefined;
  /** Counts the changes under way. During one, the bin does not end for lack of children. */
  #changes = 0;

  constructor({ keepOpen = false, ...options }: BinOptions = {}) {
    super(options);
    this.#keepOpen = keepOpen;
    this.#graph = new Graph(this, (member, error) => {
      this.emit('child-terminated', member.name, error);
      this.#checkEnd();
    });
    this.on('stopping', () => {
      for (const { child } of this.#graph.children) child.emit('stopping');
    });
    this.once('pipe', () => this.#feed());
    this.on('pad-removed', () => this.#failure && this.#checkEnd());
  }

  /** Its children, by name. */
  get children(): ReadonlyMap<string, Child> {
    return new Map([...this.#graph.children.named].map(([name, { child }]) => [name, child]));
  }

  /** The clock that one of its children provides, if any. */
  get providedClock(): Clock | undefined {
    return this.#clockProvider?.providedClock;
  }

  /** Gives what is written to the bin. */
  protected get inlet(): Output<In> {
    return this.#sides.inlet;
  }

  /** Takes what is read from the bin. */
  protected get outlet(): Input<Out> {
    return this.#sides.outlet;
  }

  /** True once `stop` has been called, or the bin has been destroyed. */
  protected get stopping(): boolean {
    return this.#stopped !== undefined || this.destroyed;
  }

  /** Adds a child, at any time. Link it before the next `await`: it then catches up with the bin. */
  add<T extends Child>(name: string, child: T, { group }: ChildOptions = {}): T {
    if (this.#isComplete || this.destroyed) {
      child.destroy();
      throw new MillraceError('ALREADY_ENDED', `Cannot add a child: ${this.path} has ended.`);
    }
    const member = this.#graph.children.add(name, child, group);
    if (this.#state === 'new' && child.providedClock) this.#clockProvider ??= child;
    child.on('warning', (warning: Warning) => this.emit('warning', warning));
    queueMicrotask(() => {
      if (this.#stopped) this.#graph.stopHeads();
      else if (this.#state === 'playing') void this.#startChild(member);
      else if (this.#state === 'set-up') void this.#setUpChild(member);
    });
    return child;
  }

  /** Links children or their pads: `link(a).to(b).to(c)`. */
  link<T>(from: Output<T>): Chain<T> {
    const to = (next: Writable, { end = true }: LinkOptions = {}): unknown => {
      const link = this.#graph.link(from, next, end);
      // The inlet of a bin that is fed only by its pads must not be waited for.
      if (this.#sides.isFed || !this.#sides.isInlet(from)) this.#graph.links.open(link);
      return 'read' in next ? this.link(next as unknown as Output<unknown>) : undefined;
    };
    return { to } as Chain<T>;
  }

  /**
   * Cuts a child's input off, and resolves once it has drained. What it feeds ends after it.
   * At the deadline the child is destroyed with a warning, and the bin goes on.
   */
  async remove(name: string, { deadlineMs = DEADLINE_MS }: StopOptions = {}): Promise<void> {
    durationOption('deadlineMs', deadlineMs);
    const member = this.#graph.children.get(name);
    this.#changes++;
    this.#graph.children.freeName(member);
    await this.#graph.drain(member, deadlineMs);
    // Waits one turn of the event loop, so that the caller can replace the last child.
    setImmediate(() => {
      this.#changes--;
      this.#checkEnd();
    });
  }

  /**
   * Lets a child drain, and puts another in its place. No chunk is lost or overtaken, so there is
   * a deadline, like that of `remove`, only if one is given.
   */
  async replace(name: string, successor: Child, { deadlineMs }: StopOptions = {}): Promise<void> {
    if (deadlineMs !== undefined) durationOption('deadlineMs', deadlineMs);
    const adopt = ({ group }: Member): Child => this.add(name, successor, { group });
    this.#changes++;
    try {
      await this.#graph.replace(name, adopt, deadlineMs);
    } finally {
      this.#changes--;
    }
  }

  /** Emits `parent-notification` on a child. */
  notifyChild(name: string, message: unknown): void {
    this.#graph.children.get(name).child.emit('parent-notification', message);
  }

  /** Its children and links as they are now, as a Mermaid flowchart. */
  toMermaid(): string {
    return drawMermaid(this);
  }

  /** Gets the bin and its children ready. No media flows from its sources yet. */
  setUp(): Promise<unknown> {
    return (this.#setUp ??= this.#step(async () => {
      await this.open?.();
      this.#state = 'set-up';
      await Promise.all([...this.#graph.children].map(this.#setUpChild));
    }));
  }

  /** Sets up if need be, and starts the children. A bin in `stream.pipeline` starts by itself. */
  start(): Promise<void> {
    return (this.#started ??= this.#step(async () => {
      await this.setUp();
      this.#state = 'playing';
      await Promise.all([...this.#graph.children].map(this.#startChild));
      if (!this.stopping) await this.play?.();
      this.#checkEnd();
    }));
  }

  /** Stops its sources, lets the rest drain, and resolves when all have closed. `destroy` aborts. */
  stop({ deadlineMs = DEADLINE_MS }: StopOptions = {}): Promise<void> {
    durationOption('deadlineMs', deadlineMs);
    if (this.#stopped) return this.#stopped;
    const hasFailed = this.destroyed;
    this.#stopped = new Promise((resolve, reject) => {
      finished(this, () => (this.errored && !hasFailed ? reject(this.errored) : resolve()));
    });
    this.after(deadlineMs, () => {
      const names = [...this.#graph.children].map(({ name }) => name).join(', ') || 'its reader';
      const message = `Not stopped within deadlineMs (${deadlineMs}): still waiting for ${names}.`;
      throw this.#failure ?? new MillraceError('STOP_DEADLINE', message);
    });
    if (!hasFailed) void this.#step(() => this.#drain()).catch(reportedElsewhere);
    return this.#stopped;
  }

  /** Stops gracefully. */
  override async [Symbol.asyncDispose](): Promise<void> {
    await this.stop();
  }

  /** The first step of `setUp`. */
  protected open?(): void | Promise<void>;

  /** The last step of `start`. */
  protected play?(): void | Promise<void>;

  /** The first step of `stop`. */
  protected halt?(): void | Promise<void>;

  /** Frees what the bin owns beside its children, after its end or a failure. */
  protected release?(): void | Promise<void>;

  /** Drains as `stop` does, but then its output pads and the bin itself fail, in place of ending. */
  protected stopWith(error: Error): void {
    if (error instanceof MillraceError) error.path ??= this.path;
    this.#failure ??= error;
    for (const { stream } of padsOf(this)) {
      if (stream instanceof OutputPad) stream.failAtEnd(this.#failure);
    }
    this.stop().catch(reportedElsewhere);
  }

  /** Makes a child's pad, or a child's own side, a pad of the bin. */
  protected exposeOutput<T extends Readable>(stream: T, id?: string): T {
    placePad(this, stream, 'output', id);
    return stream;
  }

  /** Makes a child's pad, or a child's own side, a pad of the bin. */
  protected exposeInput<T extends Writable>(stream: T, id?: string): T {
    placePad(this, stream, 'input', id);
    return stream;
  }

  /** @internal */
  get graph(): Graph {
    return this.#graph;
  }

  /** @internal */
  get startProgress(): {
    readonly setUp: Promise<void> | undefined;
    readonly awaitsStart: boolean;
  } {
    return { setUp: this.#setUp, awaitsStart: !this.#started && !this.stopping };
  }

  /** @internal */
  override clockFor(child: object): Clock {
    return (child === this.#clockProvider ? undefined : this.providedClock) ?? this.clock;
  }

  /** @internal */
  override _write(chunk: In, _encoding: string, done: Done): void {
    runStep(() => {
      this.admit(chunk);
      this.#feed();
      if (this.#state !== 'new') return this.#sides.write(chunk);
      return this.setUp().then(() => this.#sides.write(chunk));
    }, done);
  }

  /** @internal */
  override _final(done: Done): void {
    this.#keepOpen = false;
    if (!this.#isComplete) this.#feed();
    this.#sides.final(done);
    if (this.#state === 'playing') this.#checkEnd();
  }

  /** @internal */
  override _read(): void {
    if (!this.#isComplete) this.#autoStart();
    this.#sides.read();
  }

  /** @internal */
  override _destroy(error: Error | null, done: Done): void {
    this.#sides.destroy();
    const closed = this.#graph.destroy(error ?? undefined);
    runRelease(() => Promise.all([closed, this.release?.()]).then(() => undefined), error, done);
  }

  #feed(): void {
    if (this.#sides.isFed) return;
    this.#sides.isFed = true;
    for (const link of this.#graph.links) this.#graph.links.open(link);
    this.#autoStart();
  }

  #autoStart(): void {
    // A failure is told by the `error` event.
    if (!this.#started) this.start().catch(reportedElsewhere);
  }

  /** Runs a lifecycle step. A failed step fails the bin, and a failed bin rejects the step. */
  async #step(step: () => Promise<void>): Promise<void> {
    try {
      // Waits until the constructor of a subclass has finished.
      await Promise.resolve();
      if (!this.destroyed) await step();
    } catch (thrown) {
      if (this.#stopped && systemCode(thrown) === 'ABORTED') throw thrown;
      // The caller gets the rejection, so the `error` event must not need a listener too.
      this.once('error', reportedElsewhere).fail(thrown);
    }
    if (this.errored) throw this.errored;
  }

  readonly #setUpChild = (member: Member): Promise<unknown> =>
    (member.setUp ??= this.#stepChild(member, 'setUp'));

  readonly #startChild = (member: Member): Promise<unknown> =>
    (member.started ??= this.#setUpChild(member).then(() => this.#stepChild(member, 'start')));

  /** Runs a lifecycle step of a child. It never rejects: a failure goes to the graph. */
  async #stepChild({ child, name }: Member, step: 'setUp' | 'start'): Promise<void> {
    const isCancelled = (): boolean => this.stopping || child.destroyed;
    if (isCancelled()) return;
    try {
      // A file stream has a `start` that is a number.
      if (typeof child[step] === 'function') await child[step]();
      this.emit(step === 'setUp' ? 'child-set-up' : 'child-playing', name);
    } catch (thrown) {
      // A child that was stopped during the step has failed only if its stream has an error.
      if (!isCancelled()) this.#graph.fail(child, thrown);
      else if (child.errored) this.#graph.fail(child, child.errored);
    }
  }

  async #drain(): Promise<void> {
    this.#changes++;
    this.emit('stopping');
    await this.halt?.();
    this.#changes--;
    this.#sides.endInlet();
    for (const link of this.#graph.links) this.#graph.links.open(link);
    for (const { direction, stream } of padsOf(this)) {
      if (direction === 'input') (stream as Writable).end();
    }
    this.#graph.stopHeads();
    this.#checkEnd();
  }

  #checkEnd(): void {
    if (this.#isComplete || this.destroyed || this.#graph.children.size > 0) return;
    if (this.#changes > 0 || (this.#keepOpen && !this.#stopped)) return;
    if (this.#failure && padsOf(this).length > 0) return;
    this.#isComplete = true;
    if (this.#failure) this.destroy(this.#failure);
    else this.#sides.complete();
  }
}
