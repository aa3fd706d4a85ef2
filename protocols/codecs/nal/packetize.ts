import type { Frame } from '../../../core/chunks.js';
import { MillraceError } from '../../../core/errors.js';
import type { VideoFormat } from '../../../core/format.js';
import type { RtpPayload } from '../codec.js';
import { aggregatedSize, writeAggregate } from './aggregate.js';
import { splitUnits } from './framing.js';
import type { NalSyntax } from './syntax.js';

const START_BIT = 0x80;
const END_BIT = 0x40;

/** Cuts an access unit into single units, aggregates and fragments (RFC 6184, 6.3). */
export function packetizeUnits(syntax: NalSyntax, frame: Frame, maxBytes: number): RtpPayload[] {
  const units = splitUnits(frame.data, (frame.format as VideoFormat).framing);
  if (!units) {
    throw new MillraceError(
      'FRAME_MALFORMED',
      `The lengths in an ${syntax.title} frame do not add up. ` +
        "If it has start codes, its format must say framing: 'annex-b'.",
    );
  }
  const payloads: Buffer[] = [];
  let group: Buffer[] = [];
  let groupBytes = syntax.headerBytes;
  const closeGroup = (): void => {
    if (group.length > 1) payloads.push(writeAggregate(syntax.aggregateHeader(group), group));
    else payloads.push(...group);
    group = [];
    groupBytes = syntax.headerBytes;
  };

  for (const unit of units) {
    if (groupBytes + aggregatedSize(unit) > maxBytes) closeGroup();
    if (unit.length > maxBytes) {
      addFragments(payloads, syntax, unit, maxBytes);
    } else {
      group.push(unit);
      groupBytes += aggregatedSize(unit);
    }
  }
  closeGroup();
  return payloads.map((payload, index) => ({ payload, marker: index === payloads.length - 1 }));
}

function addFragments(payloads: Buffer[], syntax: NalSyntax, unit: Buffer, maxBytes: number): void {
  const header = syntax.fragmentHeader(unit);
  const flags = header.readUInt8(syntax.headerBytes);
  for (let at = syntax.headerBytes; at < unit.length;) {
    const end = Math.min(unit.length, at + maxBytes - header.length);
    const payload = Buffer.allocUnsafe(header.length + end - at);
    payload.set(header);
    payload[syntax.headerBytes] =
      flags | (at === syntax.headerBytes ? START_BIT : 0) | (end === unit.length ? END_BIT : 0);
    unit.copy(payload, header.length, at, end);
    payloads.push(payload);
    at = end;
  }
}
