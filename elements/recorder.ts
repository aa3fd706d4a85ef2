import { dirname, join } from 'node:path';
import { ChunkCache } from '../core/pads/chunk-cache.js';
import type { Mp4Chunk } from '../core/chunks.js';
import type { ElementEvents } from '../core/element.js';
import { bestEffort, MillraceError, reportedElsewhere } from '../core/errors.js';
import { OWNERSHIP, type Ownership } from '../core/memory/ownership.js';
import { hold, release } from '../core/memory/pool.js';
import { SerialQueue } from '../core/serial-queue.js';
import { Sink } from '../core/sink.js';
import { checkWritable, exists, outputExists } from '../storage/files/draft-file.js';
import { noMedia, outputError } from '../storage/files/file-error.js';
import { FolderKeeper } from '../storage/recordings/folder-keeper.js';
import { recordingName } from '../storage/recordings/names.js';
import {
  checkRecorderOptions,
  USUAL_FILE_DURATION_MS,
  type RecorderOptions,
} from '../storage/recordings/options.js';
import { RecordingFile } from '../storage/recordings/recording-file.js';
import { Rotation } from '../storage/recordings/rotation.js';
import type { DeletedRecording } from '../storage/recordings/retention.js';

const SYNC_MS = 400;
/** How often it makes sure that its file is still there. */
const PRESENCE_CHECK_MS = 1500;
const LAST_FRAGMENT_MS = 1000;

/** A file of a recording. */
export interface Recording {
  readonly path: string;
  /** When it begins, in milliseconds since 1970. */
  readonly wallclock: number;
  readonly durationMs: number;
}

/** Events of a recorder. */
export interface RecorderEvents extends ElementEvents {
  /** A new file has been begun. */
  'file-opened': [file: Recording];
  /** A file is finished, and has its true duration. */
  'file-closed': [file: Recording];
  /** A recording has been deleted to keep within a limit. */
  'file-deleted': [file: DeletedRecording];
}

/**
 * Writes fragmented MP4 to files that survive a crash.
 *
 * A fragment is appended every 500 ms, and synced within 400 ms.
 */
export class Recorder extends Sink<Mp4Chunk, RecorderEvents> {
  readonly #options: RecorderOptions;
  readonly #place: string;
  readonly #cache: ChunkCache<Mp4Chunk>;
  #keeper: FolderKeeper | undefined;
  #isOn: boolean;
  #file: RecordingFile | undefined;
  #files = 0;
  #rotation: Rotation | undefined;
  #isSyncDue = false;
  #ending: { closed: Promise<void>; end: () => void; lastChunk: number } | undefined;
  readonly #fileSteps = new SerialQueue();

  constructor(options: RecorderOptions) {
    checkRecorderOptions(options);
    super({ accepts: { kinds: ['mp4'] } });
    const { autoStart = true, preEventMs, preEventBytes = 64 * 1024 * 1024 } = options;
    this.#options = options;
    this.#place = options.path ?? options.directory ?? '';
    this.#isOn = autoStart;
    // The cache fills during recording too, as a restart may come before the next key frame.
    this.#cache = new ChunkCache(preEventMs ?? 0, preEventBytes);
  }

  /** @internal */
  get [OWNERSHIP](): Ownership {
    return { releases: true };
  }

