import { MillraceError } from '../../../core/errors.js';
import type { VideoFormat } from '../../../core/format.js';
import { invalidOption } from '../../../core/options.js';
import type { CodecContext } from '../codec.js';
import { JOIN_SECONDS } from '../drop-log.js';
import { limitMessage } from '../frame-limits.js';
import { AccessUnitAssembler } from './access-unit-assembler.js';
import { DisplayOrder } from './display-order.js';
import { splitUnits, type Framing } from './framing.js';
import { ParameterSetStore } from './parameter-set-store.js';
import { NalParser } from './parser.js';
import { isSlice, type NalSyntax, type PictureCounter } from './syntax.js';
import { UnitSplitter } from './unit-splitter.js';

const CLOCK_RATE = 90_000;
const FRAME_RATE = { usual: 25, min: 0.001, max: 1000 };
const MAX_REORDER_DEPTH = 16;
/** Pictures that wait for their time take at most this many times `maxFrameBytes`. */
const MAX_WAITING_FRAME_SIZES = 4;
/** Starts a video packet in MPEG-TS and MPEG-PS, and no NAL unit. */
const PES_START = Buffer.of(0, 0, 1, 0xe0);

/** How a raw stream is read. */
export interface AnnexBOptions {
  /** Frames a second. Default: what the SPS says, or else 25. */
  readonly frameRate?: number | undefined;
  /** That of the frames given out. Default: `length-prefixed`. */
  readonly framing?: Framing | undefined;
  /** The `wallclock` at PTS 0. Default: 0. */
  readonly wallclock?: number | undefined;
}

/** Throws unless the option `frameRate` is absent or usable. */
export function checkFrameRate(rate: number | undefined): void {
  if (rate === undefined || isFrameRate(rate)) return;
  throw invalidOption('frameRate', `a number from ${FRAME_RATE.min} to ${FRAME_RATE.max}`, rate);
}

function isFrameRate(rate: number | undefined): rate is number {
  return typeof rate === 'number' && rate >= FRAME_RATE.min && rate <= FRAME_RATE.max;
}

/** Reads a raw byte stream (H.264, Annex B), split anywhere, into parsed frames at 90 kHz. */
export class AnnexBReader {
  readonly #syntax: NalSyntax;
  readonly #context: CodecContext;
  readonly #frameRate: number | undefined;
  readonly #sets: ParameterSetStore;
  readonly #countPicture: PictureCounter;
  readonly #assembler: AccessUnitAssembler;
  readonly #splitter: UnitSplitter;
  readonly #order: DisplayOrder;
  #bytesRead = 0;
  #foundPicture = false;
  #emitted = false;
  #droppedAtStart = 0;
  #damaged = false;
  #discarding = false;
  #started = false;
  #setsAtResumption: Buffer[] | undefined;

  constructor(syntax: NalSyntax, context: CodecContext, options: AnnexBOptions = {}) {
    checkFrameRate(options.frameRate);
    this.#syntax = syntax;
    this.#context = context;
    this.#frameRate = options.frameRate;
    this.#sets = new ParameterSetStore(syntax);
    this.#countPicture = syntax.createPictureCounter();
    this.#assembler = new AccessUnitAssembler(syntax, context.limits, {
      pictureBegan: () => (this.#discarding = false),
      pictureContinued: () => undefined,
      picture: (data) => this.#addPicture(data),
      discarded: (limit) => {
        if (limit) context.warn('LIMIT_EXCEEDED', limitMessage(context.limits, limit));
        if (!this.#discarding) this.#drop(limit ? undefined : 'its first slice is missing');
        this.#discarding = true;
      },
    });
    // What stands before the first start code is at best the tail of a unit.
    this.#splitter = new UnitSplitter({
      addBytes: (bytes, zeros) => {
        if (this.#started) this.#assembler.addBytes(bytes, zeros);
      },
      endUnit: (zeros) => {
        if (this.#started) this.#assembler.endUnit(zeros);
        this.#started = true;
      },
    });
    this.#order = this.#createOrder(options);
  }

