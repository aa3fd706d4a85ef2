import { dirname, join } from 'node:path';
import { ChunkCache } from '../core/pads/chunk-cache.js';
import type { Mp4Chunk } from '../core/chunks.js';
import type { ElementEvents } from '../core/element.js';
import { MillraceError } from '../core/errors.js';
import { Sink } from '../core/sink.js';
import { checkWritable, exists, outputExists } from '../storage/files/draft-file.js';
import { noMedia, outputError } from '../storage/files/file-error.js';
import { checkRecorderOptions, type RecorderOptions } from '../storage/recordings/options.js';
import { RecordingFile } from '../storage/recordings/recording-file.js';
import { recordingName, Retention, SWEEP_MS } from '../storage/recordings/retention.js';

const SYNC_MS = 400;
const LAST_FRAGMENT_MS = 1000;
/** Cameras' "ten minutes" of key frames may be a little less. */
const ROTATION_SLACK_MS = 50;
/** After an outage of this length, a file's name would no longer tell the time of its pictures. */
const MAX_OUTAGE_MS = 5000;

/** A file of a recording. */
export interface Recording {
  readonly path: string;
  /** When it begins, in milliseconds since 1970. */
  readonly wallclock: number;
  readonly durationMs: number;
}

/** Events of a recorder. */
export interface RecorderEvents extends ElementEvents {
  'file-opened': [file: Recording];
  'file-closed': [file: Recording];
}

/** Writes fragmented MP4 to files that survive a crash. */
export class Recorder extends Sink<Mp4Chunk, RecorderEvents> {
  readonly #options: RecorderOptions;
  readonly #place: string;
  readonly #retention: Retention | undefined;
  readonly #cache: ChunkCache<Mp4Chunk>;
  #isOn: boolean;
  #file: RecordingFile | undefined;
  #files = 0;
  #startedAt = 0;
  #expectedAt = 0;
  #lengthMs = 0;
  #isSplitDue = false;
  #isSyncDue = false;
  #ending: { closed: Promise<void>; end: () => void; lastChunk: number } | undefined;
  /** The file is used by one step at a time. */
  #work: Promise<unknown> = Promise.resolve();

  constructor(options: RecorderOptions) {
    checkRecorderOptions(options);
    super({ accepts: { kinds: ['mp4'] } });
    const { directory, autoStart = true, preEventMs, preEventBytes = 64 * 1024 * 1024 } = options;
    this.#options = options;
    this.#place = options.path ?? directory ?? '';
    this.#isOn = autoStart;
    // Also while it records, since it may be stopped and started again before the next key frame.
    this.#cache = new ChunkCache(preEventMs ?? 0, preEventBytes);
    if (directory) this.#retention = Retention.of(directory, options, this.warn.bind(this));
  }

  startRecording(): Promise<void> {
    if (this.destroyed)
      return Promise.reject(new MillraceError('ALREADY_ENDED', `${this.path} has ended.`));
    this.#ending?.end();
    const before = this.#isOn ? [] : this.#cache.chunks;
    this.#isOn = true;
    return this.#inTurn(async () => {
      await this.setUp();
      for (const fragment of before) await this.#write(fragment);
    });
  }

  /** What has been filmed by now is still in the muxer, so one more fragment is awaited. */
  stopRecording(): Promise<void> {
    if (!this.#isOn || this.destroyed) return this.#inTurn(() => this.#close());
    if (this.#ending) return this.#ending.closed;
    let end!: () => void;
    const closed = new Promise<void>((resolve) => {
      const cancel = this.after(LAST_FRAGMENT_MS, () => end());
      end = () => {
        cancel();
        [this.#isOn, this.#ending] = [false, undefined];
        resolve(this.#inTurn(() => this.#close()));
      };
    });
    this.#ending = {
      closed,
      end,
      lastChunk: this.stats.chunksIn + Math.max(this.writableLength, 1),
    };
    return closed;
  }

  protected override async open(): Promise<void> {
    const { path, directory = dirname(path ?? ''), overwrite } = this.#options;
    if (path && !overwrite && (await exists(path))) throw outputExists(path);
    await checkWritable(directory, this.#place);
    await this.#sweep();
    if (this.#retention) this.repeat(SWEEP_MS, () => void this.#sweep());
  }

  protected override process(chunk: Mp4Chunk): Promise<void> | void {
    if (chunk.kind === 'init') return;
    this.#cache.add(chunk, chunk.keyframe);
    const written = this.#isOn ? this.#inTurn(() => this.#write(chunk)) : undefined;
    if (this.#ending && this.stats.chunksIn >= this.#ending.lastChunk) this.#ending.end();
    return written;
  }

  protected override async finish(): Promise<void> {
    await this.#inTurn(() => this.#close());
    if (this.#files > 0 || !this.#isOn) return;
    throw noMedia();
  }

  protected override async release(): Promise<void> {
    this.#ending?.end();
    // If the disk is what failed, that has been told.
    await this.#inTurn(() => this.#close()).catch(() => undefined);
    await this.#retention?.idle;
  }

  #inTurn(step: () => Promise<void> | undefined): Promise<void> {
    const done = this.#work.then(step).catch((thrown: unknown) => {
      const error = outputError(thrown, this.#place);
      this.destroy(error);
      throw error;
    });
    this.#work = done.catch(() => undefined);
    return done;
  }

  async #write(fragment: Mp4Chunk): Promise<void> {
    if (this.errored) return;
    this.#options.guard?.check();
    const { directory, path = '', overwrite = false, fileDurationMs = 600_000 } = this.#options;
    const { format, keyframe, wallclock, discontinuity, durationMs } = fragment;
    this.#isSplitDue ||= this.#lengthMs >= fileDurationMs - ROTATION_SLACK_MS;
    this.#isSplitDue ||= discontinuity && wallclock - this.#expectedAt > MAX_OUTAGE_MS;
    this.#expectedAt = wallclock + durationMs;
    if (format !== this.#file?.format || (directory && keyframe && this.#isSplitDue))
      await this.#close();
    if (this.#file) {
      await this.#file.append(fragment);
      this.#lengthMs += durationMs;
      this.#syncSoon();
    } else if (keyframe) {
      const wanted = directory ? join(directory, recordingName(wallclock)) : path;
      this.#file = await RecordingFile.create(
        wanted,
        overwrite && !directory && this.#files === 0,
        fragment,
        this.#options.guard,
      );
      [this.#startedAt, this.#lengthMs, this.#isSplitDue] = [wallclock, durationMs, false];
      this.#files++;
      this.emit('file-opened', { path: this.#file.path, wallclock, durationMs });
      void this.#sweep();
    }
  }

  #syncSoon(): void {
    if (this.#isSyncDue) return;
    this.#isSyncDue = true;
    this.after(SYNC_MS, () => {
      this.#isSyncDue = false;
      this.#inTurn(() => this.#file?.sync()).catch(() => undefined);
    });
  }

  async #close(): Promise<void> {
    const file = this.#file;
    if (!file) return;
    await file.close().finally(() => (this.#file = undefined));
    this.emit('file-closed', {
      path: file.path,
      wallclock: this.#startedAt,
      durationMs: file.layout.durationMs,
    });
  }

  async #sweep(): Promise<void> {
    await this.#retention?.sweep(() => this.#file?.path);
  }
}
