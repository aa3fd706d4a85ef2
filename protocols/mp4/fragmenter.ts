import {
  decodeTimeMs,
  markDiscontinuity,
  type Frame,
  type Mp4Chunk,
  type Mp4ChunkInfo,
} from '../../core/chunks.js';
import type { Warn } from '../../core/errors.js';
import type { Format, Mp4Format } from '../../core/format.js';
import { release } from '../../core/memory/recycling.js';
import { fragment, type Run } from './fragment.js';
import { SOUND_SLACK_MS, type TrackBuffer } from './track-buffer.js';
import { TrackTable, type Slot } from './track-table.js';

/** A fragment is closed at this size, however short it is. */
const MAX_FRAGMENT_BYTES = 16 * 1024 * 1024;
/** How long sound waits for an input that has said nothing yet, and may bring pictures. */
const MAX_OPENING_MS = 10_000;
/** Sound that outlasts the last picture by more than this goes on by itself. */
const MAX_TRAILING_MS = 1000;

/** How a `Fragmenter` cuts, and where it reports to. */
export interface FragmenterOptions {
  readonly fragmentDurationMs: number;
  readonly maxFrameDurationMs: number;
  readonly maxHoldMs: number;
  readonly closeGaps: boolean;
  readonly releasesFrames: boolean;
  readonly allocate: (size: number) => Buffer;
  readonly emit: (chunk: Mp4Chunk) => void;
  readonly warn: Warn;
  readonly drop: (frames: number) => void;
}

/**
 * Turns frames of several tracks, given in time order, into fragmented MP4. One track leads, the
 * first video track if there is one: fragments are cut at its frames, and the others follow.
 */
export class Fragmenter {
  /** True while an input has neither declared a format nor given a frame. */
  awaitsInput = false;
  readonly #options: FragmenterOptions;
  readonly #table = new TrackTable();
  #lead: Slot | undefined;
  /** The output's zero, in the frames' time. It moves when a gap is cut out. */
  #zeroMs = 0;
  /** How far the fragments that were emitted reach. */
  #emittedMs = 0;
  #emittedFormat: Mp4Format | undefined;
  #sequenceNumber = 0;
  /** The lead's first frame in the open fragment. */
  #first: Frame | undefined;
  #isBroken = false;

  constructor(options: FragmenterOptions) {
    this.#options = options;
  }

  open(format: Format): Slot {
    return this.#table.open(format);
  }

  add(slot: Slot, frame: Frame): void {
    if (frame.format !== slot.format) slot.describe(frame.format);
    slot.hasKeyframe ||= frame.keyframe;
    const isLeading = slot === this.#lead || this.#takesLead(slot, frame);
    if (!slot.hasKeyframe || !(slot.buffer ?? slot.change)) this.#options.drop(1);
    else if (isLeading) this.#advance(slot, slot.isTakenOver ? markDiscontinuity(frame) : frame);
    else this.#follow(slot, frame);
    slot.isTakenOver &&= !slot.hasKeyframe;
  }

  /** Emits all that is held. */
  finish(): void {
    const sound = this.#table.slots.find(({ buffer }) => buffer?.queue.length);
    if (!this.#lead && sound) this.#handOver(sound);
    for (const buffer of this.#table.buffers) {
      if (buffer === this.#lead?.buffer) this.#release(buffer, buffer.likelyDuration);
      else buffer.release(buffer.likelyDuration);
    }
    this.#cut('end');
  }

  #takesLead(slot: Slot, frame: Frame): boolean {
    const lead = this.#lead;
    if (frame.format.type !== 'video') {
      // Sound with a known length is queued, and takes the lead from there if no picture does.
      const isQueued = (slot.change ?? slot.buffer)?.packing.duration !== undefined;
      // With the pictures gone, no key frame will come for a new format to wait for.
      const isDue = lead ? lead.hasEnded && slot.change !== undefined : !isQueued;
      return isDue && !this.#expectsPictures();
    }
    return frame.keyframe && (lead?.format.type !== 'video' || lead.hasEnded);
  }

  #expectsPictures(): boolean {
    return this.#table.slots.some(({ format, hasEnded }) => format.type === 'video' && !hasEnded);
  }

