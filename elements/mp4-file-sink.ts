import { dirname } from 'node:path';
import { MillraceError } from '../core/errors.js';
import { SerialQueue } from '../core/serial-queue.js';
import { Sink } from '../core/sink.js';
import { FileLayout } from '../protocols/mp4/file-layout.js';
import { DraftFile, draftTagOf, exists, outputExists } from '../storage/files/draft-file.js';
import { outputError } from '../storage/files/file-error.js';
import type { TrackedFrame } from './track-merger.js';

const MOVE_BYTES = 4 * 1024 * 1024;

/** Writes an ordinary MP4 file, which gets its name only when it is whole. */
export class Mp4FileSink extends Sink<TrackedFrame> {
  readonly #path: string;
  readonly #overwrite: boolean;
  readonly #layout = new FileLayout(() => this.count('dropped'));
  readonly #fileSteps = new SerialQueue();
  #draft!: DraftFile;

  constructor(path: string, overwrite: boolean) {
    super();
    this.#path = path;
    this.#overwrite = overwrite;
  }

  protected override open(): Promise<void> {
    return this.#guarded(async () => {
      if (!this.#overwrite && (await exists(this.#path))) throw outputExists(this.#path);
      this.#draft = await DraftFile.create(dirname(this.#path), draftTagOf(this.#path));
    });
  }

  protected override process({ tracks, track, frame }: TrackedFrame): Promise<void> | void {
    this.#layout.expect(tracks);
    const media = this.#layout.add(track, frame);
    if (media.length > 0) return this.#guarded(() => this.#draft.write(media));
  }

  protected override finish(): Promise<void> {
    return this.#guarded(async () => {
      await this.#draft.write(this.#layout.flush());
      if (this.#layout.mediaBytes === 0)
        throw new MillraceError('NO_MEDIA', 'The input has no media that can be written.');
      const head = this.#layout.head();
      await this.#moveMedia(head.length);
      await this.#draft.write([head], 0);
      await this.#draft.sync();
      if (this.destroyed) return;
      if (!(await this.#draft.publish(this.#path, this.#overwrite))) throw outputExists(this.#path);
    });
  }

  protected override async release(): Promise<void> {
    await this.#fileSteps.idle;
    await (this.#draft as DraftFile | undefined)?.close();
  }

  /** Makes room at the start, from the end backwards, so that the disk needs no second copy. */
  async #moveMedia(distance: number): Promise<void> {
    const block = Buffer.allocUnsafe(Math.min(MOVE_BYTES, this.#layout.mediaBytes));
    for (let end = this.#layout.mediaBytes; end > 0 && !this.destroyed; end -= block.length) {
      const start = Math.max(end - block.length, 0);
      const piece = block.subarray(0, end - start);
      await this.#draft.read(piece, start);
      await this.#draft.write([piece], start + distance);
    }
  }

  #guarded(step: () => Promise<void>): Promise<void> {
    return this.#fileSteps.run(step).catch((thrown: unknown) => {
      throw outputError(thrown, this.#path);
    });
  }
}
