import type { Duplex, Readable } from 'node:stream';
import { checkLink, type Accepts } from './accepts.js';
import { joinedOf, sizeOf } from './chunks.js';
import { repeat, systemClock, type Clock } from './clock.js';
import type { Element, ElementSetup, ElementStats, StreamSetup } from './element.js';
import { MillraceError, toMillraceError } from './errors.js';
import { Loan, ownershipOf } from './memory/ownership.js';
import { durationOption } from './options.js';
import type { Pad } from './pads/pads.js';
import { nameOf, parentOf, pathOf } from './placement.js';
import { WarningLog } from './warning-log.js';

const NO_FORMAT_YET = Symbol('no format yet');

function ownPad(stream: Duplex, direction: Pad['direction']): Pad {
  return { id: direction, direction, stream };
}

function onFinish(this: Duplex): void {
  this.emit('stream-end', ownPad(this, 'input'));
}

function onEnd(this: Duplex): void {
  this.emit('stream-end', ownPad(this, 'output'));
}

/** Adds the members of `Element` to one of Node's stream classes. */
export function withElement(stream: unknown): unknown {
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
      this.on('pipe', (upstream: Readable) => {
        this.#upstream = upstream;
        Loan.settle(upstream, ownershipOf(this), this);
      });
      this.on('finish', onFinish).on('end', onEnd);
      if (signal) this.#destroyOnAbort(signal);
    }

    get path(): string {
      return pathOf(this);
    }

    get clock(): Clock {
      return this.#clock ?? this.#parent?.clockFor?.(this) ?? systemClock;
    }

    clockFor(): Clock {
      return this.clock;
    }

    notifyParent(message: unknown): void {
      (parentOf(this) as Duplex | undefined)?.emit('child-notification', nameOf(this), message);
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
      this.#parent?.tally?.(code);
      if (warning) this.emit('warning', warning);
    }

    tally(code: string): void {
      (this.#warnings ??= new WarningLog()).tally(code);
      this.#parent?.tally?.(code);
    }

    count(counter: 'dropped' | 'lost', amount = 1): void {
      this.#counts[counter] += amount;
      this.#parent?.count?.(counter, amount);
    }

    after(delayMs: number, callback: () => void): () => void {
      const cancel = this.#own(
        this.clock.schedule(delayMs, () => {
          cancel();
          this.runGuarded(callback);
        }),
      );
      return cancel;
    }

    repeat(intervalMs: number, callback: () => void): () => void {
      durationOption('intervalMs', intervalMs);
      return this.#own(repeat(this.clock, intervalMs, () => this.runGuarded(callback)));
    }

    admit(chunk: unknown): void {
      if (this.#counts.chunksIn++ === 0) this.emit('stream-start', ownPad(this, 'input'));
      const joined = joinedOf(chunk);
      this.#counts.chunksIn += joined?.packets ?? 0;
      this.#counts.bytesIn += sizeOf(chunk) + (joined?.headerBytes ?? 0);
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

    runGuarded(callback: () => void): void {
      try {
        if (!this.destroyed) callback();
      } catch (thrown) {
        this.fail(thrown);
      }
    }

    override push(chunk: unknown): boolean {
      if (chunk !== null) {
        if (this.#counts.chunksOut++ === 0) this.emit('stream-start', ownPad(this, 'output'));
        const joined = joinedOf(chunk);
        this.#counts.chunksOut += joined?.packets ?? 0;
        this.#counts.bytesOut += sizeOf(chunk) + (joined?.headerBytes ?? 0);
      }
      return super.push(chunk);
    }

    override destroy(...values: [error?: Error]): this {
      // An error spreads to neighbours, so only the first element that it destroys sets its path.
      if (values[0] instanceof MillraceError) values[0].path ??= this.path;
      for (const cancel of this.#timers ?? []) cancel();
      return super.destroy(...values);
    }

    get #parent(): Partial<Element> | undefined {
      return parentOf(this);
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
      this.once('close', () => signal.removeEventListener('abort', abort));
    }
  };
}
