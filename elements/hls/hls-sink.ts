import { randomBytes } from 'node:crypto';
import type { Mp4Chunk } from '../../core/chunks.js';
import type { ElementEvents } from '../../core/element.js';
import { toMillraceError } from '../../core/errors.js';
import { OWNERSHIP, type Ownership } from '../../core/memory/ownership.js';
import { Sink } from '../../core/sink.js';
import { warnOfUnknownOptions } from '../../core/unknown-options.js';
import { serializeMediaPlaylist, type Segment } from '../../protocols/hls/media-playlist.js';
import { segmentName } from '../../protocols/hls/names.js';
import { Packager } from '../../protocols/hls/packager.js';
import { noMedia } from '../../storage/files/file-error.js';
import { resume } from '../../storage/hls/resume.js';
import { HlsWriter } from '../../storage/hls/writer.js';
import { Fmp4Muxer } from '../fmp4-muxer.js';
import {
  hlsSinkSettings,
  muxingFor,
  type HlsSinkOptions,
  type HlsSinkSettings,
} from './options.js';
import { HLS_ORIGIN, HlsOrigin } from './origin.js';
import { StorageLag } from './storage-lag.js';

/** A playlist of more segments than this is rewritten once a second at most. */
const LONG_PLAYLIST = 200;
const LONG_PLAYLIST_PAUSE_MS = 1000;
/** With low latency, an input that can wait is held back only once more files than this wait to be stored. */
const LOW_LATENCY_PENDING_FILES = 2;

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
  /** A segment is whole, and is listed in the playlist. */
  segment: [segment: HlsSegment];
}

/** Writes fragmented MP4 as HLS. It continues a playlist of its own kind that it finds. */
export class HlsSink extends Sink<Mp4Chunk, HlsSinkEvents> {
  /** @internal */
  readonly [HLS_ORIGIN] = new HlsOrigin(this);
  readonly #settings: HlsSinkSettings;
  readonly #ownership: Ownership;
  readonly #run = randomBytes(4).toString('hex');
  readonly #writer: HlsWriter;
  readonly #lag: StorageLag;
  readonly #unlisted: Segment[] = [];
  readonly #expired: string[] = [];
  #packager: Packager | undefined;
  #hasMedia = false;
  #unlistedBytes = 0;
  #cancelListing: (() => void) | undefined;

