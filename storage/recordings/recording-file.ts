import { lstat } from 'node:fs/promises';
import { dirname, extname } from 'node:path';
import { infoOf, type Mp4Chunk, type Mp4ChunkInfo } from '../../core/chunks.js';
import { bestEffort, systemCode } from '../../core/errors.js';
import type { Mp4Format } from '../../core/format.js';
import { RecordingLayout } from '../../protocols/mp4/recording.js';
import { DraftFile } from '../files/draft-file.js';
import type { RecordingGuard } from './options.js';

/** The header of a box that readers skip, and that runs to the end of the file. */
const SKIP_THE_REST = Buffer.from('\0\0\0\0free', 'latin1');

/** Key frames that are further apart than this many fragments cannot be read back. */
const MAX_GROUP_FRAGMENTS = 1000;

/** One fragmented MP4 file that plays at every moment of its writing. */
export class RecordingFile {
  readonly path: string;
  readonly format: Mp4Format;
  readonly layout: RecordingLayout;
  readonly #draft: DraftFile;
  /** Set once a write has failed: where the last whole fragment ends. */
  #intactBytes: number | undefined;
  /** Where the fragments since the latest key frame are. */
  #group: { start: number; bytes: number; info: Mp4ChunkInfo }[] = [];

  private constructor(path: string, format: Mp4Format, layout: RecordingLayout, draft: DraftFile) {
    this.path = path;
    this.format = format;
    this.layout = layout;
    this.#draft = draft;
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
      await draft.write([layout.head(false), ...layout.add(first)], 0);
      const stem = wanted.slice(0, wanted.length - extname(wanted).length);
      guard?.check();
      let path = wanted;
      for (let number = 2; !(await draft.publish(path, overwrite)); number++)
        path = `${stem}-${number}${extname(wanted)}`;
      const file = new RecordingFile(path, format, layout, draft);
      file.#noteWritten(first);
      return file;
    } catch (thrown) {
      await draft.close();
      throw thrown;
    }
  }

  /** A kill can cut a write short, so a fragment is hidden until all of it is there. */
  async append(fragment: Mp4Chunk): Promise<void> {
    const start = (this.#intactBytes = this.layout.size);
    const [moof, mdat] = this.layout.add(fragment);
    await this.#draft.write([SKIP_THE_REST, moof.subarray(8), mdat], start);
    await this.#draft.write([moof.subarray(0, 8)], start);
    this.#intactBytes = undefined;
    this.#noteWritten(fragment);
  }

  isDeleted(): Promise<boolean> {
    return this.#draft.isDeleted();
  }

  /** True if it is not at its path. On a network share, a deleted file that is open only moves. */
  isMoved(): Promise<boolean> {
    return lstat(this.path).then(
      () => false,
      (thrown: unknown) => systemCode(thrown) === 'ENOENT',
    );
  }

  /** The fragments since the latest key frame. Even a deleted file gives them, while it is open. */
  async readLatestGroup(): Promise<Mp4Chunk[]> {
    const fragments: Mp4Chunk[] = [];
    for (const { start, bytes, info } of this.#group) {
      const fragment = Buffer.allocUnsafeSlow(bytes);
      await this.#draft.read(fragment, start);
      this.layout.restoreTimes(fragment);
      fragments.push(Object.assign(fragment, info));
    }
    return fragments;
  }

  sync(): Promise<void> {
    return this.#draft.sync();
  }

  /** Gives it its duration and its index. After a failed write, it only cuts that off. */
  async close(): Promise<void> {
    const draft = this.#draft;
    try {
      if (this.#intactBytes === undefined) {
        this.#intactBytes = this.layout.size;
        await draft.write([this.layout.head(true)], 0);
        await draft.write([this.layout.tail()], this.layout.size);
        this.#intactBytes = undefined;
      }
    } finally {
      if (this.#intactBytes !== undefined)
        await draft.truncate(this.#intactBytes).catch(bestEffort);
      await draft.sync().finally(() => draft.close());
    }
  }

  #noteWritten(fragment: Mp4Chunk): void {
    if (fragment.keyframe || this.#group.length >= MAX_GROUP_FRAGMENTS) this.#group = [];
    if (!fragment.keyframe && this.#group.length === 0) return;
    const bytes = fragment.length;
    this.#group.push({ start: this.layout.size - bytes, bytes, info: infoOf(fragment) });
  }
}
