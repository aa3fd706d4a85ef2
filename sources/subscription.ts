import type { Frame } from '../core/chunks.js';
import type { Clock } from '../core/clock.js';
import type { Output } from '../core/element.js';
import { MillraceError, reportedElsewhere } from '../core/errors.js';
import type { SourceTraits, Track } from '../core/media-source.js';
import type { Reader } from '../core/pads/fan-out.js';
import type { OutputOptions } from '../core/pads/output-pad.js';
import { FrameSourceBin } from './frame-source-bin.js';
import type { Relay } from './relay.js';

/** Room for all that a shared source caches, and as much again. */
const QUEUE_BYTES = 32 * 1024 * 1024;

/** A frame of a shared source. */
export interface SharedFrame extends Pick<Frame, 'data' | 'dts' | 'format'> {
  readonly track: Track;
  readonly frame: Frame;
}

export function sharedFrame(track: Track, frame: Frame): SharedFrame {
  return { track, frame, data: frame.data, dts: frame.dts, format: frame.format };
}

/** How a `Subscription` begins and ends. */
export interface SubscriptionOptions {
  /** How long it waits for the source to have tracks. Default: for ever. */
  readonly timeoutMs?: number | undefined;
  /** Starts with all that the shared source has kept, and not at its latest key frame. */
  readonly fromHistory?: boolean | undefined;
  /** Ends cleanly when a source that has had tracks fails, for an owner who tells of that itself. */
  readonly hidesFailure?: boolean | undefined;
}

/** One consumer's view of a shared source. It starts at the latest key frame, and drops if it is slow. */
export class Subscription extends FrameSourceBin {
  readonly traits: SourceTraits = { isShared: true };
  readonly #options: SubscriptionOptions;
  readonly #register: () => void;
  readonly #reader: Reader<SharedFrame> = {
    send: ({ track, frame }) => {
      const own = this.#ownTracks.get(track);
      if (own) void this.send(own, frame);
    },
  };
  #ownTracks = new Map<Track, Track>();
  #relay: Relay<SharedFrame> | undefined;
  #hasJoined = false;
  #hasOutputs = false;
  #phase: 'new' | 'starting' | 'playing' = 'new';
  #onTracks: (() => void) | undefined;

  /** `register` is called at its set-up, and has `follow` and `conclude` called from then on. */
  constructor(clock: Clock, options: SubscriptionOptions, register: () => void) {
    super({ clock });
    this.#options = options;
    this.#register = register;
  }

  override frames(track: Track, options: OutputOptions = {}): Output<Frame> {
    this.#hasOutputs = true;
    return super.frames(track, { queueBytes: QUEUE_BYTES, ...options, overflow: 'drop' });
  }

  override start(): Promise<void> {
    if (this.#phase === 'new') this.#phase = 'starting';
    return super.start();
  }

  /** Takes up a source's tracks. */
  follow(relay: Relay<SharedFrame>): void {
    if (this.stopping) return;
    this.#relay = relay;
    this.#hasJoined = false;
    this.#ownTracks = new Map(
      relay.tracks.map((it) => {
        return [
          it,
          { index: it.index, type: it.type, codec: it.codec, format: relay.formatOf(it) },
        ];
      }),
    );
    try {
      this.setTracks([...this.#ownTracks.values()]);
    } catch (thrown) {
      // Its owner cannot use these tracks, which must not harm the source.
      this.fail(thrown);
    }
    // An owner who has started it and links at the event misses no frame, however fast they come.
    if (this.#phase === 'playing' || (this.#phase === 'starting' && this.#hasOutputs)) this.play();
    this.#onTracks?.();
  }

  /** The source has gone. Unless it is the last, a subscription without tracks waits for the next. */
  conclude(error: Error | undefined, isLast: boolean): void {
    const hasTracks = this.tracks.length > 0;
    if (this.stopping || !(hasTracks || isLast)) return;
    if (error && !hasTracks) this.destroy(error);
    else if (error && !this.#options.hidesFailure) this.stopWith(error);
    else this.stop().catch(reportedElsewhere);
  }

  protected override async open(): Promise<void> {
    if (this.stopping) return;
    const { timeoutMs } = this.#options;
    const cancelTimeout = timeoutMs ? this.after(timeoutMs, () => this.#timeOut()) : undefined;
    await new Promise<void>((resolve) => {
      this.#onTracks = resolve;
      this.halting.addEventListener('abort', () => resolve());
      this.#register();
    });
    cancelTimeout?.();
  }

  protected override play(): void {
    this.#phase = 'playing';
    if (this.#hasJoined || this.stopping) return;
    this.#hasJoined = true;
    const backlog = this.#relay?.readers.join(this.#reader) ?? [];
    const history = this.#options.fromHistory ? this.#relay?.history : undefined;
    for (const cached of history ?? backlog) this.#reader.send(cached, false);
  }

  protected override release(): void | Promise<void> {
    this.#relay?.readers.leave(this.#reader);
    return super.release();
  }

  #timeOut(): never {
    const { timeoutMs = 0 } = this.#options;
    throw new MillraceError('TIMEOUT', `The stream did not start within ${timeoutMs} ms.`);
  }
}
