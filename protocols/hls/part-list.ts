import type { Mp4Chunk } from '../../core/chunks.js';
import { seconds, type PartTags } from './media-playlist.js';
import { partName } from './names.js';
import type { SegmentWindow } from './segment-window.js';

const USUAL_PART_MS = 200;
/** A part should fill this share of its target (RFC 8216bis, 4.4.4.9). */
const MIN_PART_SHARE = 0.85;
/** With the open one, that is three target durations (RFC 8216bis, 6.2.2). */
const SEGMENTS_WITH_PARTS = 2;
/** A part is listed for up to three target durations, and may be fetched for three more. */
const TARGETS_KEPT = 6;
export const EPSILON_MS = 0.01;

/** The parts of one segment. */
interface SegmentParts {
  readonly names: string[];
  lines: string;
  /** Where the segment ends, in the time of all parts so far. */
  endMs: number;
}

/** 200 ms, unless whole fragments cannot fill enough of that. */
export function partTargetFor(fragments: readonly Mp4Chunk[]): number {
  const lengths = fragments.map(({ durationMs }) => durationMs).sort((a, b) => a - b);
  const usualMs = Math.max(lengths[lengths.length >> 1] ?? 0, 1);
  const filledMs = Math.floor((USUAL_PART_MS + EPSILON_MS) / usualMs) * usualMs;
  if (filledMs >= MIN_PART_SHARE * USUAL_PART_MS) return USUAL_PART_MS;
  return Math.ceil(Math.max(Math.round(USUAL_PART_MS / usualMs), 1) * usualMs);
}

/**
 * Groups the fragments of a low-latency stream into partial segments (RFC 8216bis, 4.4.4.9).
 *
 * Where whole frames cannot fill 85% of 200 ms, the part target is the nearest length that they do
 * fill. A part lasts between 85% and 100% of that target, unless it starts with a key frame, ends
 * its segment or is next to a gap. Where no whole number of pictures fits, the part ends at the
 * target, and the next picture is decoded that much earlier. It is shown at its own time.
 */
export class PartList implements PartTags {
  readonly targetMs: number;
  readonly #window: SegmentWindow;
  readonly #run: string;
  readonly #onPart: (name: string, fragments: readonly Mp4Chunk[]) => void;
  readonly #bySequence = new Map<number, SegmentParts>();
  #fragments: Mp4Chunk[] = [];
  #lengthMs = 0;
  #elapsedMs = 0;
  #count = 0;
  #burst = { first: 0, last: -Infinity };

  constructor(
    targetMs: number,
    window: SegmentWindow,
    run: string,
    onPart: (name: string, fragments: readonly Mp4Chunk[]) => void,
  ) {
    this.targetMs = targetMs;
    this.#window = window;
    this.#run = run;
    this.#onPart = onPart;
  }

  /** The name of the part that is to come next. */
  get hint(): string | undefined {
    return this.#window.hasEnded ? undefined : partName(this.#count, this.#run);
  }

  linesOf(sequence: number): string {
    const recent = this.#window.nextSequence - SEGMENTS_WITH_PARTS;
    const first = recent <= this.#burst.last ? Math.min(this.#burst.first, recent) : recent;
    return (sequence >= first ? this.#bySequence.get(sequence)?.lines : undefined) ?? '';
  }

  /**
   * Notes that the segments from `first` on have come at once. Their parts stay listed a while,
   * because players are still at the first, and hls.js would jump to the oldest part that it finds.
   */
  noteBurst(first: number): void {
    this.#burst = { first, last: this.#window.nextSequence };
  }

  /** Whether the playlist lists a segment, or a part of one (RFC 8216bis, 6.2.5.2). */
  reaches(sequence: number, part: number): 'yes' | 'soon' | 'too-far' {
    const { nextSequence } = this.#window;
    const countOf = (it: number): number => this.#bySequence.get(it)?.names.length ?? 0;
    const open = countOf(nextSequence);
    // A part beyond the end of its segment means the first of the next.
    if (sequence < nextSequence) return open > 0 || part < countOf(sequence) ? 'yes' : 'soon';
    const ahead = sequence === nextSequence ? part - open + 1 : part + 1;
    if (ahead > Math.max(3, 3000 / this.targetMs)) return 'too-far';
    return ahead <= 0 ? 'yes' : 'soon';
  }

  /** How much more the open part can take. */
  get roomMs(): number {
    return this.targetMs - this.#lengthMs;
  }

  /** True if the open part starts with a key frame, and so may be as short as it likes. */
  get isIndependent(): boolean {
    return this.#fragments[0]?.keyframe ?? false;
  }

  /** Ends the open part if it is long enough, and has no room for a fragment of this length. */
  makeRoom(durationMs: number): void {
    const isLongEnough = this.#lengthMs >= MIN_PART_SHARE * this.targetMs;
    if (isLongEnough && durationMs > this.roomMs + EPSILON_MS) this.endPart();
  }

  /** A fragment without bytes is a gap. It is a part of its own, and any part may precede it. */
  add(fragment: Mp4Chunk): void {
    const isGap = fragment.length === 0;
    if (isGap) this.endPart();
    this.#fragments.push(fragment);
    this.#lengthMs += fragment.durationMs;
    if (isGap) this.endPart();
  }

  endPart(): void {
    const fragments = this.#fragments;
    if (fragments.length === 0) return;
    const name = partName(this.#count++, this.#run);
    // This takes off only an error of rounding.
    const duration = seconds(Math.min(this.#lengthMs, this.targetMs));
    const isGap = fragments[0]?.length === 0;
    const flag = isGap ? ',GAP=YES' : fragments[0]?.keyframe ? ',INDEPENDENT=YES' : '';
    const { nextSequence } = this.#window;
    const parts = this.#bySequence.get(nextSequence) ?? { names: [], lines: '', endMs: 0 };
    this.#bySequence.set(nextSequence, parts);
    parts.names.push(name);
    parts.lines += `#EXT-X-PART:DURATION=${duration},URI="${name}"${flag}\n`;
    parts.endMs = this.#elapsedMs += this.#lengthMs;
    this.#fragments = [];
    this.#lengthMs = 0;
    this.#onPart(name, fragments);
  }

  /** Forgets the parts that no player can want any more, and returns their names. */
  expire(): string[] {
    const sinceMs = this.#elapsedMs - 1000 * TARGETS_KEPT * this.#window.targetSeconds;
    const old = [...this.#bySequence].filter(([, { endMs }]) => endMs <= sinceMs);
    for (const [sequence] of old) this.#bySequence.delete(sequence);
    return old.flatMap(([, { names }]) => names);
  }
}