  startRecording(): Promise<void> {
    if (this.destroyed)
      return Promise.reject(new MillraceError('ALREADY_ENDED', `${this.path} has ended.`));
    this.#ending?.end();
    const before = this.#isOn ? [] : this.#cache.chunks;
    // The cache may let go of them before their turn comes.
    before.forEach(hold);
    this.#isOn = true;
    return this.#runFileStep(async () => {
      await this.setUp();
      for (const fragment of before) await this.#writeAndRelease(fragment);
    });
  }

  /** The latest frames are still in the muxer, so this waits for one more fragment. */
  stopRecording(): Promise<void> {
    if (!this.#isOn || this.destroyed) return this.#runFileStep(() => this.#close());
    if (this.#ending) return this.#ending.closed;
    const lastChunk = this.stats.chunksIn + Math.max(this.writableLength, 1);
    let end!: () => void;
    const closed = new Promise<void>((resolve) => {
      const cancel = this.after(LAST_FRAGMENT_MS, () => end());
      end = () => {
        cancel();
        this.#isOn = false;
        this.#ending = undefined;
        resolve(this.#runFileStep(() => this.#close()));
      };
    });
    this.#ending = { closed, end, lastChunk };
    return closed;
  }

  protected override async open(): Promise<void> {
    const { path, directory = dirname(path ?? ''), overwrite } = this.#options;
    if (path && !overwrite && (await exists(path))) throw outputExists(path);
    if (!path) {
      const deleted = (file: DeletedRecording): void => void this.emit('file-deleted', file);
      this.#keeper = new FolderKeeper(directory, this.#options, this, deleted);
      // This comes first, as a disk that is full may take no new file until it has run.
      await this.#keeper.sweep();
    }
    await checkWritable(directory, this.#place);
    this.repeat(PRESENCE_CHECK_MS, () => {
      this.#runFileStep(() => this.#replaceLostFile()).catch(reportedElsewhere);
    });
  }

  protected override process(chunk: Mp4Chunk): Promise<void> | void {
    if (chunk.kind === 'init') return;
    this.#cache.add(chunk, chunk.keyframe);
    const written = this.#isOn ? this.#runFileStep(() => this.#writeAndRelease(chunk)) : undefined;
    if (!written) release(chunk);
    if (this.#ending && this.stats.chunksIn >= this.#ending.lastChunk) this.#ending.end();
    return written;
  }

  protected override async finish(): Promise<void> {
    await this.#runFileStep(() => this.#close());
    if (this.#files === 0 && this.#isOn) throw noMedia();
  }

  protected override async release(): Promise<void> {
    this.#ending?.end();
    // A disk error has already destroyed the recorder, and was reported then.
    await this.#runFileStep(() => this.#close()).catch(reportedElsewhere);
    await this.#keeper?.idle;
  }

  #runFileStep(step: () => Promise<void> | undefined): Promise<void> {
    return this.#fileSteps.run(async () => {
      try {
        await step();
      } catch (thrown) {
        const error = outputError(thrown, this.#place);
        this.destroy(error);
        throw error;
      }
    });
  }

  async #writeAndRelease(fragment: Mp4Chunk): Promise<void> {
    await this.#write(fragment);
    release(fragment);
  }

  async #write(fragment: Mp4Chunk): Promise<void> {
    if (this.errored) return;
    this.#options.guard?.check();
    const { directory, path = '', overwrite = false, onWrite } = this.#options;
    const { fileDurationMs = USUAL_FILE_DURATION_MS } = this.#options;
    const { format, keyframe, wallclock, durationMs } = fragment;
    this.#rotation?.note(fragment);
    if (format !== this.#file?.format || (directory && keyframe && this.#rotation?.isDue))
      await this.#close();
    if (this.#file) {
      await this.#file.append(fragment);
      this.#syncSoon();
    } else if (keyframe) {
      const wanted = directory ? join(directory, recordingName(wallclock)) : path;
      this.#file = await RecordingFile.create(
        wanted,
        overwrite && !directory && this.#files === 0,
        fragment,
        this.#options.guard,
      );
      this.#rotation = new Rotation(fragment, fileDurationMs);
      this.#files++;
      this.#keeper?.setOpenFile(this.#file.path);
      this.emit('file-opened', { path: this.#file.path, wallclock, durationMs });
      void this.#keeper?.sweep();
    }
    if (this.#file) onWrite?.(this.#file.layout.size);
  }

  /** Goes on in a new file, from the latest key frame, if somebody has deleted the open one. */
  async #replaceLostFile(): Promise<void> {
    const file = this.#file;
    if (!file || this.destroyed) return;
    // A program may rename its one file while it is written, and loses nothing by that.
    const isInFolder = this.#options.directory !== undefined;
    if (!(await file.isDeleted()) && !(isInFolder && (await file.isMoved()))) return;
    this.warn(
      'RECORDING_REMOVED',
      `${file.path} was deleted or moved while it was being written. Recording goes on in a new file.`,
    );
    // A share may refuse all use of a deleted file. The new one then starts at the next key frame.
    const fragments = await file.readLatestGroup().catch(bestEffort);
    await this.#close().catch(bestEffort);
    for (const fragment of fragments ?? []) await this.#write(fragment);
  }

  #syncSoon(): void {
    if (this.#isSyncDue) return;
    this.#isSyncDue = true;
    this.after(SYNC_MS, () => {
      this.#isSyncDue = false;
      this.#runFileStep(() => this.#file?.sync()).catch(reportedElsewhere);
    });
  }

  async #close(): Promise<void> {
    const file = this.#file;
    if (!file) return;
    await file.close().finally(() => (this.#file = undefined));
    this.#keeper?.setOpenFile(undefined);
    this.emit('file-closed', {
      path: file.path,
      wallclock: this.#rotation?.startedAt ?? 0,
      durationMs: file.layout.durationMs,
    });
  }
}
