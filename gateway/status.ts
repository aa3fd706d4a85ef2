import { isRefusedLogin } from '../core/errors.js';
import type { Format, MediaType } from '../core/format.js';

/** What `/api/streams` says of one track. */
export interface TrackStatus {
  readonly type: MediaType;
  readonly codec: string;
  readonly width?: number | undefined;
  readonly height?: number | undefined;
  readonly sampleRate?: number | undefined;
  readonly channels?: number | undefined;
}

/** What a gateway knows of one stream. */
export interface StreamStatus {
  readonly name: string;
  /** `idle` waits for a viewer, and `waiting` for a publisher. `failed` is not being retried now. */
  readonly state: 'idle' | 'waiting' | 'connecting' | 'live' | 'failed' | 'ended';
  readonly tracks: readonly TrackStatus[];
  /** Bits a second, over the last few seconds. */
  readonly bitRate: number;
  /** The same for each of the last 60 seconds, the oldest first. */
  readonly bitRates: readonly number[];
  readonly bytesReceived: number;
  readonly packetsLost: number;
  readonly framesDropped: number;
  readonly reconnections: number;
  readonly viewers: number;
  readonly lastError:
    { readonly code: string; readonly message: string; readonly wallclock: number } | undefined;
}

/** True for a stream that is not tried again, because cameras lock an address out. */
export function isRefused({
  state,
  lastError,
}: Pick<StreamStatus, 'state' | 'lastError'>): boolean {
  return state === 'failed' && isRefusedLogin(lastError);
}

export function trackStatus(format: Format): TrackStatus {
  const { type, codec } = format;
  if (format.type === 'video') return { type, codec, width: format.width, height: format.height };
  if (format.type === 'audio')
    return { type, codec, sampleRate: format.sampleRate, channels: format.channels };
  return { type, codec };
}