  /** Reads on. Throws if the bytes are plainly something else. */
  add(bytes: Buffer): void {
    if (!this.#foundPicture && bytes.includes(PES_START)) {
      throw this.#notFound('The input looks like MPEG-TS or MPEG-PS');
    }
    this.#splitter.write(bytes);
    this.#bytesRead += bytes.length;
    const maxSearchBytes = MAX_WAITING_FRAME_SIZES * this.#context.limits.maxFrameBytes;
    if (!this.#foundPicture && this.#bytesRead > maxSearchBytes) {
      throw this.#notFound(
        `The first ${this.#bytesRead} bytes, more than ${MAX_WAITING_FRAME_SIZES} times ` +
          '"maxFrameBytes", hold no picture with its parameter sets',
      );
    }
  }

  /** Passes on the last frames. Throws if there never was one. */
  end(): void {
    this.#splitter.end();
    this.#assembler.finishPicture();
    this.#order.flush();
    if (!this.#emitted) {
      throw this.#notFound(`${this.#bytesRead} bytes held no key frame with its parameter sets`);
    }
  }

  #createOrder({ framing, wallclock: zero = 0 }: AnnexBOptions): DisplayOrder {
    const context = this.#context;
    const emit: CodecContext['emit'] = (frame) => {
      this.#emitted = true;
      context.emit(frame);
    };
    const parser = new NalParser(this.#syntax, { ...context, emit }, framing);
    let format: VideoFormat = { type: 'video', codec: this.#syntax.codec, clockRate: CLOCK_RATE };
    const maxBytes = MAX_WAITING_FRAME_SIZES * context.limits.maxFrameBytes;
    return new DisplayOrder(maxBytes, (data, pts) => {
      const parameterSets = this.#setsAtResumption;
      const discontinuity = parameterSets !== undefined;
      if (parameterSets) format = { ...format, parameterSets };
      this.#setsAtResumption = undefined;
      const wallclock = zero + (1000 * pts) / CLOCK_RATE;
      parser.expectReordering(this.#order.depthSeen);
      parser.add({ format, data, pts, dts: pts, keyframe: false, wallclock, discontinuity });
    });
  }

  #addPicture(data: Buffer): void {
    const syntax = this.#syntax;
    const units = splitUnits(data, 'length-prefixed') ?? [];
    for (const unit of units) {
      if (syntax.roleOf(unit[0] ?? 0) === 'parameter-set') this.#sets.add(unit);
    }
    const slice = units.find((unit) => isSlice(syntax.roleOf(unit[0] ?? 0)));
    const picture = syntax.readPicture(units);
    const active = picture && this.#sets.resolve(picture.parameterSet);
    if (!slice || !active) {
      this.#drop('its slice header is corrupt, or its parameter sets have not come');
      return;
    }
    this.#foundPicture = true;
    if (picture.entry === 'closed') this.#order.flush();
    if (this.#damaged) {
      // The dropped pictures may have brought sets, which the parser has not seen.
      this.#setsAtResumption = this.#sets.all().map((set) => set.bytes);
      this.#damaged = false;
    }

    const { count, field } = this.#countPicture(slice, active.chain);
    const { frameRate: declared, reorderDepth = MAX_REORDER_DEPTH } = active.sequence;
    const rate = this.#frameRate ?? (isFrameRate(declared) ? declared : FRAME_RATE.usual);
    const ticks = CLOCK_RATE / rate / (field ? 2 : 1);
    this.#order.add(data, count, ticks, field ? 2 * reorderDepth + 1 : reorderDepth);
  }

  /** With no `cause`, the caller has warned of it. */
  #drop(cause?: string): void {
    const isJoining = !this.#emitted && ++this.#droppedAtStart <= JOIN_SECONDS * FRAME_RATE.usual;
    if (cause && !isJoining) {
      const message = `Dropped a frame of ${this.#syntax.codec} because ${cause}.`;
      this.#context.warn('FRAME_INCOMPLETE', message);
    }
    this.#order.flush();
    this.#context.drop();
    this.#damaged = true;
  }

  #notFound(found: string): MillraceError {
    const { title, codec } = this.#syntax;
    return new MillraceError(
      'INPUT_UNRECOGNIZED',
      `${found}. Expected raw ${title} with start codes (Annex B), as in a .${codec} file.`,
    );
  }
}
