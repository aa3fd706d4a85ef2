import { isRefusedLogin } from '../core/errors.js';
import type { Format, MediaType } from '../core/format.js';
import type { StreamState } from '../sources/shared-source-base.js';

/** What `/api/streams` says of one track. */
export interface TrackStatus {
  readonly type: MediaType;
  readonly codec: string;
  readonly width?: number | undefined;
  readonly height?: number | undefined;
  readonly sampleRate?: number | undefined;
  readonly channels?: number | undefined;
}

/** How a stream's recording, or its HLS on disk, fares. */
export interface OutputStatus {
  /** `idle` has nothing to write. `failing` has media that it cannot write. */
  readonly state: 'writing' | 'idle' | 'failing';
  /** In milliseconds since 1970. Absent if the gateway has written nothing yet. */
  readonly lastWrite: number | undefined;
  /** The size of its files. */
  readonly bytes: number;
  /** Present while it is failing. */
  readonly error: { readonly code: string; readonly message: string } | undefined;
}

/** How one of a stream's `forward` targets fares. */
export interface ForwardStatus {
  /** Without its password or stream key. */
  readonly url: string;
  /** `idle` has nothing to send. `failing` lasts until the server takes the stream again. */
  readonly state: 'idle' | 'connecting' | 'sending' | 'failing';
  /** Present while it is failing. */
  readonly error: { readonly code: string; readonly message: string } | undefined;
}

/** What a gateway knows of one stream. */
export interface StreamStatus {
  readonly name: string;
  /** `waiting` is for a publisher, and `idle` for a viewer of a stream on demand. */
  readonly state: StreamState;
  readonly tracks: readonly TrackStatus[];
  /** Bits a second, over the last few seconds. */
  readonly bitRate: number;
  /** The same for each of the last 60 seconds, the oldest first. */
  readonly bitRates: readonly number[];
  /** The bytes of media that have come from its source. */
  readonly bytesReceived: number;
  /** The packets that never came. */
  readonly packetsLost: number;
  /** The frames that could not be used. */
  readonly framesDropped: number;
  /** The attempts to connect again. */
  readonly reconnections: number;
  /** How many watch it, over all protocols. */
  readonly viewers: number;
  readonly lastError:
    { readonly code: string; readonly message: string; readonly wallclock: number } | undefined;
  /** Present, and true, if it connects only while somebody watches. */
  readonly onDemand?: boolean | undefined;
  /** When its latest frame came, to the second, in milliseconds since 1970. */
  readonly lastFrame?: number | undefined;
  /** Present if it is recorded. */
  readonly recording?: OutputStatus | undefined;
  /** Present, and true, if it is recorded only on events. */
  readonly recordsOnEvents?: boolean | undefined;
  /** Present if its HLS is written to disk. */
  readonly hlsOnDisk?: OutputStatus | undefined;
  /** Present if it is forwarded, in the order of its targets. */
  readonly forward?: readonly ForwardStatus[] | undefined;
}

/** True for a stream that is not tried again, because cameras lock an address out. */
export function isRefused({ state, lastError }: StreamStatus): boolean {
  return state === 'failed' && isRefusedLogin(lastError);
}

export function trackStatus(format: Format): TrackStatus {
  const { type, codec } = format;
  if (format.type === 'video') return { type, codec, width: format.width, height: format.height };
  if (format.type === 'audio')
    return { type, codec, sampleRate: format.sampleRate, channels: format.channels };
  return { type, codec };
}
