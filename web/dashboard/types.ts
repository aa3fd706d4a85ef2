// What the dashboard reads of the gateway's JSON. Times are in milliseconds since 1970.

export interface Track {
  readonly type: string;
  readonly codec: string;
  readonly width?: number;
  readonly height?: number;
}

export interface Output {
  readonly state: 'writing' | 'idle' | 'failing';
  readonly lastWrite?: number;
  readonly bytes: number;
  readonly error?: { readonly message: string };
}

export interface Stream {
  readonly name: string;
  /** `unknown` is the dashboard's own, for when the server does not answer. */
  readonly onDemand?: boolean;
  readonly state: 'live' | 'idle' | 'connecting' | 'waiting' | 'failed' | 'ended' | 'unknown';
  readonly tracks: readonly Track[];
  readonly bitRate: number;
  readonly bitRates: readonly number[];
  readonly packetsLost: number;
  readonly framesDropped: number;
  readonly reconnections: number;
  readonly viewers: number;
  readonly lastError?: { readonly message: string; readonly wallclock: number };
  readonly recording?: Output;
  readonly hlsOnDisk?: Output;
  readonly urls: Readonly<Record<string, string>>;
}

export interface Message {
  readonly kind: 'warning' | 'notice';
  readonly stream?: string;
  readonly code: string;
  readonly message: string;
  readonly wallclock: number;
}

export interface Viewer {
  readonly id: string;
  readonly protocol: string;
  readonly remoteAddress: string;
  readonly userAgent?: string;
  readonly since: number;
}

/** It includes `start` and leaves `end` out. */
export interface Span {
  readonly start: number;
  readonly end: number;
}
