import { decodeTimeMs, markDiscontinuity, type Frame } from '../../core/chunks.js';
import type { Format } from '../../core/format.js';
import type { Run } from './fragment.js';
import { FragmentOutput, type FragmenterListener } from './fragment-output.js';
import { AUDIO_SLACK_MS, type TrackBuffer } from './track-buffer.js';
import { TrackTable, type Slot } from './track-table.js';

/** A fragment is closed at this size, however short it is. */
const MAX_FRAGMENT_BYTES = 16 * 1024 * 1024;
/** How long audio waits for the first picture of a live view, or for an input that may be video. */
const FIRST_FRAME_WAIT_MS = 10_000;
/** Audio that has waited this long for a picture becomes the lead, and an outage is cut to this. */
const MAX_WAIT_MS = 60_000;
/** Audio that outlasts the video by more than this becomes the lead. */
const MAX_TRAILING_MS = 1000;

export interface CutRules {
  readonly fragmentDurationMs: number;
  readonly maxFrameDurationMs: number;
  readonly maxHoldMs: number;
  readonly closeGaps: boolean;
  readonly dropsLeadIn?: boolean;
  readonly maxOutageMs?: number | undefined;
}

/**
 * Turns frames of several tracks, given in time order, into fragmented MP4. One track leads, the
 * first video track if there is one: fragments are cut at its frames, and the others follow.
 */
export class Fragmenter {
  /** True while an input has neither declared a format nor given a frame. */
  awaitsInput = false;
  rules: CutRules;
  readonly #output: FragmentOutput;
  readonly #table = new TrackTable();
  #lead: Slot | undefined;
  /** The output's zero, in the frames' time. It moves when a gap is cut out. */
  #zeroMs = 0;
  /** How far the fragments that were emitted reach. */
  #emittedMs = 0;
  /** How much audio the first fragment has before its first picture, if that is more than a little. */
  #leadInMs = 0;
  /** The lead's first frame in the open fragment. */
  #first: Frame | undefined;
  #isBroken = false;

  constructor(rules: CutRules, listener: FragmenterListener) {
    this.rules = rules;
    this.#output = new FragmentOutput(listener);
  }

  open(format: Format): Slot {
    return this.#table.open(format);
  }

  add(slot: Slot, frame: Frame): void {
    if (frame.format !== slot.format) slot.describe(frame.format);
    if (slot.isTakenOver && slot.isContinuedBy(frame)) slot.goOn();
    slot.hasKeyframe ||= frame.keyframe;
    const isLeading = slot === this.#lead || this.#takesLead(slot, frame);
    if (!slot.hasKeyframe || !(slot.buffer ?? slot.change)) this.#output.drop(1, 'no-keyframe');
    else if (isLeading) this.#advance(slot, slot.isTakenOver ? markDiscontinuity(frame) : frame);
    else this.#follow(slot, frame);
    slot.isTakenOver &&= !slot.hasKeyframe;
  }

