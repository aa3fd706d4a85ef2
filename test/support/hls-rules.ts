// Puts playlists, and what an HLS sink stores, before the judge.
import { toMillraceError } from '../../core/errors.js';
import { MemoryStorage } from '../../storage/hls/memory-storage.js';
import { HlsJudge, judgePlaylist, readIndex, type Playlist, type Waivers } from './judge/index.js';

/** One version of a media playlist, judged by itself. */
export const parseMedia = (text: string | Buffer) => judgePlaylist(text);
export const parseIndex = readIndex;

/** A storage that shows the judge every write and deletion, and fails the one that breaks a rule. */
export class JudgingStorage extends MemoryStorage {
  readonly judge: HlsJudge;
  readonly deleted: string[] = [];
  #breach: unknown;

  constructor(options?: Waivers) {
    super();
    this.judge = new HlsJudge(options);
  }

  /** The newest playlist. Throws if a rule was broken, since a sink may survive a failed call. */
  get latest(): Playlist {
    if (this.#breach) throw this.#breach;
    return this.judge.latest!;
  }

  override async write(name: string, pieces: readonly Buffer[]) {
    const bytes = Buffer.concat(pieces);
    this.#remembering(() => {
      if (name === 'media.m3u8') this.judge.playlist(bytes);
      else if (name === 'index.m3u8') this.judge.index(bytes);
      else this.judge.file(name, bytes);
    });
    await super.write(name, [bytes]);
  }

  override async delete(name: string) {
    this.#remembering(() => this.judge.deletion(name));
    this.deleted.push(name);
    await super.delete(name);
  }

  #remembering(judge: () => void): void {
    try {
      judge();
    } catch (breach) {
      this.#breach ??= breach;
      // A sink would try any other error again for a minute.
      throw toMillraceError(breach);
    }
  }
}
