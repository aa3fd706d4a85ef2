import type { RtpFormat } from '../../../core/format.js';
import { parseAdtsHeader } from './adts.js';
import {
  declaredLayout,
  readHeaderSection,
  USUAL_LAYOUTS,
  type HeaderLayout,
  type HeaderSection,
} from './au-headers.js';

/** Whole units, which may still have ADTS headers, or a part of one unit of `size` bytes. */
export type AacPayload =
  | { readonly units: readonly Buffer[] }
  | { readonly fragment: Buffer; readonly size: number; readonly headerless: boolean };

/** Finds the units in RFC 3640 payloads. The fmtp is a first guess: the sizes must add up. */
export class AacPayloadReader {
  readonly #declaresHeaders: boolean;
  readonly #constantSize: number;
  #layout: HeaderLayout;
  #proven = false;

  constructor(fmtp: RtpFormat['fmtp']) {
    const declared = declaredLayout(fmtp);
    this.#layout = declared ?? USUAL_LAYOUTS[0];
    this.#declaresHeaders = declared !== undefined;
    this.#constantSize = Math.floor(Number(fmtp.constantsize)) || 0;
  }

  /** Undefined if nothing makes sense of it. `continues` says that a fragment is expected. */
  read(payload: Buffer, continues = false): AacPayload | undefined {
    if (parseAdtsHeader(payload)) return readAdts(payload);
    let section = readHeaderSection(payload, this.#layout);
    if (section?.spare === 0) this.#proven = true;
    else if (!section || !(this.#proven || continues)) section = this.#search(payload) ?? section;

    const content = section && readSection(payload, section);
    if (content || this.#declaresHeaders || this.#proven) return content;
    // With no sizelength, a payload may rightly have no headers (RFC 3640, 3.2.1).
    const size = this.#constantSize > 0 ? this.#constantSize : payload.length;
    if (payload.length % size !== 0) return undefined;
    return { units: cut(payload, 0, Array<number>(payload.length / size).fill(size)) };
  }

  #search(payload: Buffer): HeaderSection | undefined {
    for (const layout of USUAL_LAYOUTS) {
      const section = readHeaderSection(payload, layout);
      if (section?.spare !== 0 || section.sizes.includes(0)) continue;
      this.#layout = layout;
      return section;
    }
    return undefined;
  }
}

function readSection(payload: Buffer, section: HeaderSection): AacPayload | undefined {
  const { sizes, start, spare } = section;
  if (spare === 0) return { units: cut(payload, start, sizes) };
  const rest = payload.subarray(start);
  // Where an ADTS header and a size disagree, the size was counted with or without some header.
  const adts = parseAdtsHeader(rest) && readAdts(rest);
  if (adts && 'units' in adts) return adts;
  const [size = 0] = sizes;
  if (spare < 0)
    return sizes.length === 1 ? { fragment: rest, size, headerless: false } : undefined;
  // Padding is short, or all zeros.
  const isPadded = spare < 4 || payload.subarray(-spare).every((byte) => byte === 0);
  return isPadded ? { units: cut(payload, start, sizes) } : undefined;
}

function readAdts(data: Buffer): AacPayload {
  const units = [];
  for (let at = 0, header; (header = parseAdtsHeader(data, at)); at += header.frameBytes) {
    if (at + header.frameBytes <= data.length)
      units.push(data.subarray(at, at + header.frameBytes));
    else if (at === 0) return { fragment: data, size: header.frameBytes, headerless: true };
  }
  return { units };
}

function cut(payload: Buffer, start: number, sizes: readonly number[]): Buffer[] {
  const units = [];
  let at = start;
  for (const size of sizes) {
    if (size > 0) units.push(payload.subarray(at, at + size));
    at += size;
  }
  return units;
}
