import type { Frame } from '../core/chunks.js';
import type { Output } from '../core/element.js';
import { whenClosed } from '../core/events.js';
import type { Format } from '../core/format.js';
import { mainTrack, type MediaSource, type Track } from '../core/media-source.js';
import { Loan } from '../core/memory/ownership.js';
import { release } from '../core/memory/pool.js';
import { ChunkCache, type Shelf } from '../core/pads/chunk-cache.js';
import { EntryPoints } from '../core/pads/entry-points.js';
import { FanOut } from '../core/pads/fan-out.js';

interface RelaySetup<T> {
  /** The most that is kept for late readers. Past it, they wait for the next key frame. */
  readonly cacheBytes: number;
  /** Keeps this much `history`, if what `wrap` makes has the frame's time. Default: 0. */
  readonly historyMs?: number;
  /** Default: one that keeps what `wrap` makes as it is. */
  readonly createShelf?: () => Shelf<T>;
  /** Makes what the readers get. It keeps the frame's bytes only as its own `data`. */
  readonly wrap: (track: Track, frame: Frame) => T;
  readonly failed: (thrown: unknown) => void;
}

/** Reads one set of a source's tracks once, for any number of readers, none of which can slow it. */
export class Relay<T> {
  /** One of an unknown codec gives no frames, but errors can name it. */
  readonly tracks: readonly Track[];
  readonly readers: FanOut<T>;
  /** Resolves once all frames have been handed on. */
  readonly ended: Promise<unknown>;
  readonly #setup: RelaySetup<T>;
  readonly #cache: ChunkCache<T>;
  readonly #outputs: readonly Output<Frame>[];
  readonly #formats = new Map<Track, Format>();
  readonly #entryPoints = new EntryPoints();
  readonly #mainVideo: Track | undefined;

  constructor(source: MediaSource, tracks: readonly Track[], setup: RelaySetup<T>) {
    const known = tracks.filter(({ format }) => format);
    this.tracks = tracks;
    this.#setup = setup;
    this.#cache = new ChunkCache(setup.historyMs ?? 0, setup.cacheBytes, setup.createShelf);
    this.readers = new FanOut(this.#cache, 'latest');
    this.#mainVideo = mainTrack(known, 'video');
    this.#outputs = known.map((track) => {
      const output = source.frames(track).on('error', setup.failed);
      output.on('data', (frame: Frame) => this.#send(track, frame));
      Loan.settle(output, { releases: true });
      return output;
    });
    this.ended = Promise.all(this.#outputs.map(whenClosed));
  }

  /** All that it keeps, from a key frame on. It ends with the readers' backlog. */
  get history(): T[] {
    return this.#cache.chunks;
  }

  /** That of a track's latest frame, or else what was declared. */
  formatOf(track: Track): Format | undefined {
    return this.#formats.get(track) ?? track.format;
  }

  /** Hands on the frames that wait in the source's outputs, as they do after a burst. */
  flush(): void {
    // Each `read` emits `data`.
    for (const output of this.#outputs) while (output.read() !== null);
  }

  close(): void {
    for (const output of this.#outputs) output.destroy();
    this.#cache.clear();
  }

  #send(track: Track, frame: Frame): void {
    const isSideVideo = track.type === 'video' && track !== this.#mainVideo;
    const isEntryPoint = !isSideVideo && this.#entryPoints.test(frame);
    this.#formats.set(track, frame.format);
    try {
      this.readers.send(this.#setup.wrap(track, frame), isEntryPoint);
    } catch (thrown) {
      this.#setup.failed(thrown);
    }
    release(frame);
  }
}
