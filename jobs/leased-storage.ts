import { join } from 'node:path';
import { MillraceError } from '../core/errors.js';
import { FileStorage } from '../storage/hls/file-storage.js';
import type { GrowingFile } from '../storage/hls/storage.js';
import { parseMediaPlaylist } from '../protocols/hls/media-playlist.js';
import { isOwnMultivariantPlaylist } from '../protocols/hls/multivariant-playlist.js';
import { INDEX, isInit, MEDIA_PLAYLIST, runOf, sequenceOf } from '../protocols/hls/names.js';
import type { Lease } from './lease.js';
import { clearLeftovers, type FreshStart } from './leftovers.js';

/** The folder of an `hls` job. With no `FreshStart`, the playlist in it is continued. */
export class LeasedStorage extends FileStorage {
  readonly #directory: string;
  readonly #lease: Lease;
  readonly #fresh: FreshStart | undefined;

  constructor(directory: string, lease: Lease, fresh: FreshStart | undefined) {
    super(directory);
    this.#directory = directory;
    this.#lease = lease;
    this.#fresh = fresh;
  }

  override async open(): Promise<string[]> {
    this.checkRight();
    const names = await super.open();
    if (!this.#fresh) return names;
    const leftovers = await this.#findLeftovers(names, this.#fresh);
    await clearLeftovers(this.#directory, leftovers, this.#fresh);
    // The segments that have gone are still named, so that the numbering does not step back.
    return names;
  }

  override begin(name: string): GrowingFile {
    const file = super.begin(name);
    const mark = this.#fresh?.mark;
    if (!mark || !isInit(name)) return file;
    return {
      append: (init) => file.append(mark.putIn(init)),
      complete: (signal) => file.complete(signal),
      discard: () => file.discard(),
    };
  }

  protected override checkRight(): void {
    this.#lease.check();
  }

  /** The marked files come last, so that what a crash leaves of the rest is still known. */
  async #findLeftovers(names: readonly string[], { mark }: FreshStart): Promise<string[]> {
    const media = names.filter((name) => sequenceOf(name) !== undefined);
    const runs = new Set<string | undefined>();
    for (const name of media.filter(isInit))
      if (await mark.isIn(join(this.#directory, name))) runs.add(runOf(name));
    const isOurs = (name: string): boolean => runs.has(runOf(name));
    const playlist = parseMediaPlaylist(String(await this.read(MEDIA_PLAYLIST)));
    if (playlist?.segments.some(({ name }) => !isOurs(name))) {
      throw new MillraceError(
        'PLAYLIST_CONFLICT',
        `${this.#directory} has a playlist that this job did not write. Choose another folder, or empty this one.`,
      );
    }
    const hasIndex = playlist && isOwnMultivariantPlaylist(String(await this.read(INDEX)));
    return [
      ...(hasIndex ? [INDEX] : []),
      ...(playlist ? [MEDIA_PLAYLIST] : []),
      ...media.filter((name) => isOurs(name) && !isInit(name)),
      ...media.filter((name) => isOurs(name) && isInit(name)),
    ];
  }
}
