import { MillraceError, reportedElsewhere, toMillraceError } from '../../core/errors.js';
import type { MediaType } from '../../core/format.js';
import { quote } from '../../core/redact.js';
import type { HttpClient } from '../../net/http/client/client.js';
import type { SegmentList } from '../../protocols/hls/read-playlist.js';
import { SegmentDemuxer, type SegmentBytes } from '../../protocols/hls/segment-demuxer.js';
import type { DeclaredTrack, Sample } from '../../protocols/sample.js';
import type { SampleInput } from '../../sources/sample-input.js';
import { HlsDownloads, type Loaded } from './hls-downloads.js';
import { followPlaylist, type Bookmark, type DueSegment } from './playlist-follower.js';

/** With so many segments lost in a row, it is the stream that is gone. */
const MAX_LOST_IN_A_ROW = 5;
const MAX_SEGMENT_SAMPLES = 100_000;
/** Errors that are not those of one segment. */
const FINAL = ['UNAUTHORIZED', 'CERTIFICATE_REFUSED', 'REDIRECT_REFUSED', 'ABORTED'];

export interface RenditionSetup {
  readonly client: HttpClient;
  readonly input: SampleInput;
  readonly bookmark: Bookmark | undefined;
  /** Which of its tracks are wanted. */
  readonly takes: (type: MediaType) => boolean;
}

/** A sample, with what must be told before it. */
export interface QueuedSample {
  readonly sample: Sample;
  readonly tracks: readonly DeclaredTrack[];
}

type Download = DueSegment & { readonly result: SegmentBytes | MillraceError };

/** The samples of one media playlist, a segment at a time. The next is downloaded meanwhile. */
export class Rendition {
  /** True while `head` is the first sample behind a discontinuity. */
  isAtDiscontinuity = false;
  /** The time of the last sample that was taken. */
  lastMs = NaN;
  /** Those of the latest segment. */
  tracks: readonly DeclaredTrack[] = [];
  /** How much of a playlist that has ended is read, from 0 to 1. */
  progress = 0;
  readonly #setup: RenditionSetup;
  readonly #first: SegmentList;
  readonly #downloads: HlsDownloads;
  readonly #due: AsyncGenerator<DueSegment, undefined>;
  readonly #demuxer: SegmentDemuxer;
  /** The tracks whose next sample follows a loss. */
  readonly #broken = new Set<string>();
  /** The last is the next. */
  #queue: QueuedSample[] = [];
  #next: Promise<Download | undefined> | undefined;
  #lostInARow = 0;
  #firstLoss: MillraceError | undefined;

  constructor(playlist: Loaded<SegmentList>, setup: RenditionSetup) {
    const { client, input, bookmark, takes } = (this.#setup = setup);
    const { clock } = input;
    this.#first = playlist;
    this.#downloads = new HlsDownloads(client, clock);
    const reload = this.#downloads.playlist.bind(this.#downloads);
    this.#due = followPlaylist(playlist, { reload, clock, signal: client.signal, bookmark });
    const declare = (tracks: readonly DeclaredTrack[]): void => {
      this.tracks = tracks.filter(({ type }) => takes(type));
    };
    const add = (sample: Sample): void => {
      if (takes(sample.format.type)) this.#enqueue(sample);
    };
    this.#demuxer = new SegmentDemuxer({ ...input, declare, add }, input.limits);
  }

  get head(): QueuedSample | undefined {
    return this.#queue.at(-1);
  }

  take(): void {
    this.lastMs = this.#queue.pop()?.sample.timeMs ?? NaN;
  }

  /** Reads segments until there is a `head`. False if the playlist has ended. */
  async fill(): Promise<boolean> {
    while (this.#queue.length === 0) {
      const download = await (this.#next ?? this.#download());
      // A VOD of which nothing could be read fails for that reason, and not as one that is empty.
      if (!download && this.#firstLoss && Number.isNaN(this.lastMs)) throw this.#firstLoss;
      if (!download) return false;
      this.#next = this.#download();
      // The next turn awaits it.
      this.#next.catch(reportedElsewhere);
      this.#read(download);
    }
    return true;
  }

  async #download(): Promise<Download | undefined> {
    const { value: due } = await this.#due.next();
    if (!due) return undefined;
    const result = due.segment.isGap
      ? new MillraceError('NOT_FOUND', 'The playlist marks it as a gap.')
      : await this.#downloads.segment(due.segment, due.source).catch(toMillraceError);
    return { ...due, result };
  }

  #read({ segment, missed, result }: Download): void {
    const { bookmark, client } = this.#setup;
    const { segments } = this.#first;
    client.signal.throwIfAborted();
    if (missed > 0)
      this.#noteLoss(
        `Skipped ${missed} HLS segments that left the playlist before they could be read.`,
      );
    if (segment.discontinuity) this.isAtDiscontinuity = true;
    this.progress = Math.min(
      (segment.sequence - (segments[0]?.sequence ?? 0)) / segments.length,
      1,
    );
    try {
      if (result instanceof MillraceError) throw result;
      this.#demuxer.add(result);
      this.#queue.reverse();
      this.#lostInARow = 0;
    } catch (thrown) {
      this.#queue = [];
      const { code, message } = toMillraceError(thrown);
      const name = quote(segment.uri.replace(/\?.*/, ''));
      const loss = new MillraceError(code, `The HLS segment ${name} cannot be read. ${message}`);
      if (FINAL.includes(code) || (!segment.isGap && ++this.#lostInARow >= MAX_LOST_IN_A_ROW))
        throw loss;
      this.#firstLoss ??= loss;
      this.#noteLoss(`Skipped ${Math.round(segment.durationMs)} ms. ${loss.message}`);
    }
    if (bookmark) bookmark.last = segment;
  }

  #noteLoss(message: string): void {
    this.#setup.input.warn('SEGMENT_LOST', message);
    for (const { key } of this.tracks) this.#broken.add(key);
  }

  #enqueue(given: Sample): void {
    const sample = this.#broken.delete(given.track) ? { ...given, discontinuity: true } : given;
    if (this.#queue.push({ sample, tracks: this.tracks }) > MAX_SEGMENT_SAMPLES)
      throw new MillraceError('LIMIT_EXCEEDED', `It has more than ${MAX_SEGMENT_SAMPLES} frames.`);
  }
}
