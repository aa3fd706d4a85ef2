import { Changes } from '../../core/changes.js';
import type { Clock } from '../../core/clock.js';
import type { MediaType } from '../../core/format.js';
import { isInit } from '../../protocols/hls/names.js';
import type { Packager } from '../../protocols/hls/packager.js';
import { filterFragments, filterInit } from '../../protocols/mp4/track-filter.js';
import { MemoryStorage } from '../../storage/hls/memory-storage.js';
import type { HlsWriter } from '../../storage/hls/writer.js';

/** The key under which a sink, and a bin or a pipeline around one, has its `HlsOrigin`. */
export const HLS_ORIGIN = Symbol('HLS origin');

/** What an `HlsSink` has made so far, as an HTTP handler sees it. */
export class HlsOrigin {
  readonly changes: Changes;
  /** Parts are never written to the sink's storage. */
  readonly parts = new MemoryStorage();
  /** Set once the sink has opened its storage. */
  output: { readonly packager: Packager; readonly writer: HlsWriter } | undefined;
  /** The newest segment that a player may have been told of. */
  shownSequence = -1;
  isClosed = false;
  readonly #owner: { readonly clock: Clock };
  #changedAtMs = -Infinity;
  /** By the types of track that they list. */
  readonly #playlists = new Map<string, Buffer>();

  constructor(owner: { readonly clock: Clock }) {
    this.#owner = owner;
    this.changes = new Changes(owner);
  }

  /** How long ago the last change was. */
  get ageMs(): number {
    return this.#owner.clock.now() - this.#changedAtMs;
  }

  /** Undefined until this run has a segment. What a storage holds until then is not live. */
  get index(): string | undefined {
    return this.output?.packager.index.liveText;
  }

  /** The media playlist, for a player that can take only tracks of these types, or for any. */
  playlist(types?: readonly MediaType[]): Buffer {
    const packager = this.output?.packager;
    this.shownSequence = packager?.window.nextSequence ?? -1;
    const key = types?.join() ?? '';
    const playlist = this.#playlists.get(key) ?? Buffer.from(packager?.livePlaylist(types) ?? '');
    this.#playlists.set(key, playlist);
    return playlist;
  }

  /** A part, a segment or an init segment, with only the tracks of these types, or with all. */
  async read(name: string, types?: readonly MediaType[]): Promise<Buffer | undefined> {
    const format = this.output?.packager.formatOf(name);
    const bytes = await (name.startsWith('part-') ? this.parts : this.output?.writer)?.read(name);
    if (!bytes || !types || !format) return bytes;
    return isInit(name) ? filterInit(format, types) : filterFragments(bytes, format, types);
  }

  noteChange(): void {
    this.#changedAtMs = this.#owner.clock.now();
    this.#playlists.clear();
    this.changes.notify();
  }
}
