import { toMillraceError } from '../../core/errors.js';
import type { MediaSource, Track } from '../../core/media-source.js';
import { Broadcast, type BroadcastContext } from './broadcast.js';

/** A source at a path. It is set up when first asked for, and followed when its tracks change. */
export class Mount {
  readonly #source: MediaSource;
  readonly #context: BroadcastContext;
  #broadcast: Broadcast | undefined;
  #setUp: Promise<void> | undefined;
  #closed = false;

  constructor(source: MediaSource, context: BroadcastContext) {
    this.#source = source;
    this.#context = context;
    source.on('set-up-tracks', this.#follow);
  }

  /** Undefined if the source has failed or ended. */
  async open(): Promise<Broadcast | undefined> {
    await (this.#setUp ??= this.#source.setUp().then((tracks) => {
      if (!this.#broadcast) this.#follow(tracks);
    }, this.#report));
    return this.#broadcast?.ended ? undefined : this.#broadcast;
  }

  close(): void {
    this.#closed = true;
    this.#source.off('set-up-tracks', this.#follow);
    this.#broadcast?.end(true);
  }

  readonly #follow = (tracks: readonly Track[]): void => {
    if (this.#closed) return;
    const previous = this.#broadcast;
    try {
      this.#broadcast = new Broadcast(this.#source, tracks, this.#context);
    } catch (thrown) {
      this.#report(thrown);
    }
    previous?.end(false);
  };

  readonly #report = (thrown: unknown): void => {
    this.#context.warn('SOURCE_FAILED', toMillraceError(thrown).message);
  };
}
