import type { FrameLimits } from '../codec.js';
import { ByteQueue } from './byte-queue.js';
import { PREFIX_BYTES } from './framing.js';
import { isSlice, type NalSyntax, type UnitRole } from './syntax.js';
import type { UnitReceiver } from './unit-splitter.js';

/** How many parameter sets outlive a damaged picture, and how long each can be. */
const MAX_RESCUED_SETS = 8;
const MAX_RESCUED_SET_BYTES = 1024;
/** Zeros at the end of a unit that may yet turn out to be a start code. */
const START_CODE_ZEROS = 3;
const FORBIDDEN_BIT = 0x80;
const FIRST_SLICE_BIT = 0x80;

/** What an `AccessUnitAssembler` reports. */
export interface AssemblerListener {
  readonly allocate?: ((size: number) => Buffer) | undefined;
  /** The first slice of a picture has begun; the picture before it has been passed on. */
  pictureBegan(): void;
  /** A slice that is not the first of its picture has come. */
  pictureContinued(): void;
  /** A parameter set of the picture that is about to be passed on. The bytes are not to be kept. */
  parameterSet?(unit: Buffer): void;
  /** One access unit, length-prefixed. */
  picture(data: Buffer, keyframe: boolean, slices: number): void;
  /** A picture, or a part of one, was thrown away. */
  discarded(limit?: keyof FrameLimits): void;
}

interface Unit {
  readonly start: number;
  readonly end: number;
  readonly role: UnitRole;
}

/** Groups NAL units into access units (H.264, 7.4.1.2.3), and copies each together once. */
export class AccessUnitAssembler implements UnitReceiver {
  readonly #syntax: NalSyntax;
  readonly #limits: FrameLimits;
  readonly #listener: AssemblerListener;
  readonly #bytes = new ByteQueue();
  #units: Unit[] = [];
  /** How many of the units are the picture's. Those after them may be the next picture's. */
  #pictureUnits = 0;
  #slices = 0;
  #keyframe = false;

  #unitStart = 0;
  #role: UnitRole = 'unspecified';
  #beginsPicture = false;
  #skipping = false;

  constructor(syntax: NalSyntax, limits: FrameLimits, listener: AssemblerListener) {
    this.#syntax = syntax;
    this.#limits = limits;
    this.#listener = listener;
  }

  /** How many whole slices it holds. */
  get slices(): number {
    return this.#slices;
  }

  /** True if it holds any part of a picture. */
  get holdsPicture(): boolean {
    return this.#slices > 0 || this.#beginsPicture;
  }

  /** True if the picture that it holds is a key frame. */
  get keyframe(): boolean {
    return this.#keyframe;
  }

  addBytes(bytes: Buffer, zeros: number): void {
    if (this.#skipping) return;
    const had = this.#bytes.end - this.#unitStart;
    if (had <= this.#syntax.headerBytes) this.#readHeader(bytes, had);

    const held = this.#bytes.end - (this.#units[0]?.start ?? this.#unitStart);
    const added = bytes.length - Math.min(zeros, START_CODE_ZEROS);
    if (held + added + PREFIX_BYTES * (this.#units.length + 1) <= this.#limits.maxFrameBytes) {
      this.#bytes.add(bytes);
    } else {
      this.#exceed('maxFrameBytes');
      this.#skipping = true;
    }
  }

  endUnit(zeros: number): void {
    const unit = { start: this.#unitStart, end: this.#bytes.end - zeros, role: this.#role };
    const beginsPicture = this.#beginsPicture;
    this.#resetUnit();
    // Only the marks of the end of a sequence or a stream are a bare header.
    const minBytes = this.#syntax.headerBytes + (unit.role === 'suffix' ? 0 : 1);
    if (unit.end - unit.start >= minBytes) this.#keep(unit, beginsPicture);
    if (this.#units.length === 0) this.#bytes.release(this.#bytes.end);
  }

  /** Passes on the picture that it holds, if any. */
  finishPicture(): void {
    const slices = this.#slices;
    if (slices === 0) return;
    const units = this.#units;
    this.#units = units.splice(this.#pictureUnits);
    let size = 0;
    for (const { start, end } of units) size += PREFIX_BYTES + end - start;
    const data = this.#listener.allocate?.(size) ?? Buffer.allocUnsafe(size);
    let at = 0;
    for (const { start, end, role } of units) {
      at = data.writeUInt32BE(end - start, at);
      this.#bytes.read(start, end, data, at);
      // Decoders refuse a unit with this bit, which some cameras set on sound ones.
      data[at] = (data[at] ?? 0) & ~FORBIDDEN_BIT;
      if (role === 'parameter-set')
        this.#listener.parameterSet?.(data.subarray(at, at + end - start));
      at += end - start;
    }
    this.#bytes.release(this.#units[0]?.start ?? this.#unitStart);
    this.#pictureUnits = this.#slices = 0;
    this.#listener.picture(data, this.#keyframe, slices);
  }

  /** Throws away all that it holds but parameter sets, which may never be sent again. */
  discard(): void {
    const sets = this.#units
      .filter(
        ({ role, start, end }) => role === 'parameter-set' && end - start <= MAX_RESCUED_SET_BYTES,
      )
      .slice(-MAX_RESCUED_SETS)
      .map(({ start, end }) => {
        const set = Buffer.allocUnsafe(end - start);
        this.#bytes.read(start, end, set, 0);
        return set;
      });
    this.#clear();
    for (const set of sets) {
      const start = this.#bytes.end;
      this.#bytes.add(set);
      this.#units.push({ start, end: this.#bytes.end, role: 'parameter-set' });
    }
    this.#resetUnit();
  }

  #readHeader(bytes: Buffer, had: number): void {
    if (had === 0) this.#role = this.#syntax.roleOf(bytes[0] ?? 0);
    const afterHeader = bytes[this.#syntax.headerBytes - had] ?? 0;
    if (!(afterHeader & FIRST_SLICE_BIT) || !isSlice(this.#role)) return;
    this.finishPicture();
    this.#beginsPicture = true;
    this.#keyframe = this.#role === 'key-slice';
    this.#listener.pictureBegan();
  }

  #keep(unit: Unit, beginsPicture: boolean): void {
    const slice = isSlice(unit.role);
    const followsSlice = unit.role === 'suffix';
    if (unit.role === 'unspecified' || (followsSlice && this.#slices === 0)) return;
    if (slice && !beginsPicture) {
      this.#listener.pictureContinued();
      if (this.#slices === 0) {
        this.discard();
        this.#listener.discarded();
        return;
      }
    }
    // A delimiter can only stand first, and decoders do without it.
    if (unit.role === 'delimiter' && this.#units.length > this.#pictureUnits) return;
    if (this.#units.length >= this.#limits.maxNalUnits) {
      this.#exceed('maxNalUnits');
      return;
    }
    this.#units.push(unit);
    if (slice) this.#slices++;
    if (slice || followsSlice) this.#pictureUnits = this.#units.length;
  }

  #exceed(limit: keyof FrameLimits): void {
    this.#clear();
    this.#resetUnit();
    this.#listener.discarded(limit);
  }

  #clear(): void {
    this.#units = [];
    this.#pictureUnits = this.#slices = 0;
    this.#bytes.release(this.#bytes.end);
  }

  #resetUnit(): void {
    this.#unitStart = this.#bytes.end;
    this.#beginsPicture = this.#skipping = false;
  }
}
