import { dirname, extname } from 'node:path';
import type { Mp4Chunk } from '../../core/chunks.js';
import type { Mp4Format } from '../../core/format.js';
import { RecordingLayout } from '../../protocols/mp4/recording.js';
import { DraftFile } from '../files/draft-file.js';
import { writeAll } from '../files/write-all.js';
import type { RecordingGuard } from './options.js';

/** The header of a box that readers skip, and that runs to the end of the file. */
const SKIP_THE_REST = Buffer.from('\0\0\0\0free', 'latin1');

/** One fragmented MP4 file that plays at every moment of its writing. */
export class RecordingFile {
  readonly path: string;
  readonly format: Mp4Format;
  readonly layout: RecordingLayout;
  readonly #draft: DraftFile;
  /** Set once a write has failed: where the last whole fragment ends. */
  #soundBytes: number | undefined;

  private constructor(path: string, format: Mp4Format, layout: RecordingLayout, draft: DraftFile) {
    [this.path, this.format, this.layout, this.#draft] = [path, format, layout, draft];
  }

  /** It appears with its first fragment. A name that is taken gets a number, unless it may overwrite. */
  static async create(
    wanted: string,
    overwrite: boolean,
    first: Mp4Chunk,
    guard?: RecordingGuard,
  ): Promise<RecordingFile> {
    const draft = await DraftFile.create(dirname(wanted), guard?.draftTag);
    try {
      const { format } = first;
      const layout = new RecordingLayout({
        ...format,
        init: guard?.markInit(format.init) ?? format.init,
      });
      await writeAll(draft.handle, [layout.head(false), ...layout.add(first)], 0);
      const stem = wanted.slice(0, wanted.length - extname(wanted).length);
      guard?.check();
      let path = wanted;
      for (let number = 2; !(await draft.publish(path, overwrite)); number++)
        path = `${stem}-${number}${extname(wanted)}`;
      return new RecordingFile(path, format, layout, draft);
    } catch (thrown) {
      await draft.close();
      throw thrown;
    }
  }

  /** A kill can cut a write short, so a fragment is hidden until all of it is there. */
  async append(fragment: Mp4Chunk): Promise<void> {
    const start = (this.#soundBytes = this.layout.size);
    const [moof, mdat] = this.layout.add(fragment);
    await writeAll(this.#draft.handle, [SKIP_THE_REST, moof.subarray(8), mdat], start);
    await writeAll(this.#draft.handle, [moof.subarray(0, 8)], start);
    this.#soundBytes = undefined;
  }

  sync(): Promise<void> {
    return this.#draft.handle.datasync();
  }

  /** Gives it its duration and its index. After a failed write, it only cuts that off. */
  async close(): Promise<void> {
    const { handle } = this.#draft;
    try {
      if (this.#soundBytes === undefined) {
        this.#soundBytes = this.layout.size;
        await writeAll(handle, [this.layout.head(true)], 0);
        await writeAll(handle, [this.layout.tail()], this.layout.size);
        this.#soundBytes = undefined;
      }
    } finally {
      if (this.#soundBytes !== undefined)
        await handle.truncate(this.#soundBytes).catch(() => undefined);
      await handle.datasync().finally(() => this.#draft.close());
    }
  }
}