  #advance(slot: Slot, frame: Frame): void {
    const previous = this.#lead?.buffer;
    const isNewLead = slot !== this.#lead;
    let runsOn = previous?.held !== undefined;
    if (previous?.held) {
      const duration = previous.place(frame, this.#zeroMs) - (previous.end ?? 0);
      runsOn = this.#releaseBefore(previous, duration, frame.discontinuity);
    }
    const mayChange = frame.keyframe && this.#table.slots.some(({ change }) => change);
    const opensGroup = frame.keyframe && frame.format.type === 'video';
    const mustCut = !runsOn || isNewLead || mayChange || opensGroup || frame.discontinuity;
    if (mustCut || (previous && this.#isFull(previous, previous.likelyDuration))) {
      this.#cut(frame.keyframe ? 'keyframe' : undefined);
    }
    if (mayChange) this.#table.applyChanges();

    const { buffer } = slot;
    if (!buffer) return;
    if (!this.#lead) this.#begin(buffer, frame);
    else if (isNewLead) buffer.end = Math.max(buffer.end ?? 0, buffer.toTicks(this.#emittedMs));
    if (this.#lead && !runsOn) this.#zeroMs = decodeTimeMs(frame) - buffer.toMs(buffer.end ?? 0);
    this.#isBroken ||= this.#lead !== undefined && (!runsOn || frame.discontinuity);
    this.#lead = slot;
    buffer.held = frame;
  }

  /** Puts the output's zero at the first frame, or at the sound that comes just before it. */
  #begin(lead: TrackBuffer, frame: Frame): void {
    const startMs = decodeTimeMs(frame);
    this.#zeroMs = startMs;
    for (const buffer of this.#table.buffers) {
      this.#options.drop(buffer.discardBefore(startMs - SOUND_SLACK_MS));
      const first = buffer.queue.at(0);
      if (first) this.#zeroMs = Math.min(this.#zeroMs, decodeTimeMs(first));
    }
    lead.end = lead.place(frame, this.#zeroMs);
    this.#emittedMs = lead.toMs(lead.end);
  }

  /** Ends the held frame `duration` after its start. False if time is broken there. */
  #releaseBefore(lead: TrackBuffer, duration: number, followsLoss: boolean): boolean {
    const longest = lead.toTicks(this.#options.maxFrameDurationMs);
    if (duration < -lead.toTicks(SOUND_SLACK_MS)) {
      this.#release(lead, lead.likelyDuration);
      this.#cut();
      for (const buffer of this.#table.buffers) this.#options.drop(buffer.discardBefore(Infinity));
      return false;
    }
    if (duration > longest && !followsLoss) this.#warnOfGap();
    const shown = duration > longest || followsLoss ? this.#shownInGap(lead) : duration;
    this.#release(lead, Math.max(1, Math.min(duration, shown)));
    return duration <= shown;
  }

  #warnOfGap(): void {
    if (this.#lead?.format.type !== 'video' || this.#lead.hasEnded) return;
    this.#options.warn(
      'PICTURES_TOO_FAR_APART',
      `No picture came for over ${this.#options.maxFrameDurationMs / 1000} s. The rest of the gap ` +
        "is cut out, with its sound. Raise the camera's frame rate, or the segment duration.",
    );
  }

  /** How long the last frame before a gap lasts at most. */
  #shownInGap(lead: TrackBuffer): number {
    const longest = lead.toTicks(this.#options.maxFrameDurationMs);
    return this.#options.closeGaps ? Math.min(lead.lastDuration ?? longest, longest) : longest;
  }

  #release(lead: TrackBuffer, duration: number): void {
    if (!lead.held) return;
    if (this.#isFull(lead, duration)) this.#cut();
    this.#first ??= lead.held;
    lead.release(duration);
  }

  #isFull(lead: TrackBuffer, nextDuration: number): boolean {
    const limit = lead.toTicks(this.#options.fragmentDurationMs);
    return lead.ticks + nextDuration > limit || lead.bytes >= MAX_FRAGMENT_BYTES;
  }

  #follow(slot: Slot, frame: Frame): void {
    // Until the first fragment is out, the init segment can still be changed for nothing.
    if (slot.change && !this.#emittedFormat && !this.#lead?.change) this.#table.applyChanges();
    const { buffer } = slot;
    if (!buffer || slot.change) {
      // A new init segment restarts the decoders, so it has to wait for the lead's key frame.
      slot.hasKeyframe = false;
      this.#options.drop(1);
    } else if (buffer.packing.duration) {
      buffer.queue.push(frame);
      this.#checkLead(slot, buffer, decodeTimeMs(frame));
    } else if (this.#lead?.buffer?.held) {
      const place = buffer.place(frame, this.#zeroMs);
      const longest = buffer.toTicks(this.#options.maxFrameDurationMs);
      buffer.end ??= Math.max(place, 0);
      buffer.release(Math.max(1, Math.min(place - buffer.end, longest)));
      buffer.held = frame;
      this.#checkLead(slot, buffer, decodeTimeMs(frame));
    } else {
      slot.hasKeyframe = false;
      this.#options.drop(1);
    }
  }

  /** Keeps a follower from piling up behind a lead that is absent, has stalled or has ended. */
  #checkLead(slot: Slot, buffer: TrackBuffer, nowMs: number): void {
    const lead = this.#lead?.buffer;
    const first = buffer.queue.at(0);
    const waitedMs =
      nowMs - (lead?.held ? decodeTimeMs(lead.held) : first ? decodeTimeMs(first) : 0);
    if (!this.#expectsPictures() && (!this.#lead || this.#lead.hasEnded)) {
      const patienceMs = lead ? MAX_TRAILING_MS : this.awaitsInput ? MAX_OPENING_MS : 0;
      if (waitedMs >= patienceMs) this.#handOver(slot);
    } else if (!lead?.held) {
      this.#options.drop(buffer.discardBefore(nowMs - SOUND_SLACK_MS));
    } else if (waitedMs > this.#options.maxFrameDurationMs + SOUND_SLACK_MS) {
      this.#warnOfGap();
      this.#release(lead, this.#shownInGap(lead));
      this.#cut();
    } else if (
      first &&
      Math.min(waitedMs, nowMs - decodeTimeMs(first)) >= this.#options.maxHoldMs
    ) {
      this.#cut();
      this.#emitSound(buffer, nowMs, first.wallclock);
    }
  }

  /** Emits queued sound ahead of the picture that is held. Such a fragment adds no length. */
  #emitSound(sound: TrackBuffer, nowMs: number, wallclock: number): void {
    const { format } = this.#table;
    if (format !== this.#emittedFormat) return;
    this.#options.drop(sound.laySound(this.#zeroMs, this.#emittedMs, nowMs - this.#zeroMs));
    const run = sound.take();
    if (run.samples.length === 0) return;
    const flags = { keyframe: false, beforeKeyframe: false, discontinuity: false };
    this.#emit(this.#pack([run]), { kind: 'fragment', format, durationMs: 0, wallclock, ...flags });
  }

  /** Makes queued sound the lead. */
  #handOver(slot: Slot): void {
    const queue = slot.buffer?.queue;
    const lead = this.#lead?.buffer;
    if (lead?.held) {
      this.#release(lead, lead.likelyDuration);
      this.#cut();
    }
    const frames: Frame[] = [];
    for (let frame = queue?.shift(); frame; frame = queue?.shift()) frames.push(frame);
    for (const frame of frames) this.#advance(slot, frame);
  }

  /** Emits the samples that wait as one fragment, behind an init segment if that has changed. */
  #cut(next?: 'keyframe' | 'end'): void {
    const lead = this.#lead?.buffer;
    const first = this.#first;
    if (!lead || !first) return;
    const durationMs = lead.toMs(lead.ticks);
    const untilMs = lead.toMs(lead.end ?? 0);
    const runs = this.#table.buffers.map((buffer) => {
      if (buffer !== lead) {
        const until = next === 'end' ? undefined : untilMs;
        this.#options.drop(buffer.laySound(this.#zeroMs, this.#emittedMs, until));
      }
      return buffer.take();
    });

    const { format } = this.#table;
    const { wallclock, keyframe } = first;
    const beforeKeyframe = next !== undefined;
    const isNewFormat = format !== this.#emittedFormat;
    const discontinuity = this.#emittedFormat !== undefined && (this.#isBroken || isNewFormat);
    this.#emittedFormat = format;
    this.#emittedMs = untilMs;
    this.#first = undefined;
    this.#isBroken = false;
    if (isNewFormat) {
      const info = { format, durationMs: 0, keyframe: false, wallclock, discontinuity: false };
      this.#emit(Buffer.from(format.init), { kind: 'init', beforeKeyframe: keyframe, ...info });
    }
    this.#emit(this.#pack(runs), {
      kind: 'fragment',
      format,
      durationMs,
      keyframe,
      beforeKeyframe,
      wallclock,
      discontinuity,
    });
  }

  #pack(runs: readonly Run[]): Buffer {
    const filled = runs.filter(({ samples }) => samples.length > 0);
    const bytes = fragment(++this.#sequenceNumber, filled, this.#options.allocate);
    for (const { samples } of this.#options.releasesFrames ? filled : [])
      for (const { data } of samples) release(data);
    return bytes;
  }

  #emit(bytes: Buffer, info: Mp4ChunkInfo): void {
    this.#options.emit(Object.assign(bytes, info));
  }
}
