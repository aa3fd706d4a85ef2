import type { Frame } from '../core/chunks.js';
import type { Clock } from '../core/clock.js';
import { reportedElsewhere } from '../core/errors.js';
import { whenClosed } from '../core/events.js';
import type { Format } from '../core/format.js';
import { mainTrack, type Track } from '../core/media-source.js';
import { detach } from '../core/memory/pool.js';
import { FrameShelf } from './frame-shelf.js';
import { Relay } from './relay.js';
import type { Source } from './source-bin.js';
import {
  sharedFrame,
  Subscription,
  type SharedFrame,
  type SubscriptionOptions,
} from './subscription.js';

const CACHE_BYTES = 16 * 1024 * 1024;

/** Gives one source after another to subscriptions, and follows each through its changes of tracks. */
export class Distributor {
  bytes = 0;
  frames = 0;
  /** Set while no source is to come, with the failure of the last. */
  closure: { readonly error: Error | undefined } | undefined;
  /** Called for each frame of the main video track, once it is in the cache. */
  onVideo: (() => void) | undefined;
  /** How far back a subscription `fromHistory` starts, at least. It holds from the next source on. */
  historyMs = 0;
  readonly #clock: Clock;
  readonly #subscriptions = new Set<Subscription>();
  #relay: Relay<SharedFrame> | undefined;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** The latest of each track. Empty while there is no source. */
  get formats(): Format[] {
    return this.#relay?.tracks.flatMap((track) => this.#relay?.formatOf(track) ?? []) ?? [];
  }

  /** The tracks of the present source, those of unknown codecs too. */
  get tracks(): readonly Track[] {
    return this.#relay?.tracks ?? [];
  }

  /** The main video track, of those that give frames. */
  get video(): Track | undefined {
    const known = this.tracks.filter(({ format }) => format);
    return mainTrack(known, 'video');
  }

  /** False until the first key frame, and while the frames since the latest are too many to keep. */
  get hasKeyFrame(): boolean {
    return this.#cachedVideo.length > 0;
  }

  /** The video from the latest key frame on. The frames are the caller's to keep. */
  takeVideo(): Frame[] {
    const frames = this.#cachedVideo;
    frames.forEach(detach);
    return frames;
  }

  get #cachedVideo(): Frame[] {
    const { video } = this;
    const cached = this.#relay?.readers.backlog ?? [];
    const frames = cached.filter(({ track }) => track === video).map(({ frame }) => frame);
    return frames[0]?.keyframe ? frames : [];
  }

  subscribe(options: SubscriptionOptions, onSetUp?: () => void): Source {
    const subscription: Subscription = new Subscription(this.#clock, options, () => {
      onSetUp?.();
      this.#subscriptions.add(subscription);
      if (this.closure) subscription.conclude(this.closure.error, true);
      else if (this.#relay) subscription.follow(this.#relay);
    });
    return subscription.once('close', () => this.#subscriptions.delete(subscription));
  }

  /** Starts a source, and resolves when it has closed and all its frames have been handed on. */
  async distribute(source: Source): Promise<void> {
    const link = (tracks: readonly Track[]): void => {
      this.#relay?.flush();
      this.#relay?.close();
      const relay = new Relay(source, tracks, {
        cacheBytes: CACHE_BYTES,
        historyMs: this.historyMs,
        createShelf: () => new FrameShelf(),
        wrap: (track, frame) => {
          this.bytes += frame.data.length;
          this.frames++;
          return sharedFrame(track, frame);
        },
        failed: reportedElsewhere,
      });
      this.#relay = relay;
      const { video } = this;
      const send = ({ track }: SharedFrame): void => {
        if (track === video) this.onVideo?.();
      };
      relay.readers.join({ send }, false);
      for (const subscription of this.#subscriptions) subscription.follow(relay);
    };
    source.on('set-up-tracks', link);
    if (source.tracks.length > 0) link(source.tracks);
    source.start().catch(reportedElsewhere);
    await whenClosed(source);
    await this.#relay?.ended;
    this.#relay?.close();
    this.#relay = undefined;
    for (const it of this.#subscriptions) it.conclude(source.errored ?? undefined, false);
  }

  close(error?: Error): void {
    this.closure = { error };
    for (const subscription of this.#subscriptions) subscription.conclude(error, true);
  }
}
