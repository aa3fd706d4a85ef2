import type { Frame } from '../../../core/chunks.js';
import type { Format, VideoFormat } from '../../../core/format.js';
import type { CodecContext, FrameParser } from '../codec.js';
import { JOIN_SECONDS } from '../drop-log.js';
import { limitMessage } from '../frame-limits.js';
import { DecodeTimeline } from './decode-timeline.js';
import { EntryGate } from './entry-gate.js';
import { FormatTracker } from './format-tracker.js';
import { joinUnits, PREFIX_BYTES, splitUnits, type Framing } from './framing.js';
import type { ActiveSets } from './parameter-set-store.js';
import {
  isSlice,
  type NalSyntax,
  type ParameterSet,
  type Picture,
  type UnitRole,
} from './syntax.js';

/** A warning follows when nothing could be decoded for this long, or for this many frames. */
const PATIENCE = { seconds: JOIN_SECONDS, frames: 150 };
/** Only spaces the first DTS, so a false declared rate outside this range is not believed. */
const FRAME_RATE = { usual: 25, min: 5, max: 240 };
const NO_SETS: readonly ParameterSet[] = [];

/** Learns the format of NAL unit video, gives it a DTS, and passes on only what can be decoded. */
export class NalParser implements FrameParser {
  readonly takesPooled = true;
  readonly #syntax: NalSyntax;
  readonly #context: CodecContext;
  readonly #framing: Framing;
  readonly #tracker: FormatTracker;
  readonly #gate = new EntryGate();
  #timeline = new DecodeTimeline();
  #input: Format | undefined;
  #output: VideoFormat | undefined;
  /** The version of the stored sets that the decoder has been sent. */
  #sentVersion = 0;
  #hasTrueDts = false;
  #expectedDepth = 0;
  #waiting: { readonly sincePts: number; frames: number } | undefined;

  constructor(syntax: NalSyntax, context: CodecContext, framing: Framing = 'length-prefixed') {
    this.#syntax = syntax;
    this.#context = context;
    this.#framing = framing;
    this.#tracker = new FormatTracker(syntax, framing);
  }

  /** Tells it of reordering in frames that it has not been given yet. */
  expectReordering(depth: number): void {
    this.#expectedDepth = depth;
    this.#timeline.deepen(depth);
  }

