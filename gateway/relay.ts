import type { Frame } from '../core/chunks.js';
import type { Format } from '../core/format.js';
import type { Track } from '../core/media-source.js';
import type { Source } from '../sources/source-bin.js';
import { release } from '../core/memory/recycling.js';
import { recycleFrames } from '../pipelines/open-source.js';
import { FrameStore } from './frame-store.js';

/** What hangs on a `Relay`. */
export interface Listener {
  readonly tracks: (tracks: readonly Track[]) => void;
  readonly frame: (track: Track, frame: Frame) => void;
  /** The source has gone. */
  readonly end: () => void;
  /** No further source will come. */
  readonly closed: (error: Error | undefined) => void;
}

/** Hands the frames of a stream's one source to any number of listeners, none of which can slow it. */
export class Relay {
  readonly listeners = new Set<Listener>();
  readonly store = new FrameStore();
  /** Empty while there is no source. One of an unknown codec gives no frames, but errors name it. */
  tracks: readonly Track[] = [];
  /** The latest of each track. */
  readonly formats = new Map<Track, Format>();
  bytes = 0;
  frames = 0;
  /** Set while no source is to come, with the failure of the last. */
  closure: { readonly error: Error | undefined } | undefined;
  #recycles = false;

  /** Resolves when the source has closed, and all its frames have been handed on. */
  async carry(source: Source): Promise<void> {
    this.#recycles = recycleFrames(source);
    const outputs = new Set<Promise<unknown>>();
    const link = (all: readonly Track[]): void => {
      const tracks = this.#reset([...all]);
      const known = tracks.filter(({ format }) => format);
      const lead = known.find(({ type }) => type === 'video') ?? known[0];
      for (const listener of this.listeners) listener.tracks(tracks);
      for (const track of known) {
        const output = source.frames(track).on('error', () => undefined);
        output.on('data', (frame: Frame) => {
          if (this.tracks === tracks) this.#send(track, frame, track === lead && frame.keyframe);
        });
        const closed = new Promise((resolve) => output.once('close', resolve));
        outputs.add(closed);
        void closed.then(() => outputs.delete(closed));
      }
    };
    source.on('set-up-tracks', link);
    if (source.tracks.length > 0) link(source.tracks);
    if (!source.closed) await new Promise((resolve) => source.once('close', resolve));
    await Promise.all(outputs);
    this.#reset([]);
    for (const listener of this.listeners) listener.end();
  }

  close(error?: Error): void {
    this.closure = { error };
    for (const listener of this.listeners) listener.closed(error);
  }

  reopen(): void {
    this.closure = undefined;
  }

  #reset(tracks: readonly Track[]): readonly Track[] {
    this.store.clear();
    this.formats.clear();
    return (this.tracks = tracks);
  }

  #send(track: Track, frame: Frame, isEntryPoint: boolean): void {
    this.bytes += frame.data.length;
    this.frames++;
    this.formats.set(track, frame.format);
    this.store.add(track, frame, isEntryPoint);
    for (const listener of this.listeners) listener.frame(track, frame);
    if (this.#recycles) release(frame.data);
  }
}
