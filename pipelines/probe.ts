import { pipeline } from 'node:stream/promises';
import type { RtspSourceBinOptions } from '../bins/rtsp-source/options.js';
import { RtspSourceBin } from '../bins/rtsp-source/rtsp-source-bin.js';
import type { Warning } from '../core/errors.js';
import { TrackMeter, type Measurement } from '../elements/track-meter.js';
import { RtspClient } from '../net/rtsp/client/client.js';
import { isRefusal } from '../net/rtsp/client/refusal.js';
import type { RtspTrack } from '../protocols/sdp/track.js';

/** Enough to measure a rate, once two key frames have come as well. */
const ENOUGH_MS = 3000;
const LONGEST_MS = 20_000;

/** One track of a camera. */
export interface ProbedTrack {
  readonly track: RtspTrack;
  readonly measured?: Measurement | undefined;
}

/** What a camera offers, and what went wrong while it played. */
export interface ProbeResult {
  readonly tracks: readonly ProbedTrack[];
  readonly warnings: readonly Warning[];
}

/** Options of a probe. `watch` is shown what emits `request` and `response`. */
export interface ProbeOptions extends RtspSourceBinOptions {
  readonly durationMs?: number | undefined;
  readonly watch: (emitter: NodeJS.EventEmitter) => void;
}

/** Asks for the description, and sets nothing up. */
export async function describeCamera(options: ProbeOptions): Promise<ProbeResult> {
  const client = new RtspClient(options);
  options.watch(client);
  try {
    await client.options().catch((thrown: unknown) => {
      if (!isRefusal(thrown)) throw thrown;
    });
    const { tracks } = await client.describe();
    return { tracks: tracks.map((track) => ({ track })), warnings: [] };
  } finally {
    await client.close();
  }
}

/** Plays for `durationMs`, or else until it has seen enough. The signal ends it early. */
export async function measureCamera({ signal, ...options }: ProbeOptions): Promise<ProbeResult> {
  const { tracks: described } = await describeCamera({ ...options, signal });
  const trackFilter = ({ format }: RtspTrack): boolean => format !== undefined;
  if (!described.some(({ track }) => trackFilter(track)))
    return { tracks: described, warnings: [] };

  const source = new RtspSourceBin({ ...options, trackFilter, onConnectionClosed: 'end' });
  const warnings = new Map<string, Warning>();
  const meters = new Map<number, TrackMeter>();
  const stop = (): void => void source.stop().catch(() => undefined);
  const hasEnough = ({ format, spanMs, keyframeIntervalMs }: Measurement): boolean =>
    options.durationMs === undefined
      ? format.type === 'video' && spanMs >= ENOUGH_MS && keyframeIntervalMs !== undefined
      : spanMs >= options.durationMs;
  options.watch(source);
  source.on('warning', (warning) => warnings.set(warning.code, warning));
  signal?.addEventListener('abort', stop);
  try {
    const flows = (await source.setUp()).map((track) => {
      const meter = new TrackMeter(() => {
        if (meter.measurement && hasEnough(meter.measurement)) stop();
      });
      meters.set(track.index, meter);
      return pipeline(source.frames(track), meter);
    });
    source.after(options.durationMs ?? LONGEST_MS, stop);
    await Promise.all([...flows, source.start()]);
  } finally {
    signal?.removeEventListener('abort', stop);
  }
  return {
    tracks: described.map(({ track }) => ({
      track,
      measured: meters.get(track.index)?.measurement,
    })),
    warnings: [...warnings.values()],
  };
}
