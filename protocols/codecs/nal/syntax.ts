import type { RtpFormat } from '../../../core/format.js';

/** The part that a NAL unit plays in an access unit. */
export type UnitRole =
  /** A slice of a picture that needs no earlier one, such as an IDR picture. */
  | 'key-slice'
  | 'slice'
  | 'parameter-set'
  /** Stands first in its access unit. */
  | 'delimiter'
  /** Belongs to the slice after it. */
  | 'prefix'
  /** Belongs to the slice before it. */
  | 'suffix'
  /** Means nothing to a decoder. */
  | 'unspecified';

/** What a sequence parameter set says about its pictures. */
export interface Sequence {
  readonly width: number;
  readonly height: number;
  /** How many frames can be decoded before a frame and shown after it, if that is stated. */
  readonly reorderDepth: number | undefined;
  readonly frameRate: number | undefined;
  readonly referenceFrames: number;
}

/** A parameter set that parses. */
export interface ParameterSet {
  readonly bytes: Buffer;
  /** Unique to its type and id. Sets that are referred to have lower keys than those that refer. */
  readonly key: number;
  /** The key of the set that it refers to. */
  readonly parent?: number;
  /** Present in a sequence parameter set. */
  readonly sequence?: Sequence;
}

/** What the headers of a picture say. */
export interface Picture {
  /** The key of the picture parameter set of its first slice. */
  readonly parameterSet: number;
  /**
   * Why decoding could start here. `closed`: nothing later needs anything earlier. `open`: the same,
   * but for pictures that are shown before it. `intra`: it needs nothing, but later ones might.
   */
  readonly entry: 'closed' | 'open' | 'intra' | undefined;
}

/** Where a picture is shown. */
export interface PictureOrder {
  /** Rises in the order of display, from one `closed` entry to the next. */
  readonly count: number;
  /** True for half a frame. */
  readonly field: boolean;
}

/** Works out the order of pictures, given the first slice of each and its sets, parents first. */
export type PictureCounter = (slice: Buffer, sets: readonly ParameterSet[]) => PictureOrder;

/** An RTP payload that holds several units, each behind its size in two bytes. */
export interface AggregateLayout {
  readonly kind: 'aggregate';
  /** Where the first size stands. */
  readonly start: number;
  /** Bytes between a size and its unit. */
  readonly gap: number;
  /** How many bytes at the end of the gap are ticks to add to the packet's time. */
  readonly timeBytes: number;
}

/** An RTP payload that holds a part of a unit. The start and end bits follow the payload header. */
export interface FragmentLayout {
  readonly kind: 'fragment';
  /** Where the unit's bytes begin. */
  readonly start: number;
}

/** Tells the layout of a payload by its first byte. Undefined for a single unit. */
export type LayoutOf = (firstByte: number) => AggregateLayout | FragmentLayout | undefined;

/** All that the code in this folder needs to know of a codec that is made of NAL units. */
export interface NalSyntax {
  /** Its name in the codec table. */
  readonly codec: string;
  /** Its name for people. */
  readonly title: string;
  /** The length of a unit's header. The next bit is set in the first slice of a picture. */
  readonly headerBytes: number;
  roleOf(firstByte: number): UnitRole;
  /** Undefined if the unit is corrupt. */
  readParameterSet(unit: Buffer): ParameterSet | undefined;
  /** Undefined if the units hold no slice with a sound header. */
  readPicture(units: readonly Buffer[]): Picture | undefined;
  createPictureCounter(): PictureCounter;

  payloadLayouts(rtp: RtpFormat): LayoutOf;
  /** The header of the unit that a fragment is a part of. It must not be changed. */
  headerOfFragmented(payload: Buffer): Buffer;
  /** What stands before each fragment of a unit, with the start and end bits clear. */
  fragmentHeader(unit: Buffer): Buffer;
  /** What stands before the first size in an aggregate of these units. */
  aggregateHeader(units: readonly Buffer[]): Buffer;
}

export function isSlice(role: UnitRole): boolean {
  return role === 'slice' || role === 'key-slice';
}
