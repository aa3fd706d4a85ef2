import { reportedElsewhere, toMillraceError } from '../../../core/errors.js';
import type { MediaSource, Track } from '../../../core/media-source.js';
import { expectLateStart } from '../../../sources/start-reminder.js';
import { Broadcast, type BroadcastContext } from './broadcast.js';

/** One source at a mount, with a new broadcast whenever its tracks change. */
class MountedSource {
  readonly source: MediaSource;
  readonly #context: BroadcastContext;
  #broadcast: Broadcast | undefined;
  #setUp: Promise<void> | undefined;
  #hasFailed = false;
  #isClosed = false;

  constructor(source: MediaSource, context: BroadcastContext) {
    this.source = source;
    this.#context = context;
    expectLateStart(source);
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
      if (this.source.isPushed) this.source.stop().catch(reportedElsewhere);
    }
    previous?.end(false);
  };

  readonly #report = (thrown: unknown): void => {
    this.#hasFailed = true;
    if (!this.#isClosed) this.#context.warn('SOURCE_FAILED', toMillraceError(thrown).message);
  };
}

/** A client that is reading a path, or about to. */
export interface MountReader {
  readonly protocol: 'rtsp';
  readonly remoteAddress: string;
  readonly since: number;
  end(): void;
}

/** What plays at a path: one source, or one that is made for the first reader and stopped after the last. */
export class Mount {
  readonly #create: (() => MediaSource) | undefined;
  readonly #context: BroadcastContext;
  readonly #holders = new Set<MountReader>();
  #mounted: MountedSource | undefined;

  constructor(source: MediaSource | (() => MediaSource), context: BroadcastContext) {
    this.#context = context;
    if (typeof source === 'function') this.#create = source;
    else this.#mounted = new MountedSource(source, context);
    if (this.#mounted?.source.isPushed) void this.#mounted.open();
  }

  get readers(): ReadonlySet<MountReader> {
    return this.#holders;
  }

  get isPushed(): boolean {
    return !this.#create && this.#mounted?.source.isPushed === true;
  }

  /** True once its one source has ended or failed, so that another may take the path. */
  get hasEnded(): boolean {
    return !this.#create && (this.#mounted?.hasEnded ?? true);
  }

  /** Undefined if the source has failed or ended. The holder must `release` it either way. */
  async open(holder: MountReader): Promise<Broadcast | undefined> {
    this.#holders.add(holder);
    if (this.#create && (this.#mounted?.hasEnded ?? true)) {
      this.close();
      this.#mounted = new MountedSource(this.#create(), this.#context);
    }
    return this.#mounted?.open();
  }

  release(holder: MountReader): void {
    if (this.#holders.delete(holder) && this.#holders.size === 0 && this.#create) this.close();
  }

  close(): void {
    this.#mounted?.close();
    if (this.#create) this.#mounted?.source.stop().catch(reportedElsewhere);
    this.#mounted = undefined;
  }
}
