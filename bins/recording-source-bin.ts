import type { ElementOptions } from '../core/element.js';
import { reportedElsewhere, toMillraceError } from '../core/errors.js';
import { decodeTimeMs } from '../core/chunks.js';
import type { MediaType } from '../core/format.js';
import type { SourceTraits, Track } from '../core/media-source.js';
import { warnOfUnknownOptions } from '../core/unknown-options.js';
import type { MovieTrack } from '../protocols/mp4/movie.js';
import { FrameSourceBin } from '../sources/frame-source-bin.js';
import { archiveQuery, findRecordings, requireFolder } from '../storage/recordings/archive.js';
import type { ArchiveQuery, RecordingRange } from '../storage/recordings/archive.js';
import { joinedFrames, type Batch } from '../storage/recordings/joined-frames.js';

/** Options of `RecordingSourceBin`. */
export interface RecordingSourceBinOptions extends RecordingRange, ElementOptions {}

/**
 * Reads a range of time from a folder of recordings, as fast as it is taken. Time 0 is the first
 * picture of the range, gaps are cut out, and each frame's `wallclock` says when it was filmed.
 *
 * @example
 * ```ts
 * import { ConvertPipeline, RecordingSourceBin } from 'millrace';
 *
 * const source = new RecordingSourceBin({
 *   directory: 'recordings/door',
 *   from: new Date('2026-03-04T10:02:10Z'),
 *   to: new Date('2026-03-04T10:02:40Z'),
 * });
 * await new ConvertPipeline({ source, path: 'visit.mp4' }).run();
 * ```
 */
export class RecordingSourceBin extends FrameSourceBin {
  readonly traits: SourceTraits = { isFile: true, isUnpaced: true, progress: () => this.#progress };
  readonly #query: ArchiveQuery;
  readonly #batches: AsyncGenerator<Batch, undefined>;
  /** The latest track of each type, or the first that is to come. */
  readonly #stored = new Map<MediaType, MovieTrack>();
  #batch: Batch | undefined;
  #firstMs: number | undefined;
  #progress = 0;

  constructor(options: RecordingSourceBinOptions) {
    warnOfUnknownOptions('RecordingSourceBinOptions', options);
    const query = archiveQuery(options, (code, message) => this.warn(code, message));
    super(options);
    this.#query = query;
    this.#batches = joinedFrames(query);
  }

  /** @internal */
  protected override async open(): Promise<void> {
    await requireFolder(this.#query.directory);
    // A track that comes and goes is there from the start, so that the others run on unbroken.
    for (const { tracks } of await findRecordings({ ...this.#query, warn: reportedElsewhere }))
      for (const track of tracks)
        if (!this.#stored.has(track.type)) this.#stored.set(track.type, track);
    await this.#advance();
  }

  /** @internal */
  protected override play(): void {
    this.#readAll()
      .then(
        () => this.stop(),
        (thrown: unknown) => this.stopping || this.stopWith(toMillraceError(thrown)),
      )
      .catch(reportedElsewhere);
  }

  /** @internal */
  protected override async release(): Promise<void> {
    await super.release();
    await this.#batches.return(undefined);
  }

  /** Takes the next batch, and announces new tracks if a codec has changed. */
  async #advance(): Promise<void> {
    this.#batch = (await this.#batches.next()).value;
    if (!this.#batch || this.stopping) return;
    for (const track of this.#batch.reader.recording.tracks) this.#stored.set(track.type, track);
    const tracks = [...this.#stored.values()].map(({ type, codec, entries }, index): Track => ({
      index,
      type,
      codec,
      format: entries[0]?.format,
    }));
    const codecsOf = (some: readonly Track[]): string => some.map(({ codec }) => codec).join();
    if (codecsOf(tracks) !== codecsOf(this.tracks)) this.setTracks(tracks);
  }

  async #readAll(): Promise<void> {
    while (this.#batch && !this.stopping) {
      await this.#sendBatch(this.#batch);
      await this.#advance();
    }
  }

  async #sendBatch({ reader, frames }: Batch): Promise<void> {
    const start = frames.reduce((least, { data }) => Math.min(least, data.offset), Infinity);
    const end = frames.reduce((most, { data }) => Math.max(most, data.offset + data.length), 0);
    const bytes = await reader.file.read(start, end - start);
    for (const frame of frames.toSorted((a, b) => decodeTimeMs(a) - decodeTimeMs(b))) {
      const track = this.tracks.find(({ type }) => type === frame.format.type);
      const at = frame.data.offset - start;
      if (this.stopping) return;
      if (track)
        await this.send(track, { ...frame, data: bytes.subarray(at, at + frame.data.length) });
    }
    const reachedMs = frames.at(-1)?.wallclock ?? 0;
    const firstMs = (this.#firstMs ??= reachedMs);
    const lengthMs = Math.min(this.#query.toMs, Date.now()) - firstMs;
    if (lengthMs > 0) this.#progress = Math.min(Math.max((reachedMs - firstMs) / lengthMs, 0), 1);
  }
}
