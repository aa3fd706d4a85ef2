import { randomBytes } from 'node:crypto';
import type { Mp4Chunk } from '../../core/chunks.js';
import type { Warn } from '../../core/errors.js';
import type { Mp4Format } from '../../core/format.js';
import { serializeMediaPlaylist, type Segment } from '../../protocols/hls/media-playlist.js';
import { MultivariantPlaylist } from '../../protocols/hls/multivariant-playlist.js';
import { INDEX, initName, MEDIA_PLAYLIST, segmentName } from '../../protocols/hls/names.js';
import type { SegmentWindow } from '../../protocols/hls/segment-window.js';
import { outputError } from '../files/file-error.js';
import { release } from '../../core/memory/recycling.js';
import { FileStorage } from './file-storage.js';
import type { GrowingFile, HlsStorage } from './storage.js';

/** Puts segments and playlists into a storage, in an order that no player can trip over. */
export class Publisher {
  readonly window: SegmentWindow;
  readonly #storage: HlsStorage;
  readonly #warn: Warn;
  readonly #run = randomBytes(4).toString('hex');
  #init: { readonly format: Mp4Format; readonly name: string } | undefined;
  readonly #index = new MultivariantPlaylist();
  #writtenIndex: string | undefined;
  #expired: string[] = [];
  #file: GrowingFile | undefined;
  #bytes = 0;

  constructor(storage: HlsStorage, window: SegmentWindow, warn: Warn) {
    this.#storage = storage;
    this.window = window;
    this.#warn = warn;
  }

  /** Describes the segment that starts with this fragment, and stores its init segment if that is new. */
  async begin({ format, wallclock, discontinuity }: Mp4Chunk): Promise<Segment> {
    const { window } = this;
    const isNewInit = format !== this.#init?.format;
    if (isNewInit || !this.#init) {
      this.#init = { format, name: initName(window.nextSequence, this.#run) };
      await this.#write(this.#init.name, [format.init]);
    }
    return {
      name: segmentName(window.nextSequence, this.#run),
      init: this.#init.name,
      durationMs: 0,
      wallclock: window.dateOf(wallclock),
      discontinuity: window.segments.length > 0 && (discontinuity || isNewInit),
    };
  }

  /** Adds to the segment that has been begun. */
  append({ name }: Segment, fragment: Mp4Chunk): void {
    (this.#file ??= this.#beginFile(name)).append(fragment);
    this.#bytes += fragment.length;
  }

  /** Stores that segment. The next `list` makes it known. */
  async store(segment: Segment): Promise<void> {
    const [file, bytes] = [this.#file, this.#bytes];
    [this.#file, this.#bytes] = [undefined, 0];
    await file?.complete();
    this.#expired.push(...this.window.add(segment));
    if (this.#init)
      this.#index.note(this.#init.format, bytes, segment.durationMs, this.window.targetSeconds);
  }

  /** Writes the playlists, and then deletes what has expired. */
  async list(): Promise<void> {
    await this.#write(MEDIA_PLAYLIST, [Buffer.from(serializeMediaPlaylist(this.window))]);
    const index = this.#index.text;
    if (index && index !== this.#writtenIndex) await this.#write(INDEX, [Buffer.from(index)]);
    this.#writtenIndex = index;
    for (const name of this.#expired.splice(0)) {
      await this.#storage.delete(name).catch((thrown: unknown) => {
        this.#warn('DELETE_FAILED', `An old segment stays. ${outputError(thrown, name).message}`);
      });
    }
  }

  #beginFile(name: string): GrowingFile {
    const storage = this.#storage;
    // A subclass with a `write` of its own expects to see every file there.
    if (storage instanceof FileStorage && storage.write === FileStorage.prototype.write)
      return storage.begin(name, release);
    const pieces: Buffer[] = [];
    return {
      append: (piece) => void pieces.push(piece),
      complete: () => this.#write(name, pieces),
    };
  }

  async #write(name: string, pieces: readonly Buffer[]): Promise<void> {
    try {
      await this.#storage.write(name, pieces);
    } catch (thrown) {
      throw outputError(thrown, name);
    }
  }
}
