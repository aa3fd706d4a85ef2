import type {
  AggregateLayout,
  FragmentLayout,
  NalSyntax,
  ParameterSet,
  UnitRole,
} from '../nal/syntax.js';
import { H264PictureCounter } from './picture-counter.js';
import { ppsKey, readPicture } from './picture.js';
import { parsePps, type Pps } from './pps.js';
import { parseSps, type Sps } from './sps.js';
import { REFERENCE_BITS, TYPE_BITS, typeOf, UnitType } from './unit-types.js';

/** A parameter set with the fields that only H.264 has. */
export interface H264ParameterSet extends ParameterSet {
  readonly sequence?: Sps;
  readonly pps?: Pps;
}

/** H.264, table 7-1 and 7.4.1.2.3. Partitions B and C (3, 4) follow their slice. */
function roleOfType(type: number): UnitRole {
  if (type === UnitType.idr) return 'key-slice';
  if (type === UnitType.slice || type === UnitType.partitionA) return 'slice';
  if (type === UnitType.sps || type === UnitType.pps) return 'parameter-set';
  if (type === UnitType.delimiter) return 'delimiter';
  if (type === UnitType.sei || (type >= 13 && type <= 18)) return 'prefix';
  return type === 0 || type >= UnitType.stapA ? 'unspecified' : 'suffix';
}

const ROLES = Array.from({ length: TYPE_BITS + 1 }, (_, type) => roleOfType(type));

// Decoding order numbers are skipped: cameras that send these types do not interleave.
const LAYOUTS: Readonly<Record<number, AggregateLayout | FragmentLayout>> = {
  [UnitType.stapA]: { kind: 'aggregate', start: 1, gap: 0, timeBytes: 0 },
  [UnitType.stapB]: { kind: 'aggregate', start: 3, gap: 0, timeBytes: 0 },
  [UnitType.mtap16]: { kind: 'aggregate', start: 3, gap: 3, timeBytes: 2 },
  [UnitType.mtap24]: { kind: 'aggregate', start: 3, gap: 4, timeBytes: 3 },
  [UnitType.fuA]: { kind: 'fragment', start: 2 },
  [UnitType.fuB]: { kind: 'fragment', start: 4 },
};

function importanceOf(unit: Buffer): number {
  return (unit[0] ?? 0) & REFERENCE_BITS;
}

function readParameterSet(bytes: Buffer): H264ParameterSet | undefined {
  const header = bytes[0] ?? 0;
  if (header >= 0x80) return undefined;
  if (typeOf(bytes) === UnitType.sps) {
    const sequence = parseSps(bytes);
    return sequence && { bytes, key: sequence.id, sequence };
  }
  const pps = typeOf(bytes) === UnitType.pps ? parsePps(bytes) : undefined;
  return pps && { bytes, key: ppsKey(pps.id), parent: pps.spsId, pps };
}

const headers: Buffer[] = [];

/** Nearly every picture needs one, and nothing writes to it. */
function headerOf(byte: number): Buffer {
  return (headers[byte] ??= Buffer.alloc(1, byte));
}

/** The NAL units of H.264, and their RTP payloads (RFC 6184). */
export const h264Syntax: NalSyntax = {
  codec: 'h264',
  title: 'H.264',
  headerBytes: 1,
  roleOf: (firstByte) => ROLES[firstByte & TYPE_BITS] ?? 'unspecified',
  readParameterSet,
  readPicture,
  createPictureCounter() {
    const counter = new H264PictureCounter();
    return (slice, sets) => {
      const [{ sequence }, { pps }] = sets as readonly [
        Required<H264ParameterSet>,
        Required<H264ParameterSet>,
      ];
      return counter.next(slice, sequence, pps);
    };
  },

  payloadLayouts: () => (firstByte) => LAYOUTS[firstByte & TYPE_BITS],
  headerOfFragmented: (payload) =>
    headerOf(importanceOf(payload) | ((payload[1] ?? 0) & TYPE_BITS)),
  fragmentHeader: (unit) => Buffer.of(importanceOf(unit) | UnitType.fuA, typeOf(unit)),
  aggregateHeader: (units) => Buffer.of(Math.max(...units.map(importanceOf)) | UnitType.stapA),
};
