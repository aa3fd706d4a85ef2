import type { Mp4Chunk } from '../../core/chunks.js';
import type { Warn } from '../../core/errors.js';
import type { MediaType, Mp4Format } from '../../core/format.js';
import { endEarlier, FragmentSlicer, startEarlier } from '../mp4/fragment-edits.js';
import { countPictures } from '../mp4/fragment-reader.js';
import { hasTrackTypes } from '../mp4/track-filter.js';
import { serializeView } from './live-playlist.js';
import type { Segment } from './media-playlist.js';
import { MultivariantPlaylist } from './multivariant-playlist.js';
import { initName, segmentName } from './names.js';
import { MAX_PADDING, padded } from './padding.js';
import { EPSILON_MS, PartList, partTargetFor } from './part-list.js';
import type { SegmentWindow } from './segment-window.js';
import { Segmenter, SLACK_MS } from './segmenter.js';

/** The frame rate is measured over this many fragments, or this long if that comes first. */
const SAMPLE = { fragments: 5, durationMs: 3000 };
/** The target is raised no further than this. Live players stay three targets behind. */
const MAX_TARGET_SECONDS = { live: 10, vod: 61 };
/** The most by which a picture is decoded early. A segment's rounded length allows for that. */
const MAX_OVERHANG_MS = 300;

/** Where the playlist that was served before left off. */
export interface Continuation {
  /** The first number that the new one lists, and its first discontinuity number. */
  readonly sequence: number;
  readonly partTargetMs?: number | undefined;
}

export interface PackagerOptions {
  readonly segmentDurationMs: number;
  readonly lowLatency: boolean;
  readonly continues?: Continuation | undefined;
  /** How long the longest picture will be shown. It is asked at the first fragment. */
  readonly longestFrameMs?: (() => number | undefined) | undefined;
  /** Eight hex digits that make its names unique. */
  readonly run: string;
}

/** Takes the files that a `Packager` makes. */
export interface PackagerListener {
  readonly init: (name: string, bytes: Buffer) => void;
  /** One more fragment of the open segment. */
  readonly fragment: (segmentName: string, bytes: Buffer) => void;
  /** The segment is complete, and in the window. */
  readonly segment: (segment: Segment, expired: readonly string[]) => void;
  readonly part: (name: string, fragments: readonly Buffer[]) => void;
  readonly warn: Warn;
}

interface OpenSegment {
  readonly segment: Segment;
  readonly format: Mp4Format;
  bytes: number;
  pictures: number;
  durationMs: number;
}

/** Cuts fragmented MP4 into the segments and parts of HLS, and keeps their playlists. */
export class Packager {
  readonly window: SegmentWindow;
  readonly index = new MultivariantPlaylist();
  /** With low latency, once the part target is known. */
  parts: PartList | undefined;
  readonly #options: PackagerOptions;
  readonly #listener: PackagerListener;
  readonly #segmenter: Segmenter;
  /** Each complete file of this run that can still be fetched. Only segments have `bytes`. */
  readonly #files = new Map<string, { readonly format: Mp4Format; readonly bytes?: number }>();
  /** What the live playlist adds to the window's numbers. */
  readonly #shift: { readonly media: number; readonly discontinuity: number };
  #init: { readonly format: Mp4Format; readonly name: string } | undefined;
  #open: OpenSegment | undefined;
  /** The first fragments of a low-latency stream, from which its part target is chosen. */
  #sample: Mp4Chunk[] = [];
  /** Earlier segments are hidden from live viewers: they are stale, or were numbered otherwise. */
  #firstLiveSequence = 0;
  /** The decoding time that the last picture gave up to fit its part, and the next one gets. */
  #overhangMs = 0;

