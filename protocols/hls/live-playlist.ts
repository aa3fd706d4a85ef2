import type { Mp4Chunk } from '../../core/chunks.js';
import type { Warn } from '../../core/errors.js';
import type { Mp4Format } from '../../core/format.js';
import {
  playlistHead,
  seconds,
  segmentEntry,
  segmentPreamble,
  type Segment,
} from './media-playlist.js';
import { MultivariantPlaylist } from './multivariant-playlist.js';
import { initName, partName, segmentName } from './names.js';
import { SegmentWindow } from './segment-window.js';
import { Segmenter } from './segmenter.js';

const USUAL_PART_MS = 200;
/** A part should fill this share of its target (RFC 8216bis, 4.4.4.9). */
const MIN_PART_SHARE = 0.85;
/** How many frames show the frame rate. */
const FRAMES_TO_JUDGE = 5;
/** With the open one, that is three target durations (RFC 8216bis, 6.2.2). */
const SEGMENTS_WITH_PARTS = 2;
const EPSILON_MS = 0.01;

/** How a `LivePlaylist` starts. */
export interface LivePlan {
  readonly segmentDurationMs: number;
  readonly windowMs: number;
  readonly lowLatency: boolean;
  /** Of its first segment, and of its first discontinuity. */
  readonly firstSequence: number;
  /** Eight hex digits that make its names unique. */
  readonly run: string;
  /** That of an earlier playlist of the stream. Default: chosen by the frame rate. */
  readonly partTargetMs?: number | undefined;
}

interface Part {
  readonly name: string;
  readonly line: string;
}

/** 200 ms, unless whole frames cannot fill enough of that. */
function partTargetFor(frameMs: number): number {
  const filled = Math.floor((USUAL_PART_MS + EPSILON_MS) / frameMs) * frameMs;
  if (filled >= MIN_PART_SHARE * USUAL_PART_MS) return USUAL_PART_MS;
  return Math.ceil(Math.max(Math.round(USUAL_PART_MS / frameMs), 1) * frameMs);
}

const lengthOf = (fragments: readonly Mp4Chunk[]): number =>
  fragments.reduce((sum, it) => sum + it.durationMs, 0);

/** A live HLS stream in memory, made of fragments of one frame each. With low latency it has parts. */
export class LivePlaylist {
  readonly window: SegmentWindow;
  partTargetMs: number | undefined;
  readonly #plan: LivePlan;
  readonly #segmenter: Segmenter;
  readonly #index = new MultivariantPlaylist();
  readonly #files = new Map<string, readonly Buffer[]>();
  /** By the name of their segment. */
  readonly #parts = new Map<string, Part[]>();
  readonly #onChange: () => void;
  #init: { readonly format: Mp4Format; readonly name: string } | undefined;
  #open:
    | { readonly segment: Segment; readonly fragments: Mp4Chunk[]; readonly parts: Part[] }
    | undefined;
  #unjudged: Mp4Chunk[] = [];
  #inPart: Mp4Chunk[] = [];
  #partNumber = 0;
  /** The newest segment that a player may have been told of. */
  #shownSequence = -1;
  #text: Buffer | undefined;

