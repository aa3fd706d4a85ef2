import type { ElementOptions } from '../../core/element.js';
import { choiceOption, durationOption } from '../../core/options.js';
import type { Continuation } from '../../protocols/hls/packager.js';
import { MemoryStorage } from '../../storage/hls/memory-storage.js';
import type { WindowPlan } from '../../storage/hls/resume.js';
import type { CallLimits } from '../../storage/hls/storage-calls.js';
import { storageOption, type HlsLocation } from '../../storage/hls/storage-option.js';
import type { HlsStorage } from '../../storage/hls/storage.js';
import type { Fmp4MuxerOptions } from '../fmp4-muxer.js';

/** How long live video waits for audio that has paused. */
const LOW_LATENCY_WAIT_MS = 250;

/** Options of `HlsSink`. */
export interface HlsSinkOptions extends ElementOptions, HlsLocation {
  /** `live`, the default, lists a sliding window and deletes old segments. `vod` keeps all. */
  readonly mode?: 'live' | 'vod' | undefined;
  /** Default: 2,000. */
  readonly segmentDurationMs?: number | undefined;
  /** How much a live playlist lists: six segments at least. Default: 30,000. */
  readonly windowMs?: number | undefined;
  /**
   * Also makes the 200 ms parts of low-latency HLS, which `createHlsHandler({ sink })` serves.
   * Where it is given, `directory` and `storage` may be left out, for memory. Default: false.
   */
  readonly lowLatency?: boolean | undefined;
  /** How long a call to the storage may take. A retry after that gets twice as long. Default: 10,000. */
  readonly storageTimeoutMs?: number | undefined;
  /** For how long a call to the storage is tried again before the sink fails. Default: 60,000. */
  readonly storageRetryMs?: number | undefined;
  /** @internal Whether the source waits for the sink, as a file does. Default: in `vod` mode. */
  readonly isUnpaced?: (() => boolean) | undefined;
  /** @internal The mode, where only a source's first answer tells it. Undefined if that never came. */
  readonly lateMode?: Promise<HlsSinkOptions['mode']> | undefined;
  /** @internal Where the playlist that was served before left off. The storage numbers by itself. */
  readonly continues?: Continuation | undefined;
  /** @internal How long the longest picture will be shown, if the source knows by its first frame. */
  readonly longestFrameMs?: (() => number | undefined) | undefined;
}

export interface HlsSinkSettings extends WindowPlan {
  readonly storage: HlsStorage;
  /** True if nobody but the sink can read its storage. */
  readonly isInMemory: boolean;
  readonly callLimits: CallLimits;
  readonly isUnpaced: () => boolean;
  readonly segmentDurationMs: number;
  readonly lowLatency: boolean;
  readonly lateMode: Promise<HlsSinkOptions['mode']> | undefined;
  readonly continues: Continuation | undefined;
  readonly longestFrameMs: (() => number | undefined) | undefined;
}

export function hlsSinkSettings(options: HlsSinkOptions): HlsSinkSettings {
  const { mode = 'live', segmentDurationMs = 2000, windowMs = 30_000, lowLatency } = options;
  const isInMemory =
    lowLatency !== undefined && (options.directory ?? options.storage) === undefined;
  return {
    storage: isInMemory ? new MemoryStorage() : storageOption(options),
    isInMemory,
    callLimits: {
      timeoutMs: durationOption('storageTimeoutMs', options.storageTimeoutMs ?? 10_000),
      retryMs: durationOption('storageRetryMs', options.storageRetryMs ?? 60_000, 0),
    },
    isUnpaced: options.isUnpaced ?? (() => mode === 'vod'),
    segmentDurationMs,
    targetSeconds: Math.ceil(durationOption('segmentDurationMs', segmentDurationMs) / 1000),
    keepsAll: choiceOption('mode', mode, ['live', 'vod']) === 'vod',
    windowMs: durationOption('windowMs', windowMs),
    lowLatency: lowLatency ?? false,
    lateMode: options.lateMode,
    continues: options.continues,
    longestFrameMs: options.longestFrameMs,
  };
}

/** How to mux for HLS. A live stream starts at its first picture, without the audio before it. */
export function muxingFor(options: HlsSinkOptions): Fmp4MuxerOptions {
  const segmentMs = durationOption('segmentDurationMs', options.segmentDurationMs ?? 2000);
  const dropsLeadIn = options.mode !== 'vod';
  return options.lowLatency
    ? { dropsLeadIn, fragmentDurationMs: 0, closeGaps: true, maxWaitMs: LOW_LATENCY_WAIT_MS }
    : { dropsLeadIn, fragmentDurationMs: Math.min(segmentMs / 2, 500) };
}