  constructor(window: SegmentWindow, options: PackagerOptions, listener: PackagerListener) {
    const { continues, segmentDurationMs } = options;
    this.window = window;
    this.#options = options;
    this.#listener = listener;
    this.#segmenter = new Segmenter(segmentDurationMs, window, listener.warn);
    if (continues) this.#firstLiveSequence = window.nextSequence;
    const { discontinuitySequence } = window.from(window.nextSequence);
    this.#shift = {
      media: continues ? continues.sequence + MAX_PADDING - window.nextSequence : 0,
      discontinuity: continues ? continues.sequence - discontinuitySequence : 0,
    };
  }

  /** Where a later playlist of the stream has to start. */
  get continuation(): Continuation {
    return {
      sequence: this.window.nextSequence + this.#shift.media,
      partTargetMs: this.parts?.targetMs ?? this.#options.continues?.partTargetMs,
    };
  }

  /** The size of this run's complete segments that can still be fetched. */
  get keptBytes(): number {
    return [...this.#files.values()].reduce((sum, { bytes = 0 }) => sum + bytes, 0);
  }

  /** The media playlist for live viewers. Segments that lack one of `types` are gaps in it. */
  livePlaylist(types: readonly MediaType[] = []): string {
    const { window, parts } = this;
    const { media, discontinuity } = this.#shift;
    const listed = window.from(this.#firstLiveSequence);
    const shifted = {
      ...listed,
      mediaSequence: listed.mediaSequence + media,
      discontinuitySequence: listed.discontinuitySequence + discontinuity,
    };
    const lowest = this.#options.continues?.sequence ?? window.lowestSequence;
    const shiftedParts = parts && {
      targetMs: parts.targetMs,
      hint: parts.hint,
      linesOf: (sequence: number) => parts.linesOf(sequence - media),
    };
    const playlist = padded(shifted, window.hasLostSegments ? 0 : shifted.mediaSequence - lowest);
    const live = { playlist, parts: shiftedParts, open: this.#open?.segment };
    return serializeView(live, ({ init }) => {
      const format = this.formatOf(init);
      return !format || hasTrackTypes(format, types);
    });
  }

  /** The format of a part, a segment or an init segment. Undefined for those of an earlier run. */
  formatOf(name: string): Mp4Format | undefined {
    return this.#files.get(name)?.format;
  }

  /** Whether the live playlist lists a segment, or a part of one (RFC 8216bis, 6.2.5.2). */
  reaches(liveSequence: number, part: number | undefined): 'yes' | 'soon' | 'too-far' {
    const { nextSequence, hasEnded } = this.window;
    const sequence = liveSequence - this.#shift.media;
    if (hasEnded || sequence < nextSequence - 1) return 'yes';
    if (sequence > nextSequence + 1) return 'too-far';
    if (part !== undefined && this.parts) return this.parts.reaches(sequence, part);
    return sequence < nextSequence ? 'yes' : 'soon';
  }

  add(fragment: Mp4Chunk): void {
    if (this.window.isNew) this.#raiseTarget(fragment);
    if (this.parts || !this.#options.lowLatency) {
      this.#fit(fragment);
      return;
    }
    this.#sample.push(fragment);
    const durationMs = this.#sample.reduce((sum, it) => sum + it.durationMs, 0);
    if (this.#sample.length >= SAMPLE.fragments || durationMs > SAMPLE.durationMs)
      this.#beginParts();
  }

  /** Completes the open segment, however short it is. */
  flush(): void {
    if (this.#sample.length > 0) this.#beginParts();
    this.#endSegment();
  }

  /** Forgets the parts that no player can want any more, and returns their names. */
  expireParts(): string[] {
    const names = this.parts?.expire() ?? [];
    for (const name of names) this.#files.delete(name);
    return names;
  }

  #raiseTarget({ durationMs }: Mp4Chunk): void {
    const { window } = this;
    const isFirst = !this.#init && this.#sample.length === 0;
    const announcedMs = isFirst ? (this.#options.longestFrameMs?.() ?? 0) : 0;
    const seconds = Math.ceil((Math.max(durationMs, announcedMs) - SLACK_MS) / 1000);
    const most = MAX_TARGET_SECONDS[window.keepsAll ? 'vod' : 'live'];
    window.targetSeconds = Math.max(window.targetSeconds, Math.min(seconds, most));
  }

  #beginParts(): void {
    const { continues, run } = this.#options;
    const wantedMs = continues?.partTargetMs ?? partTargetFor(this.#sample);
    const targetMs = Math.min(wantedMs, 1000 * this.window.targetSeconds);
    this.parts = new PartList(targetMs, this.window, run, (name, fragments) => {
      if (this.#init) this.#files.set(name, { format: this.#init.format });
      this.#listener.part(name, fragments);
    });
    for (const fragment of this.#sample.splice(0)) this.#fit(fragment);
  }

  /** Appends a fragment as it is, with its end moved to that of its part, or in slices. */
  #fit(original: Mp4Chunk): void {
    const { parts } = this;
    const firstSequence = this.window.nextSequence;
    const isNewFormat = original.format !== this.#init?.format;
    if (isNewFormat || this.#segmenter.endsBefore(original)) this.#endSegment();
    const runsOn = this.#overhangMs > 0 && !isNewFormat && !original.discontinuity;
    const fragment = runsOn ? startEarlier(original, this.#overhangMs) : original;
    this.#overhangMs = 0;
    parts?.makeRoom(fragment.durationMs);
    const excessMs = fragment.durationMs - (parts?.roomMs ?? this.#segmenter.roomMs + SLACK_MS);
    if (excessMs <= EPSILON_MS) {
      this.#append(fragment, original);
      return;
    }
    const canShorten = parts && excessMs < Math.min(parts.targetMs, MAX_OVERHANG_MS);
    const shortened = canShorten ? endEarlier(fragment, excessMs) : undefined;
    if (shortened) {
      this.#overhangMs = fragment.durationMs - shortened.durationMs;
      this.#append(shortened, original);
    } else if (parts?.isIndependent && fragment.durationMs <= parts.targetMs) {
      parts.endPart();
      this.#append(fragment, original);
    } else {
      this.#appendSlices(fragment);
      parts?.noteBurst(firstSequence);
    }
  }

  /** A long picture goes whole into the first slice. The others have the rest of the audio. */
  #appendSlices(fragment: Mp4Chunk): void {
    const slicer = new FragmentSlicer(fragment);
    const targetMs = 1000 * this.window.targetSeconds;
    // A picture that began in the open segment would make it longer than the playlist says.
    if (fragment.durationMs > this.#segmenter.roomMs + EPSILON_MS) this.#endSegment();
    while (slicer.leftMs > 0) {
      const { leftMs } = slicer;
      const evenMs = leftMs / Math.ceil((leftMs - EPSILON_MS) / targetMs);
      const nextMs = (): number => Math.min(this.parts?.roomMs ?? evenMs, leftMs);
      if (nextMs() > this.#segmenter.roomMs + EPSILON_MS) this.#endSegment();
      this.#append(slicer.take(leftMs - nextMs() > EPSILON_MS ? nextMs() : leftMs));
    }
    // Whatever follows starts a segment, so that a player never meets video in mid-segment only.
    if (!this.parts || this.#open?.bytes === 0) this.#endSegment();
  }

  /** Segments are cut by the `original` lengths, so that an overhang keeps none from a key frame. */
  #append(fragment: Mp4Chunk, original = fragment): void {
    const open = (this.#open ??= this.#beginSegment(fragment));
    const pictures = countPictures(fragment, fragment.format);
    open.bytes += fragment.length;
    open.pictures += pictures;
    open.durationMs += fragment.durationMs;
    this.parts?.add(fragment);
    if (fragment.length > 0) this.#listener.fragment(open.segment.name, fragment);
    if (this.#segmenter.add(original, pictures)) this.#endSegment();
    // The next fragment is taken to be as long as this one, so that a full part does not wait for it.
    else this.parts?.makeRoom(original.durationMs);
  }

  #beginSegment({ format, wallclock, discontinuity }: Mp4Chunk): OpenSegment {
    const { window } = this;
    const { run } = this.#options;
    if (!this.#init && window.isStaleAt(wallclock)) this.#firstLiveSequence = window.nextSequence;
    const isNewInit = format !== this.#init?.format;
    if (isNewInit || !this.#init) {
      this.#init = { format, name: initName(window.nextSequence, run) };
      this.#files.set(this.#init.name, { format });
      this.#listener.init(this.#init.name, format.init);
    }
    const segment = {
      name: segmentName(window.nextSequence, run),
      init: this.#init.name,
      durationMs: 0,
      wallclock: window.dateOf(wallclock),
      discontinuity: !window.isNew && (discontinuity || isNewInit),
    };
    return { segment, format, bytes: 0, pictures: 0, durationMs: 0 };
  }

  #endSegment(): void {
    const { window } = this;
    const open = this.#open;
    if (!open) return;
    this.parts?.endPart();
    const whole = { ...open.segment, durationMs: open.durationMs };
    const isGap = open.bytes === 0;
    const segment = isGap ? { ...whole, name: whole.init, isGap } : whole;
    this.#open = undefined;
    this.#segmenter.reset();
    const expired = window.add(segment);
    if (!isGap) this.#files.set(segment.name, { format: open.format, bytes: open.bytes });
    for (const name of expired) this.#files.delete(name);
    this.index.note(open, window.targetSeconds, !window.keepsAll);
    this.#listener.segment(segment, expired);
  }
}
