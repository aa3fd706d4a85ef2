import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import type { Mp4Chunk } from '../../../core/chunks.js';
import { reportedElsewhere } from '../../../core/errors.js';
import { HlsSink } from '../../../elements/hls/hls-sink.js';
import { HLS_ORIGIN, type HlsOrigin } from '../../../elements/hls/origin.js';
import type { Tee } from '../../../elements/tee.js';
import { sendHlsFile } from '../../../net/http/hls-handler.js';
import { readFromOrigin } from '../../../net/http/hls-origin-reply.js';
import { HlsPipeline } from '../../../pipelines/hls-pipeline.js';
import { isHlsName } from '../../../protocols/hls/names.js';
import type { Continuation } from '../../../protocols/hls/packager.js';
import type { StreamExchange, StreamOutput } from '../../feature.js';
import type { GatewaySettings } from '../../options.js';
import { OutputHealth } from '../../output-health.js';
import type { StreamStatus } from '../../status.js';
import { refuseAsDown, whenUp } from '../../stream-reply.js';
import type { GatewayStream } from '../../stream.js';
import type { Viewer } from '../../viewers.js';
import { HlsViewers } from './hls-viewers.js';

/** Served playlists count quarter seconds from here, so that their numbers rise across restarts. */
const SEQUENCE_EPOCH = Date.UTC(2026, 0);
/** HLS in memory is made for this long after the last request, in case a player or a CDN comes back. */
const LINGER_MS = 30_000;

/** The HLS of one stream: in memory, on disk, or both. */
export class HlsOutput implements StreamOutput {
  readonly #stream: GatewayStream;
  readonly #settings: GatewaySettings;
  /** Present if it is written to disk. */
  readonly #health: OutputHealth | undefined;
  /** The latest run that has written to disk. */
  #onDisk: HlsOrigin | undefined;
  readonly #viewers: HlsViewers;
  /** Without parts, the files on disk are all that HLS needs, for as long as the disk works. */
  #isServedFromDisk: boolean;
  /** What is served. It outlasts its source, for those who are still watching. */
  #origin: HlsOrigin | undefined;
  /** Set while its viewers keep the stream's muxing running. */
  #letGo: (() => void) | undefined;
  #askedAtMs = -Infinity;
  /** Where the playlist before it ended. */
  #previous: Continuation | undefined;

  constructor(stream: GatewayStream, settings: GatewaySettings) {
    const { directory, lowLatency } = settings;
    this.#stream = stream;
    this.#settings = settings;
    this.#viewers = new HlsViewers(settings.clock, 3 * settings.segmentDurationMs);
    this.#isServedFromDisk = !!directory && !lowLatency;
    if (!this.#isServedFromDisk) this.#serveFromMemory();
    if (!directory) return;
    const folder = join(directory, stream.name);
    const { clock, segmentDurationMs: writeIntervalMs } = settings;
    const health = (this.#health = new OutputHealth(stream, {
      subject: 'HLS on disk',
      clock,
      writeIntervalMs,
    }));
    stream.jobs.add('hls', {
      create: () => {
        const job = this.#writeTo(folder);
        return job.on('segment', () => {
          this.#onDisk = job[HLS_ORIGIN];
          health.noteWrite();
        });
      },
      failed: (error) => {
        health.noteFailure(error);
        if (this.#isServedFromDisk) this.#serveFromMemory();
      },
    });
  }

  get isFailing(): boolean {
    return this.#health?.isFailing ?? false;
  }

  status(): Partial<StreamStatus> {
    const bytes = this.#onDisk?.output?.packager.keptBytes ?? 0;
    return this.#health ? { hlsOnDisk: this.#health.status(bytes) } : {};
  }

  get viewers(): Iterable<Viewer> {
    return this.#viewers.watching;
  }

  urls(): Record<string, string> {
    return { hls: `${encodeURIComponent(this.#stream.name)}/index.m3u8` };
  }

  stateChanged(): void {
    if (this.#stream.shared.state === 'idle') this.#retireOrigin();
  }

  tick(): void {
    this.#health?.tick();
    this.#viewers.tick();
    if (this.#isWanted) return;
    this.#letGo?.();
    this.#letGo = undefined;
  }

  async serve(exchange: StreamExchange): Promise<void> {
    const { request, response, file } = exchange;
    this.#viewers.note(exchange);
    this.#askedAtMs = this.#settings.clock.now();
    if (!this.#isServedFromDisk) this.#letGo ??= this.#stream.liveMuxing.hold();
    if (file.endsWith('.m3u8') && !(await whenUp(exchange, () => this.#origin?.index))) {
      refuseAsDown(exchange);
      return;
    }
    const origin = isHlsName(file) ? this.#origin : undefined;
    const body = origin && (await readFromOrigin(origin, file, request, response));
    sendHlsFile(file, body, request, response, this.#settings.publicCacheMs);
  }

  get #isWanted(): boolean {
    const { clock, windowMs = 0, segmentDurationMs } = this.#settings;
    const { source, onConnectionClosed = 'reconnect' } = this.#stream.options;
    // A stream that has ended can still be watched, and by then it would be too late to mux it.
    if (typeof source !== 'string' || onConnectionClosed !== 'reconnect') return true;
    return clock.now() - this.#askedAtMs < Math.max(LINGER_MS, windowMs, 6 * segmentDurationMs);
  }

  #writeTo(directory: string): HlsPipeline {
    const { clock, segmentDurationMs, windowMs } = this.#settings;
    const source = this.#stream.subscribe();
    const options = { source, directory, segmentDurationMs, windowMs, clock };
    if (!this.#isServedFromDisk) return new HlsPipeline(options);
    // The folder's own numbers will not do: it knows nothing of what was served while it failed.
    const job = new HlsPipeline({ ...options, continues: this.#continuation() });
    this.#origin = job[HLS_ORIGIN];
    return job.once('segment', this.#stream.changes.notify);
  }

  #serveFromMemory(): void {
    this.#isServedFromDisk = false;
    const { shared, liveMuxing } = this.#stream;
    // With this much, a first viewer finds a whole segment at once.
    shared.distributor.historyMs = this.#settings.segmentDurationMs;
    this.#retireOrigin();
    liveMuxing.follow({
      begin: (fragments) => this.#packageInMemory(fragments),
      idle: () => this.#retireOrigin(),
    });
    if (this.#isWanted) this.#letGo ??= liveMuxing.hold();
  }

  #packageInMemory(fragments: Tee<Mp4Chunk>): void {
    const { clock, segmentDurationMs, windowMs, lowLatency } = this.#settings;
    const continues = this.#continuation();
    const sink = new HlsSink({ segmentDurationMs, windowMs, lowLatency, continues, clock });
    this.#origin = sink[HLS_ORIGIN];
    sink.on('warning', this.#stream.jobs.warn).once('segment', this.#stream.changes.notify);
    pipeline(fragments.output({ id: 'hls' }), sink).catch(reportedElsewhere);
  }

  /** Retires what is served, and says where the next playlist starts. */
  #continuation(): Continuation {
    this.#retireOrigin();
    const byTime = Math.floor((Date.now() - SEQUENCE_EPOCH) / 250);
    return { ...this.#previous, sequence: Math.max(byTime, (this.#previous?.sequence ?? -1) + 1) };
  }

  #retireOrigin(): void {
    this.#previous = this.#origin?.output?.packager.continuation ?? this.#previous;
    this.#origin = undefined;
  }
}