  constructor(options: HlsSinkOptions) {
    warnOfUnknownOptions('HlsSinkOptions', options);
    // Options are checked before `super`, because a constructed stream opens by itself.
    const settings = hlsSinkSettings(options);
    super({ signal: options.signal, clock: options.clock, accepts: { kinds: ['mp4'] } });
    this.#settings = settings;
    // Parts, and a user's storage, keep the fragments that they are given.
    this.#ownership = { releases: options.directory !== undefined && !settings.lowLatency };
    this.#lag = new StorageLag(this, {
      canWait: settings.isUnpaced,
      // One write that never answers then costs no media.
      maxBacklogMs: 2 * settings.callLimits.timeoutMs,
      targetMs: () => 1000 * (this.#packager?.window ?? settings).targetSeconds,
    });
    this.#writer = new HlsWriter(settings.storage, settings.callLimits, this, {
      retrying: (action, reason) => this.#lag.retrying(action, reason),
      remade: (folder, isLost) => this.#listAfterLoss(folder, isLost),
      // An error would not be heard any more once the sink has been destroyed.
      failed: (error) => (this.destroyed ? this.#lag.abandon(error.message) : this.fail(error)),
    });
    this.on('pipe', (upstream) => {
      if (settings.lowLatency && upstream instanceof Fmp4Muxer)
        upstream.adoptDefaults(muxingFor(options));
    });
  }

  /** @internal */
  get [OWNERSHIP](): Ownership {
    return this.#ownership;
  }

  /** @internal Node calls `release` only after `open`, which may be waiting for the storage. */
  override destroy(...values: [error?: Error]): this {
    this.#writer.windDown();
    return super.destroy(...values);
  }

  /** @internal */
  protected override async open(): Promise<void> {
    const settings = this.#settings;
    const writer = this.#writer;
    const origin = this[HLS_ORIGIN];
    const mode = settings.lateMode && (await settings.lateMode);
    if (settings.lateMode && !mode) return;
    const plan = mode ? { ...settings, keepsAll: mode === 'vod' } : settings;
    const window = await resume(writer.reader, plan).catch((thrown: unknown) => {
      // Node would merge this error with the one that destroyed the sink.
      if (!this.destroyed) throw toMillraceError(thrown, 'OUTPUT_NOT_WRITABLE');
    });
    if (!window) return;
    const packager = new Packager(
      window,
      { ...settings, run: this.#run },
      {
        init: (name, bytes) => writer.writeInit(name, bytes),
        fragment: (name, bytes) => {
          this.#unlistedBytes += bytes.length;
          writer.appendToSegment(name, bytes);
        },
        segment: (segment, expired) => this.#storeSegment(packager, segment, expired),
        part: (name, fragments) => {
          void origin.parts.write(name, fragments);
          origin.noteChange();
        },
        warn: (code, message) => this.warn(code, message),
      },
    );
    this.#packager = packager;
    origin.output = { packager, writer };
    if (window.targetSeconds >= settings.targetSeconds) return;
    this.warn(
      'TARGET_DURATION_KEPT',
      `Segments stay at ${window.targetSeconds} s, as in the playlist that is being continued. ` +
        'For longer ones, choose another folder.',
    );
  }

  protected override process(chunk: Mp4Chunk): Promise<void> | void {
    // Each fragment points to its init segment.
    if (chunk.kind === 'init') return;
    this.#hasMedia = true;
    const fragment = this.#lag.admit(chunk);
    if (fragment) this.#packager?.add(fragment);
    else this.#packager?.flush();
    const allowed = this.#settings.lowLatency ? LOW_LATENCY_PENDING_FILES : 0;
    if (this.#writer.pendingFiles > allowed && this.#lag.holdsInput) return this.#writer.written();
  }

  /** @internal */
  protected override finish(): Promise<void> {
    if (!this.#hasMedia || !this.#packager) throw noMedia();
    this.#lag.endDropping();
    this.#packager.window.hasEnded = true;
    this.#packager.flush();
    this.#list(this.#packager);
    return this.#writer.settled();
  }

  /** @internal Keeps what has come, whatever failed upstream. */
  protected override release(): Promise<void> {
    const packager = this.#packager;
    this.#lag.endDropping();
    if (packager) {
      packager.flush();
      if (this.#unlisted.length > 0) this.#list(packager);
      // The stored playlist stays open for the next run, but this sink's viewers get no more.
      packager.window.hasEnded = true;
    }
    this[HLS_ORIGIN].isClosed = true;
    this[HLS_ORIGIN].noteChange();
    return this.#writer.settled();
  }

  #storeSegment(packager: Packager, segment: Segment, expired: readonly string[]): void {
    const { window } = packager;
    const origin = this[HLS_ORIGIN];
    if (!segment.isGap) this.#writer.completeSegment(segment.name);
    this.#unlisted.push(segment);
    this.#expired.push(...expired);
    for (const name of packager.expireParts()) void origin.parts.delete(name);
    // A segment that has left the window stays only for players who have seen it listed.
    const left = window.mediaSequence - 1;
    if (this.#settings.isInMemory && left > origin.shownSequence)
      this.#expired.push(segmentName(left, this.#run));
    origin.noteChange();
    if (window.hasEnded) return;
    if (window.segments.length <= LONG_PLAYLIST) this.#list(packager);
    else this.#cancelListing ??= this.after(LONG_PLAYLIST_PAUSE_MS, () => this.#list(packager));
  }

  #listAfterLoss(folder: string, isLost: (name: string) => boolean): void {
    const packager = this.#packager;
    if (!packager) return;
    const { window } = packager;
    const lostSeconds = (window.removeLost(isLost) / 1000).toFixed(1);
    this[HLS_ORIGIN].noteChange();
    if (window.segments.length > 0 || this.writableEnded) this.#list(packager);
    this.warn(
      'OUTPUT_DELETED',
      `${folder} was deleted or emptied, and has been made again. ` +
        `${lostSeconds} s that its playlist listed are gone.`,
    );
  }

  #list({ window, index }: Packager): void {
    this.#cancelListing?.();
    this.#cancelListing = undefined;
    const segments = this.#unlisted.splice(0);
    const totalMs = segments.reduce((sum, { durationMs }) => sum + durationMs, 0);
    const dequeue = this.#lag.queue(segments.length, totalMs, this.#unlistedBytes);
    this.#unlistedBytes = 0;
    this.#writer.list({
      playlist: serializeMediaPlaylist(window.stored),
      index: index.text,
      expired: this.#expired.splice(0),
      stored: () => {
        dequeue();
        for (const { name, durationMs, wallclock, discontinuity, isGap } of segments)
          if (!isGap) this.emit('segment', { name, durationMs, wallclock, discontinuity });
      },
    });
  }
}
