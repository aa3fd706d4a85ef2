import type { Frame } from '../core/chunks.js';
import type { Clock } from '../core/clock.js';
import type { Output } from '../core/element.js';
import { MillraceError } from '../core/errors.js';
import type { Track } from '../core/media-source.js';
import type { OutputOptions } from '../core/pads/output-pad.js';
import { FrameSourceBin } from '../sources/frame-source-bin.js';
import type { Listener, Relay } from './relay.js';

/** Room for all that the relay has stored, and as much again. */
const QUEUE_BYTES = 32 * 1024 * 1024;

/** How a `Tap` begins. */
export interface TapOptions {
  readonly clock: Clock;
  /** How long it waits for the stream to have tracks. Default: for ever. */
  readonly timeoutMs?: number | undefined;
  /** For an owner who links on `set-up-tracks`: frames then flow at once, so that none is missed. */
  readonly isEager?: boolean;
}

/** A stream of a gateway as a source. It starts from the stored key frame, and drops if it is slow. */
export class Tap extends FrameSourceBin {
  readonly #relay: Relay;
  readonly #options: TapOptions;
  /** Its own tracks, by the relay's. */
  #own = new Map<Track, Track>();
  #isFlowing: boolean;
  #onTracks: (() => void) | undefined;
  readonly #listener: Listener = {
    tracks: (tracks) => this.#follow(tracks),
    frame: (track, frame) => {
      const own = this.#isFlowing && this.#own.get(track);
      if (own) void this.send(own, frame);
    },
    end: () => {
      if (this.tracks.length > 0) this.stop().catch(() => undefined);
    },
    closed: (error) => {
      if (error && !this.stopping) this.destroy(error);
      else this.stop().catch(() => undefined);
    },
  };

  constructor(relay: Relay, options: TapOptions) {
    super({ clock: options.clock });
    this.recycles = true;
    this.#relay = relay;
    this.#options = options;
    this.#isFlowing = options.isEager ?? false;
  }

  override frames(track: Track, options: OutputOptions = {}): Output<Frame> {
    return super.frames(track, { queueBytes: QUEUE_BYTES, ...options, overflow: 'drop' });
  }

  protected override async open(): Promise<void> {
    if (this.stopping) return;
    if (this.#relay.closure) {
      this.#listener.closed(this.#relay.closure.error);
      return;
    }
    this.#relay.listeners.add(this.#listener);
    if (this.#relay.tracks.length > 0) {
      this.#follow(this.#relay.tracks);
      if (this.#isFlowing) this.#catchUp();
      return;
    }
    const { timeoutMs } = this.#options;
    const cancel =
      timeoutMs &&
      this.after(timeoutMs, () => {
        throw new MillraceError('TIMEOUT', `The stream did not start within ${timeoutMs} ms.`);
      });
    await new Promise<void>((resolve) => {
      this.#onTracks = resolve;
      this.halting.addEventListener('abort', () => resolve());
    });
    if (cancel) cancel();
  }

  protected override play(): void {
    if (!this.#isFlowing) this.#catchUp();
  }

  protected override release(): void | Promise<void> {
    this.#relay.listeners.delete(this.#listener);
    return super.release();
  }

  #follow(tracks: readonly Track[]): void {
    if (this.stopping) return;
    this.#own = new Map(
      tracks.map((it) => [
        it,
        {
          index: it.index,
          type: it.type,
          codec: it.codec,
          format: this.#relay.formats.get(it) ?? it.format,
        },
      ]),
    );
    try {
      this.setTracks([...this.#own.values()]);
    } catch (thrown) {
      // Its owner cannot use these tracks, which must not harm the source.
      this.fail(thrown);
    }
    this.#onTracks?.();
  }

  #catchUp(): void {
    this.#isFlowing = true;
    for (const [track, frame] of this.#relay.store.frames) this.#listener.frame(track, frame);
  }
}