  constructor(plan: LivePlan, warn: Warn, onChange: () => void) {
    const targetSeconds = Math.ceil(plan.segmentDurationMs / 1000);
    const numbers = {
      mediaSequence: plan.firstSequence,
      discontinuitySequence: plan.firstSequence,
    };
    this.window = new SegmentWindow(
      { ...numbers, targetSeconds, keepsAll: false, hasEnded: false, segments: [] },
      plan.windowMs,
    );
    this.#segmenter = new Segmenter(plan.segmentDurationMs, targetSeconds, warn);
    [this.#plan, this.#onChange, this.partTargetMs] = [plan, onChange, plan.partTargetMs];
  }

  /** Undefined until there is a segment. */
  get index(): string | undefined {
    return this.#index.text;
  }

  /** The name of the part that is to come next. */
  get hint(): string | undefined {
    const isExpected = this.#plan.lowLatency && !this.window.hasEnded;
    return isExpected ? partName(this.#partNumber, this.#plan.run) : undefined;
  }

  get text(): Buffer {
    this.#shownSequence = this.window.nextSequence;
    return (this.#text ??= Buffer.from(this.#serialize()));
  }

  read(name: string): Buffer | undefined {
    const pieces = this.#files.get(name);
    // Joined at the first reader's cost, because most files never have one.
    if (pieces && pieces.length > 1) this.#files.set(name, [Buffer.concat(pieces)]);
    return this.#files.get(name)?.[0];
  }

  /** Whether it lists a segment, or a part of one (RFC 8216bis, 6.2.5.2). */
  reaches(sequence: number, part: number | undefined): 'yes' | 'soon' | 'too-far' {
    const { nextSequence, hasEnded, segments } = this.window;
    const open = this.#open?.parts.length ?? 0;
    if (hasEnded || sequence < nextSequence - 1) return 'yes';
    if (sequence > nextSequence + 1) return 'too-far';
    if (part === undefined) return sequence < nextSequence ? 'yes' : 'soon';
    if (sequence < nextSequence) {
      // A part beyond the end of its segment means the first of the next.
      return open > 0 || part < (this.#parts.get(segments.at(-1)?.name ?? '')?.length ?? 0)
        ? 'yes'
        : 'soon';
    }
    const ahead = sequence === nextSequence ? part - open + 1 : part + 1;
    if (ahead > Math.max(3, 3000 / (this.partTargetMs ?? USUAL_PART_MS))) return 'too-far';
    return ahead <= 0 ? 'yes' : 'soon';
  }

  add(chunk: Mp4Chunk): void {
    if (chunk.kind === 'init') return;
    if (this.partTargetMs !== undefined) this.#append(chunk);
    else if (this.#unjudged.push(chunk) >= FRAMES_TO_JUDGE || lengthOf(this.#unjudged) > 3000)
      this.#judge();
  }

  end(): void {
    if (this.#unjudged.length > 0) this.#judge();
    this.#closeSegment();
    this.window.hasEnded = true;
    this.#changed();
  }

  #judge(): void {
    const fragments = this.#unjudged.splice(0);
    const lengths = fragments.map(({ durationMs }) => durationMs).sort((a, b) => a - b);
    this.partTargetMs = partTargetFor(Math.max(lengths[lengths.length >> 1] ?? 0, 1));
    for (const fragment of fragments) this.#append(fragment);
  }

  #append(fragment: Mp4Chunk): void {
    if (fragment.format !== this.#init?.format || this.#segmenter.endsBefore(fragment))
      this.#closeSegment();
    const hasRoom = (): boolean =>
      lengthOf(this.#inPart) + fragment.durationMs <= (this.partTargetMs ?? 0) + EPSILON_MS;
    if (!hasRoom() && this.#closePart()) this.#changed();
    (this.#open ??= { segment: this.#begin(fragment), fragments: [], parts: [] }).fragments.push(
      fragment,
    );
    if (this.#plan.lowLatency) this.#inPart.push(fragment);
    if (this.#segmenter.add(fragment)) this.#closeSegment();
    // The next frame is taken to be as long as this one, so that a full part does not wait for it.
    else if (!hasRoom() && this.#closePart()) this.#changed();
  }

  #begin({ format, wallclock, discontinuity }: Mp4Chunk): Segment {
    const { window } = this;
    const isNewInit = format !== this.#init?.format;
    if (isNewInit || !this.#init) {
      this.#init = { format, name: initName(window.nextSequence, this.#plan.run) };
      this.#files.set(this.#init.name, [format.init]);
    }
    return {
      name: segmentName(window.nextSequence, this.#plan.run),
      init: this.#init.name,
      durationMs: 0,
      wallclock: window.dateOf(wallclock),
      discontinuity: window.segments.length > 0 && (discontinuity || isNewInit),
    };
  }

  #closePart(): boolean {
    const fragments = this.#inPart;
    if (fragments.length === 0) return false;
    this.#inPart = [];
    const name = partName(this.#partNumber++, this.#plan.run);
    // A single picture that outlasts the target cannot be cut, and players refuse a longer part.
    const duration = seconds(Math.min(lengthOf(fragments), this.partTargetMs ?? 0));
    const independent = fragments[0]?.keyframe ? ',INDEPENDENT=YES' : '';
    this.#files.set(name, fragments);
    this.#open?.parts.push({
      name,
      line: `#EXT-X-PART:DURATION=${duration},URI="${name}"${independent}\n`,
    });
    return true;
  }

  #closeSegment(): void {
    if (!this.#open || !this.#init) return;
    this.#closePart();
    const { fragments, parts } = this.#open;
    const segment = { ...this.#open.segment, durationMs: this.#segmenter.durationMs };
    this.#open = undefined;
    this.#segmenter.reset();
    this.#files.set(segment.name, fragments);
    this.#parts.set(segment.name, parts);
    const listed = [...this.window.segments];
    const { mediaSequence } = this.window;
    const expired = this.window.add(segment);
    // A segment that has left stays only for players who have seen it listed.
    const left = listed.slice(0, this.window.mediaSequence - mediaSequence);
    const unseen = left.filter((_, index) => mediaSequence + index > this.#shownSequence);
    for (const name of [...expired, ...unseen.map((it) => it.name)]) {
      for (const file of [{ name }, ...(this.#parts.get(name) ?? [])])
        this.#files.delete(file.name);
      this.#parts.delete(name);
    }
    const bytes = fragments.reduce((sum, { length }) => sum + length, 0);
    this.#index.note(this.#init.format, bytes, segment.durationMs, this.window.targetSeconds);
    this.#changed();
  }

  #changed(): void {
    this.#text = undefined;
    this.#onChange();
  }

  #serialize(): string {
    const { segments, hasEnded } = this.window;
    const targetMs = this.partTargetMs ?? USUAL_PART_MS;
    const linesOf = (parts: readonly Part[] = []): string => parts.map(({ line }) => line).join('');
    let text = playlistHead(this.window);
    if (this.#plan.lowLatency) {
      text +=
        `#EXT-X-SERVER-CONTROL:CAN-BLOCK-RELOAD=YES,PART-HOLD-BACK=${seconds(3 * targetMs)}\n` +
        `#EXT-X-PART-INF:PART-TARGET=${seconds(targetMs)}\n`;
    }
    segments.forEach((segment, index) => {
      const parts =
        index >= segments.length - SEGMENTS_WITH_PARTS ? this.#parts.get(segment.name) : [];
      text +=
        segmentPreamble(segment, segments[index - 1]) + linesOf(parts) + segmentEntry(segment);
    });
    if (this.#open?.parts.length)
      text += segmentPreamble(this.#open.segment, segments.at(-1)) + linesOf(this.#open.parts);
    if (this.hint) text += `#EXT-X-PRELOAD-HINT:TYPE=PART,URI="${this.hint}"\n`;
    return hasEnded ? `${text}#EXT-X-ENDLIST\n` : text;
  }
}