  /** Emits all that is held. */
  finish(): void {
    const audio = this.#table.slots.find(({ buffer }) => buffer?.queue.length);
    if (!this.#lead && audio) this.#handOver(audio);
    for (const buffer of this.#table.buffers) {
      if (buffer === this.#lead?.buffer) this.#release(buffer, buffer.likelyDuration);
      else buffer.release(buffer.likelyDuration);
    }
    this.#cut('end');
    for (const { queue } of this.#table.buffers) this.#output.drop(queue.length, 'far-ahead');
  }

  #takesLead(slot: Slot, frame: Frame): boolean {
    const lead = this.#lead;
    if (frame.format.type !== 'video') {
      // Audio of known duration is queued, and becomes the lead later if no video comes.
      const isQueued = (slot.change ?? slot.buffer)?.packing.duration !== undefined;
      // Once the video has ended, a new audio input or format has no key frame to wait for.
      const isNew = slot.change !== undefined || slot.isTakenOver;
      return (lead ? lead.hasEnded && isNew : !isQueued) && !this.#expectsVideo();
    }
    // Video that stood still for so long that audio took over goes on where it was.
    const canStart = frame.keyframe || (slot.hasKeyframe && !!slot.buffer && !slot.change);
    return canStart && (lead?.format.type !== 'video' || lead.hasEnded);
  }

  #expectsVideo(): boolean {
    return this.#table.slots.some(({ format, hasEnded }) => format.type === 'video' && !hasEnded);
  }

  #advance(slot: Slot, frame: Frame): void {
    const previous = this.#lead?.buffer;
    const isNewLead = slot !== this.#lead;
    // Audio that takes over without a gap of its own keeps its time.
    let runsOn = previous?.held !== undefined || (slot.buffer?.isDue(frame, this.#zeroMs) ?? false);
    if (previous?.held) {
      const duration = previous.place(frame, this.#zeroMs) - (previous.end ?? 0);
      const isAudioOvertaken = isNewLead && Math.abs(previous.toMs(duration)) <= AUDIO_SLACK_MS;
      // Audio keeps its own length when video takes over from it.
      if (isAudioOvertaken && previous.packing.duration)
        this.#release(previous, previous.likelyDuration);
      else runsOn = this.#releaseBefore(previous, duration, frame.discontinuity);
    }
    const isAudioAlone = frame.format.type !== 'video';
    // An init segment with a video track that gets no samples would stall every player.
    const dropsVideo = isAudioAlone && (!this.#lead || slot.isTakenOver) && this.#table.hasVideo;
    const mayChange = frame.keyframe && (dropsVideo || this.#table.hasChanges(isAudioAlone));
    const opensGroup = frame.keyframe && !isAudioAlone;
    const mustCut = !runsOn || isNewLead || mayChange || opensGroup || frame.discontinuity;
    if (mustCut || (previous && this.#isFull(previous, previous.likelyDuration))) {
      this.#cut(frame.keyframe ? 'keyframe' : undefined);
    }
    if (mayChange) this.#output.drop(this.#table.applyChanges(isAudioAlone), 'new-format');

    const { buffer } = slot;
    if (!buffer) return;
    if (!this.#lead) this.#begin(buffer, frame);
    else if (isNewLead) {
      const isPlaced = runsOn && !isAudioAlone;
      const start = isPlaced ? buffer.place(frame, this.#zeroMs) : buffer.toTicks(this.#emittedMs);
      buffer.end = Math.max(buffer.end ?? 0, start);
    }
    if (this.#lead && !runsOn) this.#zeroMs = decodeTimeMs(frame) - buffer.toMs(buffer.end ?? 0);
    this.#isBroken ||= this.#lead !== undefined && (!runsOn || frame.discontinuity);
    this.#lead = slot;
    buffer.held = frame;
  }

  /** Puts the output's zero at the first frame, or at the audio that comes before it. */
  #begin(lead: TrackBuffer, frame: Frame): void {
    const startMs = decodeTimeMs(frame);
    const earliestMs = startMs - (this.rules.dropsLeadIn ? AUDIO_SLACK_MS : MAX_WAIT_MS);
    this.#zeroMs = startMs;
    for (const buffer of this.#table.buffers) {
      this.#output.drop(buffer.discardBefore(earliestMs), 'lead-in');
      const first = buffer.queue.at(0);
      if (first) this.#zeroMs = Math.min(this.#zeroMs, decodeTimeMs(first));
    }
    lead.end = lead.place(frame, this.#zeroMs);
    if (lead.toMs(lead.end) > AUDIO_SLACK_MS) this.#leadInMs = lead.toMs(lead.end);
    else this.#emittedMs = lead.toMs(lead.end);
  }

  /** Ends the held frame `duration` after its start. False if a gap or a step back follows. */
  #releaseBefore(lead: TrackBuffer, duration: number, followsLoss: boolean): boolean {
    const longest = lead.toTicks(this.rules.maxFrameDurationMs);
    if (duration < -lead.toTicks(AUDIO_SLACK_MS)) {
      this.#release(lead, lead.likelyDuration);
      this.#cut();
      for (const buffer of this.#table.buffers)
        this.#output.drop(buffer.discardBefore(Infinity), 'step-back');
      return false;
    }
    if (duration > longest && !followsLoss) this.#warnOfGap();
    const shown =
      duration > longest || followsLoss
        ? this.#shownInGap(lead, followsLoss ? duration : 0)
        : duration;
    this.#release(lead, Math.max(1, Math.min(duration, shown)));
    return duration <= shown;
  }

  #warnOfGap(): void {
    if (this.#lead?.format.type !== 'video' || this.#lead.hasEnded) return;
    this.#output.warnOfCutGap(this.rules.maxFrameDurationMs);
  }

  /** How long the last frame before a gap lasts at most. `outage` is the gap's length, after a loss. */
  #shownInGap(lead: TrackBuffer, outage = 0): number {
    const { maxFrameDurationMs, closeGaps, maxOutageMs = Infinity } = this.rules;
    const longest = lead.toTicks(
      outage > 0 ? Math.min(maxFrameDurationMs, MAX_WAIT_MS) : maxFrameDurationMs,
    );
    if (!lead.held) return longest;
    // Only the stretch in which no track has anything is cut.
    const fromMs = decodeTimeMs(lead.held);
    const reachedBy = (buffer: TrackBuffer): number => {
      const laidMs = closeGaps ? fromMs : this.#zeroMs + buffer.toMs(buffer.end ?? 0);
      return buffer.runsUntilMs(Math.max(fromMs, laidMs));
    };
    const heard = lead.toTicks(Math.max(...this.#table.buffers.map(reachedBy)) - fromMs);
    if (!closeGaps && lead.toMs(outage - heard) <= maxOutageMs) return longest;
    return Math.min(Math.max(lead.lastDuration ?? longest, heard), longest);
  }

  #release(lead: TrackBuffer, duration: number): void {
    if (!lead.held) return;
    if (this.#isFull(lead, duration)) this.#cut();
    this.#first ??= lead.held;
    lead.release(duration);
  }

  #isFull(lead: TrackBuffer, nextDuration: number): boolean {
    const limit = lead.toTicks(this.rules.fragmentDurationMs);
    return lead.ticks + nextDuration > limit || lead.bytes >= MAX_FRAGMENT_BYTES;
  }

  #follow(slot: Slot, frame: Frame): void {
    // Until the first fragment is emitted, the init segment can change without a discontinuity.
    if (slot.change && !this.#output.format && !this.#lead?.change)
      this.#output.drop(this.#table.applyChanges(false), 'new-format');
    const { buffer } = slot;
    if (!buffer || slot.change) {
      // A new init segment restarts the decoders, so it has to wait for the lead's key frame.
      slot.hasKeyframe = false;
      this.#output.drop(1, 'new-format');
    } else if (buffer.packing.duration) {
      buffer.queue.push(frame);
      this.#checkLead(slot, buffer, decodeTimeMs(frame));
    } else if (this.#lead?.buffer?.held) {
      const place = buffer.place(frame, this.#zeroMs);
      const longest = buffer.toTicks(this.rules.maxFrameDurationMs);
      buffer.end ??= Math.max(place, 0);
      buffer.release(Math.max(1, Math.min(place - buffer.end, longest)));
      buffer.held = frame;
      this.#checkLead(slot, buffer, decodeTimeMs(frame));
    } else {
      slot.hasKeyframe = false;
      this.#output.drop(1, 'new-format');
    }
  }

  /** Keeps a follower from piling up behind a lead that is absent, has stalled or has ended. */
  #checkLead(slot: Slot, buffer: TrackBuffer, nowMs: number): void {
    const lead = this.#lead?.buffer;
    const first = buffer.queue.at(0);
    const queuedMs = first ? nowMs - decodeTimeMs(first) : 0;
    const waitedMs = lead?.held ? nowMs - decodeTimeMs(lead.held) : queuedMs;
    if (!this.#expectsVideo() && (!this.#lead || this.#lead.hasEnded)) {
      // Audio trails from where the last picture ends, which may be seconds after its start.
      const trailingMs = MAX_TRAILING_MS + (lead?.held ? lead.toMs(lead.likelyDuration) : 0);
      const maxWaitMs = lead ? trailingMs : this.awaitsInput ? FIRST_FRAME_WAIT_MS : 0;
      if (waitedMs >= maxWaitMs) this.#handOver(slot);
    } else if (!this.#lead) {
      if (waitedMs >= (this.rules.dropsLeadIn ? FIRST_FRAME_WAIT_MS : MAX_WAIT_MS))
        this.#handOver(slot);
    } else if (!lead?.held) {
      this.#output.drop(buffer.discardBefore(nowMs - AUDIO_SLACK_MS), 'lead-in');
    } else if (waitedMs > this.rules.maxFrameDurationMs + AUDIO_SLACK_MS) {
      this.#warnOfGap();
      this.#release(lead, this.#shownInGap(lead));
      this.#cut();
    } else if (queuedMs > MAX_WAIT_MS && this.#lead.format.type === 'video') {
      this.#handOver(slot, lead.toTicks(waitedMs));
    } else if (first && Math.min(waitedMs, queuedMs) >= this.rules.maxHoldMs) {
      this.#cut();
      this.#emitAudio(buffer, nowMs, first.wallclock);
    }
  }

  /** Emits queued audio ahead of the held video frame. Such a fragment adds no duration. */
  #emitAudio(audio: TrackBuffer, nowMs: number, wallclock: number): void {
    const { format } = this.#table;
    if (format !== this.#output.format) return;
    const dropped = audio.layAudio(this.#zeroMs, this.#emittedMs, nowMs - this.#zeroMs);
    this.#output.drop(dropped, 'overlap');
    const run = audio.take();
    if (run.samples.length === 0) return;
    const flags = { keyframe: false, beforeKeyframe: false, discontinuity: false };
    this.#output.write([run], { format, durationMs: 0, wallclock, ...flags });
  }

  /** Makes queued audio the lead. A held picture is shown for `shown` ticks first. */
  #handOver(slot: Slot, shown?: number): void {
    const lead = this.#lead?.buffer;
    if (lead?.held) {
      this.#release(lead, shown ?? lead.likelyDuration);
      this.#cut();
    }
    const queue = slot.buffer?.queue;
    const frames: Frame[] = [];
    for (let frame = queue?.shift(); frame; frame = queue?.shift()) frames.push(frame);
    for (const frame of frames) this.#advance(slot, frame);
  }

  /** Emits the samples that wait as one fragment, behind an init segment if that has changed. */
  #cut(next?: 'keyframe' | 'end'): void {
    const lead = this.#lead?.buffer;
    const first = this.#first;
    if (!lead || !first) return;
    const leadInMs = this.#leadInMs;
    const durationMs = leadInMs + lead.toMs(lead.ticks);
    const untilMs = lead.toMs(lead.end ?? 0);
    const runs: Run[] = [];
    for (const buffer of this.#table.buffers) {
      if (buffer !== lead) {
        const until = next === 'end' ? undefined : untilMs;
        this.#output.drop(buffer.layAudio(this.#zeroMs, this.#emittedMs, until), 'overlap');
      }
      const run = buffer.take();
      if (run.samples.length > 0) runs.push(run);
    }
    const info = {
      format: this.#table.format,
      durationMs,
      keyframe: first.keyframe,
      beforeKeyframe: next !== undefined,
      wallclock: first.wallclock - Math.round(leadInMs),
      discontinuity: this.#isBroken,
    };
    this.#emittedMs = untilMs;
    this.#leadInMs = 0;
    this.#first = undefined;
    this.#isBroken = false;
    this.#output.write(runs, info);
  }
}
