import type { PictureOrder } from '../nal/syntax.js';
import { readSliceStart } from './picture.js';
import type { Pps } from './pps.js';
import type { OrderCoding, Sps } from './sps.js';
import { REFERENCE_BITS, typeOf, UnitType } from './unit-types.js';

/** Works out the picture order count of one picture after another (H.264, 8.2.1). */
export class H264PictureCounter {
  #referenceLsb = 0;
  #referenceMsb = 0;
  #frameNumber = 0;
  #frameNumberOffset = 0;
  #decoded = 0;

  /** `slice` is the picture's first. */
  next(slice: Buffer, sps: Sps, pps: Pps): PictureOrder {
    const { reader } = readSliceStart(slice);
    const isIdr = typeOf(slice) === UnitType.idr;
    const isReference = ((slice[0] ?? 0) & REFERENCE_BITS) !== 0;
    if (sps.separatePlanes) reader.bits(2);
    const frameNumber = reader.bits(sps.frameNumberBits);
    const field = !sps.framesOnly && reader.flag();
    const bottom = field && reader.flag();
    if (isIdr) {
      reader.unsigned();
      this.#referenceLsb = this.#referenceMsb = this.#frameNumber = this.#frameNumberOffset = 0;
    }
    if (frameNumber < this.#frameNumber) this.#frameNumberOffset += 2 ** sps.frameNumberBits;
    this.#frameNumber = frameNumber;

    const { order } = sps;
    if (order.type === 2) return { count: this.#decoded++, field };
    const hasDeltas = order.type === 0 || !order.deltasAreZero;
    const top =
      order.type === 0
        ? this.#unwrap(reader.bits(order.lsbBits), 2 ** order.lsbBits, isReference)
        : this.#expected(order, isReference) + (hasDeltas ? reader.signed() : 0);
    const toBottom =
      (order.type === 1 ? order.bottomFieldOffset : 0) +
      (hasDeltas && pps.hasBottomFieldOrder && !field ? reader.signed() : 0);
    if (field) return { count: bottom ? top + toBottom : top, field };
    return { count: top + Math.min(0, toBottom), field };
  }

  /** 8.2.1.1. */
  #unwrap(lsb: number, range: number, isReference: boolean): number {
    let msb = this.#referenceMsb;
    if (this.#referenceLsb - lsb >= range / 2) msb += range;
    else if (lsb - this.#referenceLsb > range / 2) msb -= range;
    if (isReference) {
      this.#referenceLsb = lsb;
      this.#referenceMsb = msb;
    }
    return msb + lsb;
  }

  /** 8.2.1.2. */
  #expected(
    { cycle, nonReferenceOffset }: OrderCoding & { type: 1 },
    isReference: boolean,
  ): number {
    const frames = this.#frameNumberOffset + this.#frameNumber - (isReference ? 0 : 1);
    let count = isReference ? 0 : nonReferenceOffset;
    cycle.forEach((offset, index) => {
      count += offset * Math.max(0, Math.ceil((frames - index) / cycle.length));
    });
    return count;
  }
}
