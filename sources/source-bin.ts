import type { Duplex } from 'node:stream';
import type { BinEvents, BinOptions } from '../core/graph/bin-options.js';
import { Bin } from '../core/graph/bin.js';
import type { Frame } from '../core/chunks.js';
import type { Output } from '../core/element.js';
import { MillraceError } from '../core/errors.js';
import type { MediaSource, Track } from '../core/media-source.js';
import type { OutputOptions } from '../core/pads/output-pad.js';

/** Events of any source. */
export interface SourceEvents<T extends Track = Track> extends BinEvents {
  /** Fires before any media of these tracks, so a listener can link them. */
  'set-up-tracks': [tracks: readonly [T, ...T[]]];
}

/** The base of a source of tracks. It stops by itself when its outputs have all closed. */
export abstract class SourceBin<T extends Track = Track, Events = SourceEvents<T>> extends Bin<
  never,
  never,
  Events & SourceEvents<T>
> {
  /** @internal Set by an owner that releases the frames that it takes. See core/recycling.ts. */
  recycles = false;
  #tracks: readonly T[] = [];
  readonly #names = new Map<T, string>();
  readonly #outputs = new Set<object>();
  #announced = 0;

  constructor({ signal, clock, keepOpen }: BinOptions = {}) {
    super({ signal, clock, keepOpen });
    // Its failure reaches the user through its outputs and promises, which may be all they watch.
    this.on('error', () => undefined);
  }

  /** The tracks that it has now. */
  get tracks(): readonly T[] {
    return this.#tracks;
  }

  /** Learns the tracks, and resolves to them. No media flows yet. */
  override async setUp(): Promise<readonly [T, ...T[]]> {
    await super.setUp();
    if (this.#tracks.length > 0) return this.#tracks as readonly [T, ...T[]];
    throw new MillraceError('ABORTED', 'Stopped before its tracks were known.', {
      path: this.path,
    });
  }

  /** A stream of one track's frames. Video starts at a key frame. */
  abstract frames(track: T, options?: OutputOptions): Output<Frame>;

  /** Replaces the tracks, and emits `set-up-tracks`. The subclass ends what fed the old ones. */
  protected announce(tracks: readonly T[], prepare?: () => void): void {
    for (const known of [this.#names, this.#outputs]) known.clear();
    for (const track of tracks) this.#names.set(track, `${track.type}-${this.#announced++}`);
    this.#tracks = tracks;
    prepare?.();
    this.emit('set-up-tracks', tracks);
  }

  /** What the names of a track's children start with. Throws for a track that it does not have. */
  protected nameOf(track: T): string {
    const name = this.#names.get(track);
    if (name !== undefined) return name;
    throw new MillraceError(
      'UNKNOWN_TRACK',
      `${this.path} has no such track. Use one from setUp(), or from the latest set-up-tracks event.`,
    );
  }

  /** Makes a stream one of the outputs. */
  protected expose<Out>(output: Output<Out>, id: string | undefined): Output<Out> {
    this.#outputs.add(output);
    output.once('close', () => {
      // A tick's grace, for whoever replaces an output as it closes.
      if (this.#outputs.delete(output)) process.nextTick(() => this.#stopIfUnwanted());
    });
    return this.exposeOutput(output, id);
  }

  #stopIfUnwanted(): void {
    if (this.#outputs.size === 0) this.stop().catch(() => undefined);
  }
}

/** Any source that is a bin, and so can be the child of another. */
export type Source = MediaSource & Pick<SourceBin, 'tracks' | 'stats' | 'path'> & Duplex;
