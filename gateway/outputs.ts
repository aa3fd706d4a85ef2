import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import type { Mp4Chunk } from '../core/chunks.js';
import type { MillraceError, Warning } from '../core/errors.js';
import { Supervisor } from '../core/supervisor.js';
import { LivePlaylist } from '../protocols/hls/live-playlist.js';
import { HlsPipeline } from '../pipelines/hls-pipeline.js';
import { DiskPlaylist } from './disk-playlist.js';
import { LiveMuxing } from './live-muxing.js';
import type { GatewaySettings } from './options.js';
import { Recordings } from './recordings.js';
import type { Relay } from './relay.js';
import { Tap } from './tap.js';

/** Playlists in memory count quarter seconds from here, so that their numbers rise across restarts. */
const SEQUENCE_EPOCH = Date.UTC(2026, 0);
const BACKOFF = { initialMs: 2000, maxMs: 30_000 };

/** Where `Outputs` reports to. */
export interface OutputsListener {
  readonly warning: (warning: Warning) => void;
  readonly failed: (error: MillraceError) => void;
  /** A playlist has changed, or a muxing has begun. */
  readonly changed: () => void;
}

/** What is made of one stream: the live view, HLS on disk and recordings. Each fails alone. */
export class Outputs {
  /** Where its HLS is on disk, if it is. */
  readonly directory: string | undefined;
  readonly recordings: Recordings | undefined;
  /** The latest playlist in memory. It outlasts its source, for those who are still watching. */
  playlist: LivePlaylist | undefined;
  /** The same on disk. */
  diskPlaylist: DiskPlaylist | undefined;
  muxing: LiveMuxing | undefined;
  /** Without parts, the files on disk are all that HLS needs, for as long as the disk works. */
  isServedFromDisk: boolean;
  readonly #relay: Relay;
  readonly #settings: GatewaySettings;
  readonly #listener: OutputsListener;
  #supervisor: Supervisor | undefined;
  #viewers = 0;
  #last: { nextSequence: number; partTargetMs: number | undefined } | undefined;

  constructor(
    name: string,
    records: boolean,
    relay: Relay,
    settings: GatewaySettings,
    listener: OutputsListener,
  ) {
    [this.#relay, this.#settings, this.#listener] = [relay, settings, listener];
    this.directory = settings.directory && join(settings.directory, name);
    const { record, clock } = settings;
    if (records && record) {
      this.recordings = new Recordings(
        join(record.directory, name),
        record,
        clock,
        (code, message) => listener.warning({ code, message, path: '', count: 1 }),
      );
    }
    this.isServedFromDisk = !!this.directory && !settings.lowLatency;
  }

  /** True if the playlist that is served lists a segment of the latest source. */
  get hasSegment(): boolean {
    const found = this.isServedFromDisk ? this.diskPlaylist?.nextSequence : this.playlist?.index;
    return found !== undefined;
  }

  start(): void {
    const { clock } = this.#settings;
    const { directory, recordings } = this;
    const supervisor = (this.#supervisor = new Supervisor({
      keepOpen: true,
      backoff: BACKOFF,
      clock,
    }));
    supervisor.on('warning', this.#listener.warning).on('child-terminated', (name, error) => {
      if (error) this.#listener.failed(error);
      if (error && name === 'hls' && this.isServedFromDisk) this.#serveFromMemory();
    });
    if (directory) supervisor.add('hls', () => this.#createHls(directory));
    if (recordings) supervisor.add('record', () => recordings.record(this.#tap()));
    this.#updateMuxing();
    void supervisor.run();
  }

  async stop(): Promise<void> {
    const supervisor = this.#supervisor;
    this.#supervisor = undefined;
    await supervisor?.stop();
  }

  /** Drops the playlists of a stream that nobody watches. */
  forget(): void {
    const { playlist, diskPlaylist } = this;
    const nextSequence = playlist?.window.nextSequence ?? diskPlaylist?.nextSequence;
    if (nextSequence !== undefined)
      this.#last = { nextSequence, partTargetMs: playlist?.partTargetMs };
    this.playlist = this.diskPlaylist = undefined;
  }

  /** Has the muxing run, until the function that it returns is called. */
  watch(): () => void {
    this.#viewers++;
    this.#updateMuxing();
    return () => {
      this.#viewers--;
      this.#updateMuxing();
    };
  }

  #tap(): Tap {
    return new Tap(this.#relay, { clock: this.#settings.clock, isEager: true });
  }

  #createHls(directory: string): HlsPipeline {
    const { clock, segmentDurationMs, windowMs } = this.#settings;
    const hls = new HlsPipeline({
      source: this.#tap(),
      directory,
      segmentDurationMs,
      windowMs,
      clock,
    });
    if (!this.isServedFromDisk) return hls;
    this.forget();
    const playlist = (this.diskPlaylist = new DiskPlaylist(directory, windowMs));
    return hls.on('segment', (segment) => {
      playlist.add(segment);
      this.#listener.changed();
    });
  }

  #updateMuxing(): void {
    const supervisor = this.#supervisor;
    const isWanted = this.#viewers > 0 || !this.isServedFromDisk;
    if (!supervisor || isWanted === supervisor.children.has('live')) return;
    if (isWanted) {
      supervisor.add('live', () => this.#createMuxing());
    } else {
      this.muxing = undefined;
      void supervisor.remove('live');
    }
  }

  #createMuxing(): LiveMuxing {
    const muxing = (this.muxing = new LiveMuxing(this.#tap(), this.#settings));
    muxing.tee.once('close', () => this.muxing === muxing && (this.muxing = undefined));
    if (!this.isServedFromDisk) this.#list(muxing);
    this.#listener.changed();
    return muxing;
  }

  #serveFromMemory(): void {
    this.isServedFromDisk = false;
    if (this.muxing) this.#list(this.muxing);
    else this.#updateMuxing();
  }

  #list(muxing: LiveMuxing): void {
    this.forget();
    const byTime = Math.floor((Date.now() - SEQUENCE_EPOCH) / 250);
    const plan = {
      ...this.#settings,
      firstSequence: Math.max(byTime, this.#last ? this.#last.nextSequence + 1 : 0),
      partTargetMs: this.#last?.partTargetMs,
      run: randomBytes(4).toString('hex'),
    };
    const playlist = new LivePlaylist(
      plan,
      (code, message) => muxing.warn(code, message),
      this.#listener.changed,
    );
    this.playlist = playlist;
    muxing.tee
      .output({ id: 'hls' })
      .on('data', (chunk: Mp4Chunk) => playlist.add(chunk))
      .on('error', () => undefined)
      .on('close', () => playlist.end());
  }
}
