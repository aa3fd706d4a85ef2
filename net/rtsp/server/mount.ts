import { toMillraceError } from '../../../core/errors.js';
import type { MediaSource, Track } from '../../../core/media-source.js';
import { Broadcast, type BroadcastContext } from './broadcast.js';

/** One source's time at a mount. It is followed when its tracks change. */
class Airing {
  readonly source: MediaSource;
  readonly #context: BroadcastContext;
  #broadcast: Broadcast | undefined;
  #setUp: Promise<void> | undefined;
  #hasFailed = false;
  #isClosed = false;

  constructor(source: MediaSource, context: BroadcastContext) {
    this.source = source;
    this.#context = context;
    source.on('set-up-tracks', this.#follow);
  }

  get hasEnded(): boolean {
    return this.#broadcast?.ended ?? this.#hasFailed;
  }

  async open(): Promise<Broadcast | undefined> {
    await (this.#setUp ??= this.source.setUp().then((tracks) => {
      if (!this.#broadcast) this.#follow(tracks);
    }, this.#report));
    return this.hasEnded ? undefined : this.#broadcast;
  }

  close(): void {
    this.#isClosed = true;
    this.source.off('set-up-tracks', this.#follow);
    this.#broadcast?.end(true);
  }

  readonly #follow = (tracks: readonly Track[]): void => {
    if (this.#isClosed) return;
    const previous = this.#broadcast;
    try {
      this.#broadcast = new Broadcast(this.source, tracks, this.#context);
      if (this.source.isPushed) this.#broadcast.start();
    } catch (thrown) {
      this.#report(thrown);
      // Nobody will start it, so its publisher would wait in vain.
      if (this.source.isPushed) this.source.stop().catch(() => undefined);
    }
    previous?.end(false);
  };

  readonly #report = (thrown: unknown): void => {
    this.#hasFailed = true;
    if (!this.#isClosed) this.#context.warn('SOURCE_FAILED', toMillraceError(thrown).message);
  };
}

/** What plays at a path: one source, or one that is made for the first reader and stopped after the last. */
export class Mount {
  readonly #create: (() => MediaSource) | undefined;
  readonly #context: BroadcastContext;
  readonly #holders = new Set<object>();
  #airing: Airing | undefined;

  constructor(source: MediaSource | (() => MediaSource), context: BroadcastContext) {
    this.#context = context;
    if (typeof source === 'function') this.#create = source;
    else this.#airing = new Airing(source, context);
    if (this.#airing?.source.isPushed) void this.#airing.open();
  }

  get readers(): number {
    return this.#holders.size;
  }

  get isPushed(): boolean {
    return !this.#create && this.#airing?.source.isPushed === true;
  }

  /** True once its one source has ended or failed, so that another may take the path. */
  get hasEnded(): boolean {
    return !this.#create && (this.#airing?.hasEnded ?? true);
  }

  /** Undefined if the source has failed or ended. The holder must `release` it either way. */
  async open(holder: object): Promise<Broadcast | undefined> {
    this.#holders.add(holder);
    if (this.#create && (this.#airing?.hasEnded ?? true)) {
      this.close();
      this.#airing = new Airing(this.#create(), this.#context);
    }
    return this.#airing?.open();
  }

  release(holder: object): void {
    if (this.#holders.delete(holder) && this.#holders.size === 0 && this.#create) this.close();
  }

  close(): void {
    this.#airing?.close();
    if (this.#create) this.#airing?.source.stop().catch(() => undefined);
    this.#airing = undefined;
  }
}
