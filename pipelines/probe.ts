import { pipeline } from 'node:stream/promises';
import { OnvifSourceBin, withOnvifLocator } from '../bins/onvif-source-bin.js';
import type { RtspSourceBinOptions } from '../bins/rtsp-source/options.js';
import { RtspSourceBin } from '../bins/rtsp-source/rtsp-source-bin.js';
import { isOnlyTs } from '../bins/rtsp-source/ts-over-rtsp.js';
import type { TimelineStats } from '../core/element.js';
import { reportedElsewhere, type Warning } from '../core/errors.js';
import type { Track } from '../core/media-source.js';
import { TrackMeter, type Measurement } from '../elements/track-meter.js';
import { RtspClient } from '../net/rtsp/client/client.js';
import { isRefusal } from '../net/rtsp/client/refusal.js';
import type { RtspTrack } from '../protocols/sdp/track.js';
import type { Source } from '../sources/source-bin.js';
import { openSource } from './open-source.js';

/** Enough to measure a rate, once two key frames have come as well. */
const ENOUGH_MS = 3000;
const LONGEST_MS = 20_000;

/** One track of a camera. */
export interface ProbedTrack {
  readonly track: Track & Partial<RtspTrack>;
  readonly measured?: Measurement | undefined;
}

/** What a camera offers, and what went wrong while it played. */
export interface ProbeResult {
  readonly tracks: readonly ProbedTrack[];
  readonly warnings: readonly Warning[];
  readonly timeline?: TimelineStats | undefined;
}

/** Options of a probe. `watch` is shown what emits `request` and `response`. */
export interface ProbeOptions extends RtspSourceBinOptions {
  readonly durationMs?: number | undefined;
  readonly watch: (emitter: NodeJS.EventEmitter) => void;
}

/** Asks for the description, and sets nothing up. */
async function describeCamera({ watch, ...options }: ProbeOptions): Promise<readonly RtspTrack[]> {
  const client = new RtspClient(options);
  watch(client);
  try {
    await client.options().catch((thrown: unknown) => {
      if (!isRefusal(thrown)) throw thrown;
    });
    return (await client.describe()).tracks;
  } finally {
    await client.close();
  }
}

/** Lists the tracks of any input. With `plays`, it measures them too. The signal ends that early. */
export async function probe(given: ProbeOptions, plays: boolean): Promise<ProbeResult> {
  const { signal, watch: _, url, ...options } = given;
  const source = openSource({ ...options, source: url, onConnectionClosed: 'end' });
  const camera = source instanceof OnvifSourceBin ? withOnvifLocator(given) : given;
  const described =
    source instanceof RtspSourceBin
      ? await describeCamera(camera).catch(closing(source))
      : undefined;
  if (!described || isOnlyTs(described)) {
    const stop = (): void => void source.destroy();
    signal?.addEventListener('abort', stop);
    const tracks = await source.setUp().finally(() => signal?.removeEventListener('abort', stop));
    return plays ? measure(source, tracks, given) : unmeasured(source, tracks);
  }
  const trackFilter = ({ format }: RtspTrack): boolean => format !== undefined;
  if (!plays || !described.some(trackFilter)) return unmeasured(source, described);
  source.destroy();
  return measure(
    openSource({ ...options, source: url, demuxTs: false, trackFilter, onConnectionClosed: 'end' }),
    described,
    given,
  );
}

function closing(source: Source): (thrown: unknown) => never {
  return (thrown) => {
    source.destroy();
    throw thrown;
  };
}

function unmeasured(source: Source, tracks: readonly Track[]): ProbeResult {
  source.destroy();
  return { tracks: tracks.map((track) => ({ track })), warnings: [] };
}

/** Plays for `durationMs`, or else until it has seen enough. */
async function measure(
  source: Source,
  described: readonly Track[],
  { signal, watch, ...options }: ProbeOptions,
): Promise<ProbeResult> {
  const warnings = new Map<string, Warning>();
  const meters = new Map<number, TrackMeter>();
  const stop = (): void => void source.stop().catch(reportedElsewhere);
  const hasEnough = ({ format, spanMs, keyframeIntervalMs }: Measurement): boolean =>
    options.durationMs === undefined
      ? format.type === 'video' && spanMs >= ENOUGH_MS && keyframeIntervalMs !== undefined
      : spanMs >= options.durationMs;
  watch(source);
  source.on('warning', (warning: Warning) => warnings.set(warning.code, warning));
  signal?.addEventListener('abort', stop);
  let timer: NodeJS.Timeout | undefined;
  try {
    const flows = (await source.setUp())
      .filter(({ format }) => format)
      .map((track) => {
        const meter = new TrackMeter(() => {
          if (meter.measurement && hasEnough(meter.measurement)) stop();
        });
        meters.set(track.index, meter);
        return pipeline(source.frames(track), meter);
      });
    timer = setTimeout(stop, options.durationMs ?? LONGEST_MS);
    await Promise.all([...flows, source.start()]);
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener('abort', stop);
  }
  return {
    tracks: described.map((track) => ({
      track,
      measured: meters.get(track.index)?.measurement,
    })),
    warnings: [...warnings.values()],
    timeline: source.stats.timeline,
  };
}