  add(frame: Frame): void {
    if (frame.format !== this.#input) this.#announce(frame.format);
    if (frame.discontinuity) this.#gate.close();
    if (frame.dts !== frame.pts) this.#hasTrueDts = true;
    const units = this.#split(frame);
    if (!units) {
      this.#gate.close();
      this.#context.drop();
      return;
    }

    const picture = this.#syntax.readPicture(units);
    if (this.#canPassUnchanged(frame, units, picture))
      this.#passOn(frame, frame.data, false, false);
    else this.#complete(frame, units, picture);
  }

  /** True for the usual frame: a sound picture in the middle of a GOP, with no parameter sets. */
  #canPassUnchanged(frame: Frame, units: readonly Buffer[], picture: Picture | undefined): boolean {
    if (!picture || picture.entry || !this.#gate.admitsAll) return false;
    if (this.#tracker.sets.version !== this.#sentVersion) return false;
    let hasSlice = false;
    for (const unit of units) {
      const role = this.#roleOf(unit);
      if (role === 'parameter-set') return false;
      hasSlice ||= isSlice(role);
    }
    return hasSlice && this.#hasOutputFraming(frame, units);
  }

  #hasOutputFraming(frame: Frame, units: readonly Buffer[]): boolean {
    return framingOf(frame.format) === this.#framing && !hasEmptyUnit(frame, units);
  }

  #complete(frame: Frame, units: Buffer[], picture: Picture | undefined): void {
    const store = this.#tracker.sets;
    const owesSets = store.version !== this.#sentVersion;
    const setUnits = units.filter((unit) => this.#roleOf(unit) === 'parameter-set');
    const inBand = setUnits.length > 0 ? this.#tracker.learn(setUnits) : NO_SETS;
    if (inBand.some((set) => !set)) this.#warnOfCorruptSets('in the stream');
    if (!units.some((unit) => isSlice(this.#roleOf(unit)))) return;

    const active = picture && store.resolve(picture.parameterSet);
    const announced = frame.keyframe || inBand.some((set) => set?.sequence);
    const sole = active !== undefined && active.sequence.referenceFrames <= 1;
    const isEntry = this.#gate.isEntry(picture?.entry, announced, sole);
    if (isEntry && !active) this.#gate.close();
    const resumes = !this.#gate.isOpen;
    if (!this.#gate.admits(frame, isEntry && active ? picture.entry : undefined)) {
      this.#hold(frame, active !== undefined, isEntry);
      return;
    }

    const discontinuity = resumes && this.#output !== undefined;
    if (resumes) this.#timeline.restart();
    if (isEntry && active) this.#updateFormat(active, frame.format.clockRate);
    else if (store.version !== this.#sentVersion) this.#tracker.noteChangeInBand();
    this.#sentVersion = store.version;

    const needed = active && (isEntry || owesSets) ? store.family(active) : NO_SETS;
    const complete = this.#withSets(units, inBand, needed);
    const asItCame = complete === units && this.#hasOutputFraming(frame, units);
    const data = asItCame ? frame.data : joinUnits(complete, this.#framing);
    this.#passOn(frame, data, isEntry, discontinuity);
  }

  #passOn(frame: Frame, data: Buffer, keyframe: boolean, discontinuity: boolean): void {
    this.#waiting = undefined;
    if (this.#hasTrueDts) this.#timeline.keep(frame.pts, frame.dts);
    else this.#timeline.derive(frame.pts);
    const { pts, dts } = this.#timeline;
    const format = this.#output ?? frame.format;
    const { wallclock } = frame;
    this.#context.emit({ format, data, pts, dts, keyframe, wallclock, discontinuity });
  }

  #roleOf(unit: Buffer): UnitRole {
    return this.#syntax.roleOf(unit[0] ?? 0);
  }

  #announce(format: Format): void {
    if (this.#input && format.clockRate !== this.#input.clockRate) {
      this.#gate.close();
      this.#timeline = new DecodeTimeline();
    }
    this.#input = format;
    if (!this.#tracker.announce(format)) this.#warnOfCorruptSets('that came with the format');
  }

  #split({ data, format }: Frame): Buffer[] | undefined {
    const { limits, warn } = this.#context;
    if (data.length > limits.maxFrameBytes) {
      warn('LIMIT_EXCEEDED', limitMessage(limits, 'maxFrameBytes'));
      return undefined;
    }
    const units = splitUnits(data, framingOf(format), limits.maxNalUnits);
    if (!units) {
      warn(
        'FRAME_MALFORMED',
        `Dropped an ${this.#syntax.title} frame whose lengths do not add up. ` +
          "If it has start codes, its format must say framing: 'annex-b'.",
      );
    } else if (units.length > limits.maxNalUnits) {
      warn('LIMIT_EXCEEDED', limitMessage(limits, 'maxNalUnits'));
      return undefined;
    }
    return units;
  }

  #updateFormat(active: ActiveSets, clockRate: number): void {
    const format = this.#tracker.atKeyframe(active, clockRate);
    if (format === this.#output) return;
    this.#output = format;
    const { reorderDepth = 0, frameRate = 0 } = active.sequence;
    const believed = frameRate >= FRAME_RATE.min && frameRate <= FRAME_RATE.max;
    const frameTicks = clockRate / (believed ? frameRate : FRAME_RATE.usual);
    this.#timeline.restart(Math.max(reorderDepth, this.#expectedDepth), frameTicks);
  }

  /** The same array if it has the needed sets, parents first, and none that is corrupt. */
  #withSets(
    units: Buffer[],
    inBand: readonly (ParameterSet | undefined)[],
    needed: readonly ParameterSet[],
  ): Buffer[] {
    if (inBand.length === 0 && needed.length === 0) return units;
    const isInPlace = (set: ParameterSet): boolean =>
      inBand.lastIndexOf(set) > inBand.findLastIndex((other) => other?.key === set.parent);
    if (!inBand.includes(undefined) && needed.every(isInPlace)) return units;

    const store = this.#tracker.sets;
    const sets = store.all().filter((set) => needed.includes(set) || inBand.includes(set));
    const others = units.filter((unit) => this.#roleOf(unit) !== 'parameter-set');
    const at = others[0] && this.#roleOf(others[0]) === 'delimiter' ? 1 : 0;
    return others.toSpliced(at, 0, ...sets.map((set) => set.bytes));
  }

  #hold({ pts, format }: Frame, hasSets: boolean, isEntry: boolean): void {
    this.#context.drop();
    // The leading pictures of an open GOP are shown before its key frame, and belong to the wait.
    if (this.#gate.isOpen) return;
    const waiting = (this.#waiting ??= { sincePts: pts, frames: 0 });
    const overdue =
      ++waiting.frames >= PATIENCE.frames ||
      pts - waiting.sincePts >= PATIENCE.seconds * format.clockRate;
    const { title } = this.#syntax;
    if (!hasSets && (overdue || isEntry)) {
      this.#context.warn(
        'NO_PARAMETER_SETS',
        `${title} frames keep coming, but the parameter sets to decode them are neither in the ` +
          'SDP nor in the stream. Make the encoder send them with every key frame.',
      );
    } else if (overdue) {
      this.#context.warn(
        'NO_KEY_FRAME',
        `Dropped ${waiting.frames} ${title} frames while waiting for a key frame. ` +
          "Lower the camera's I-frame interval.",
      );
    } else if (this.#output) {
      this.#context.warn(
        'FRAME_INCOMPLETE',
        `Dropping ${title} frames up to the next key frame, because they refer to a frame that ` +
          'is missing.',
      );
    }
  }

  #warnOfCorruptSets(where: string): void {
    this.#context.warn(
      'PARAMETER_SET_INVALID',
      `Ignored a corrupt ${this.#syntax.title} parameter set ${where}. The last sound one is used.`,
    );
  }
}

function framingOf(format: Format): Framing {
  return (format as VideoFormat).framing ?? 'length-prefixed';
}

/** Splitting skips a unit of length 0, at which a browser's decoder would stop. */
function hasEmptyUnit({ format, data }: Frame, units: readonly Buffer[]): boolean {
  if (framingOf(format) === 'annex-b') return false;
  let bytes = 0;
  for (const unit of units) bytes += PREFIX_BYTES + unit.length;
  return bytes < data.length;
}
