import { createHash } from 'node:crypto';
import type { FileHandle } from 'node:fs/promises';
import { basename, dirname } from 'node:path';
import { MillraceError } from '../core/errors.js';
import { Sink } from '../core/sink.js';
import { FileLayout } from '../protocols/mp4/file-layout.js';
import { DraftFile, exists, outputExists } from '../storage/files/draft-file.js';
import { outputError } from '../storage/files/file-error.js';
import type { TrackedFrame } from './track-merger.js';
import { writeAll } from '../storage/files/write-all.js';

const MOVE_BYTES = 4 * 1024 * 1024;

/** Writes an ordinary MP4 file, which gets its name only when it is whole. */
export class Mp4FileSink extends Sink<TrackedFrame> {
  readonly #path: string;
  readonly #overwrite: boolean;
  readonly #layout = new FileLayout(() => this.count('dropped'));
  #draft!: DraftFile;
  #work: Promise<unknown> = Promise.resolve();

  constructor(path: string, overwrite: boolean) {
    super();
    [this.#path, this.#overwrite] = [path, overwrite];
  }

  protected override open(): Promise<void> {
    return this.#guarded(async () => {
      if (!this.#overwrite && (await exists(this.#path))) throw outputExists(this.#path);
      // The tag lets the next run for this name delete what a killed one left.
      const tag = createHash('sha256').update(basename(this.#path)).digest('hex').slice(0, 12);
      this.#draft = await DraftFile.create(dirname(this.#path), tag);
    });
  }

  protected override process({ tracks, track, frame }: TrackedFrame): Promise<void> | void {
    this.#layout.expect(tracks);
    const media = this.#layout.add(track, frame);
    if (media.length > 0) return this.#guarded(() => writeAll(this.#draft.handle, media));
  }

  protected override finish(): Promise<void> {
    return this.#guarded(async () => {
      const { handle } = this.#draft;
      await writeAll(handle, this.#layout.flush());
      if (this.#layout.mediaBytes === 0)
        throw new MillraceError('NO_MEDIA', 'The input has no media that can be written.');
      const head = this.#layout.head();
      await this.#moveMedia(handle, head.length);
      await writeAll(handle, [head], 0);
      await handle.datasync();
      if (this.destroyed) return;
      if (!(await this.#draft.publish(this.#path, this.#overwrite))) throw outputExists(this.#path);
    });
  }

  protected override async release(): Promise<void> {
    await this.#work;
    await (this.#draft as DraftFile | undefined)?.close();
  }

  /** Makes room at the start, from the end backwards, so that the disk needs no second copy. */
  async #moveMedia(handle: FileHandle, distance: number): Promise<void> {
    const block = Buffer.allocUnsafe(Math.min(MOVE_BYTES, this.#layout.mediaBytes));
    for (let end = this.#layout.mediaBytes; end > 0 && !this.destroyed; end -= block.length) {
      const start = Math.max(end - block.length, 0);
      const { bytesRead } = await handle.read(block, 0, end - start, start);
      if (bytesRead < end - start) throw new Error('its draft has become shorter');
      await writeAll(handle, [block.subarray(0, bytesRead)], start + distance);
    }
  }

  #guarded(step: () => Promise<void>): Promise<void> {
    const done = step().catch((thrown: unknown) => {
      throw outputError(thrown, this.#path);
    });
    this.#work = done.catch(() => undefined);
    return done;
  }
}
