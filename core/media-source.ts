import type { Frame } from './chunks.js';
import type { Input, Output } from './element.js';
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

/** @internal The track of a type that plays unasked: a file's default one, or else the first. */
export function mainTrack<T extends Track>(tracks: readonly T[], type: MediaType): T | undefined {
  const alike = tracks.filter((track) => track.type === type);
  return alike.find(({ format }) => format?.selection?.isDefault) ?? alike[0];
}

/** What a source can do, or is, beyond a live camera. Pipelines and the gateway ask this. */
export interface SourceTraits {
  /** It reads a file. Frames before time 0 are then a decoder's lead-in, and errors advise on files. */
  readonly isFile?: boolean | undefined;
  /** It gives frames as fast as they are read, so the clock says nothing about how far it is. */
  readonly isUnpaced?: boolean | undefined;
  /** How much it has read, from 0 to 1. */
  readonly progress?: (() => number) | undefined;
  /** Lets input gather for this long before it is read, which saves CPU while nobody watches. */
  readonly setReadDelay?: ((delayMs: number) => void) | undefined;
  /** @internal How long its longest picture is shown, as far as it knows once it is set up. */
  readonly longestFrameMs?: (() => number) | undefined;
  /** @internal Its media flows whether or not it has been started, so a late start misses some. */
  readonly isShared?: boolean | undefined;
  /** @internal A stream to its camera's speaker. Throws if there is none to be had now. */
  readonly openBackchannel?: (() => Input<Frame>) | undefined;
  /** @internal What to change, if its own options have ruled out video that it could give. */
  readonly choiceAdvice?: (() => string | undefined) | undefined;
}

/** What every source of tracks offers, whatever its protocol. */
export interface MediaSource<T extends Track = Track> {
  /** True for a publisher, who sends whether or not anybody reads, and so is started at once. */
  readonly isPushed?: boolean;
  readonly traits?: SourceTraits;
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
