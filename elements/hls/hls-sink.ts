import type { Mp4Chunk } from '../../core/chunks.js';
import type { ElementEvents, ElementOptions } from '../../core/element.js';
import { choiceOption, durationOption } from '../../core/options.js';
import { Sink } from '../../core/sink.js';
import type { Segment } from '../../protocols/hls/media-playlist.js';
import { Segmenter } from '../../protocols/hls/segmenter.js';
import { noMedia, outputError } from '../../storage/files/file-error.js';
import { Publisher } from '../../storage/hls/publisher.js';
import { resume, type WindowPlan } from '../../storage/hls/resume.js';
import { storageOption, type HlsLocation } from '../../storage/hls/storage-option.js';
import type { HlsStorage } from '../../storage/hls/storage.js';

/** A playlist of more segments than this is rewritten once a second at most. */
const LONG_PLAYLIST = 200;
const LONG_PLAYLIST_PAUSE_MS = 1000;

/** Options of `HlsSink`. */
export interface HlsSinkOptions extends ElementOptions, HlsLocation {
  /** `live`, the default, lists a sliding window and deletes old segments. `vod` keeps all. */
  readonly mode?: 'live' | 'vod' | undefined;
  /** Default: 2,000. */
  readonly segmentDurationMs?: number | undefined;
  /** How much a live playlist lists: three segments at least. Default: 30,000. */
  readonly windowMs?: number | undefined;
}

/** A segment that an `HlsSink` has listed. */
export interface HlsSegment {
  /** Its name in the folder or the storage. */
  readonly name: string;
  readonly durationMs: number;
  /** When it begins, in milliseconds since 1970. */
  readonly wallclock: number;
  readonly discontinuity: boolean;
}

/** Events of `HlsSink`. */
export interface HlsSinkEvents extends ElementEvents {
  segment: [segment: HlsSegment];
}

/** Writes fragmented MP4 as HLS. It continues a playlist of its own kind that it finds. */
export class HlsSink extends Sink<Mp4Chunk, HlsSinkEvents> {
  readonly #storage: HlsStorage;
  readonly #plan: WindowPlan;
  readonly #segmentDurationMs: number;
  #publisher!: Publisher;
  #segmenter!: Segmenter;
  #segment: Segment | undefined;
  /** That of the open segment. */
  #format: Mp4Chunk['format'] | undefined;
  #unlisted: Segment[] = [];
  #hasMedia = false;
  /** The storage is used by one step at a time. */
  #work: Promise<void> = Promise.resolve();
  #cancelListing: (() => void) | undefined;

  constructor(options: HlsSinkOptions) {
    // Checked first, because a stream that has been made goes on to open.
    const { mode = 'live', segmentDurationMs = 2000, windowMs = 30_000 } = options;
    const storage = storageOption(options);
    const plan = {
      targetSeconds: Math.ceil(durationOption('segmentDurationMs', segmentDurationMs) / 1000),
      keepsAll: choiceOption('mode', mode, ['live', 'vod']) === 'vod',
      windowMs: durationOption('windowMs', windowMs),
    };
    super({ signal: options.signal, clock: options.clock, accepts: { kinds: ['mp4'] } });
    this.#storage = storage;
    this.#plan = plan;
    this.#segmentDurationMs = segmentDurationMs;
  }

  /** @internal */
  protected override async open(): Promise<void> {
    const warn = this.warn.bind(this);
    const window = await resume(this.#storage, this.#plan).catch((thrown: unknown) => {
      throw outputError(thrown, 'the storage');
    });
    this.#publisher = new Publisher(this.#storage, window, warn);
    this.#segmenter = new Segmenter(this.#segmentDurationMs, window.targetSeconds, warn);
    if (window.targetSeconds >= this.#plan.targetSeconds) return;
    warn(
      'TARGET_DURATION_KEPT',
      `Segments stay at ${window.targetSeconds} s, as in the playlist that is being continued. ` +
        'For longer ones, choose another folder.',
    );
  }

  protected override process(chunk: Mp4Chunk): Promise<void> | void {
    // Each fragment points to its init segment.
    if (chunk.kind === 'init') return;
    const ends = chunk.format !== this.#format || this.#segmenter.endsBefore(chunk);
    if (!ends) return this.#append(chunk) ? this.#inTurn(() => this.#close()) : undefined;
    return this.#inTurn(async () => {
      await this.#close();
      this.#segment = await this.#publisher.begin(chunk);
      if (this.#append(chunk)) await this.#close();
    });
  }

  /** @internal */
  protected override finish(): Promise<void> {
    if (!this.#hasMedia) {
      throw noMedia();
    }
    return this.#inTurn(async () => {
      this.#publisher.window.hasEnded = true;
      await this.#store();
      await this.#list();
    });
  }

  /** @internal Keeps what has come, whatever failed upstream. */
  protected override async release(): Promise<void> {
    const salvage = this.#inTurn(async () => {
      await this.#store();
      if (this.#unlisted.length > 0) await this.#list();
    });
    // If the storage is what failed, that has been told.
    await salvage.catch(() => undefined);
  }

  #inTurn(step: () => Promise<void>): Promise<void> {
    return (this.#work = this.#work.then(step));
  }

  #append(fragment: Mp4Chunk): boolean {
    this.#hasMedia = true;
    this.#format = fragment.format;
    if (this.#segment) this.#publisher.append(this.#segment, fragment);
    return this.#segmenter.add(fragment);
  }

  async #close(): Promise<void> {
    await this.#store();
    if (this.#unlisted.length === 0) return;
    if (this.#publisher.window.segments.length <= LONG_PLAYLIST) return this.#list();
    this.#cancelListing ??= this.after(LONG_PLAYLIST_PAUSE_MS, () => {
      this.#inTurn(() => this.#list()).catch((thrown: unknown) => this.fail(thrown));
    });
  }

  async #store(): Promise<void> {
    if (!this.#segment) return;
    const segment = { ...this.#segment, durationMs: this.#segmenter.durationMs };
    this.#segment = this.#format = undefined;
    this.#segmenter.reset();
    await this.#publisher.store(segment);
    this.#unlisted.push(segment);
  }

  async #list(): Promise<void> {
    this.#cancelListing?.();
    this.#cancelListing = undefined;
    await this.#publisher.list();
    for (const { name, durationMs, wallclock, discontinuity } of this.#unlisted.splice(0)) {
      this.emit('segment', { name, durationMs, wallclock, discontinuity });
    }
  }
}
