import type { Frame } from './chunks.js';
import type { Output } from './element.js';
import type { Format, MediaType } from './format.js';
import type { OutputOptions } from './pads/output-pad.js';

/** One stream of a source. */
export interface Track {
  /** Its position among all tracks that the source describes, from 0. */
  readonly index: number;
  readonly type: MediaType;
  readonly codec: string;
  /** What its frames are declared to be. Absent if the codec table does not know the codec. */
  readonly format: Format | undefined;
}

/** What every source of tracks offers, whatever its protocol. */
export interface MediaSource<T extends Track = Track> {
  /** True for a publisher, who sends whether or not anybody reads, and so is started at once. */
  readonly isPushed?: boolean;
  /** Learns the tracks. No media flows yet. Every call gives the same answer. */
  setUp(): Promise<readonly T[]>;
  /** Sets up if need be, and resolves once media has been asked for. */
  start(): Promise<void>;
  /** Ends the outputs after what they hold, and frees what the source owns. */
  stop(): Promise<void>;
  /** A stream of one track's frames. A track that nobody links is discarded. */
  frames(track: T, options?: OutputOptions): Output<Frame>;
  /** Fires before any media of these tracks, so a listener can link them. */
  on(event: 'set-up-tracks', listener: (tracks: readonly T[]) => void): this;
  off(event: 'set-up-tracks', listener: (tracks: readonly T[]) => void): this;
}
