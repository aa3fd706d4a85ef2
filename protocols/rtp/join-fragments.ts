// A picture comes in a dozen packets, most of which only continue the one before. Where they lie in
// one read, their payloads are moved together, so that all later steps see one long packet.
import type { Mutable, RtpPacket } from '../../core/chunks.js';
import { viewOf } from '../../core/memory/views.js';
import { moveWithin } from '../bytes.js';
import type { SequenceTracker } from './sequence-tracker.js';

/** The last byte of a fragment's header has these flags (RFC 6184, 5.8, and RFC 7798, 4.4.3). */
export const START_BIT = 0x80;
export const END_BIT = 0x40;

/** The packets that come after one in the same read. Positions count in `bytes`. */
export interface FollowingPackets {
  readonly bytes: Buffer;
  /** How many have been taken. */
  readonly taken: number;
  /** Where the last that was taken ends, or else the first packet. */
  readonly end: number;
  /** True if the next one is whole, has the next number and the same time. The fields below then describe it. */
  peek(): boolean;
  /** Where its payload starts and ends. */
  readonly nextStart: number;
  readonly nextEnd: number;
  readonly hasMarker: boolean;
  take(): void;
}

/**
 * Merges the fragments that follow into a first one, up to a marker or the end of their unit, and tells
 * `sequence` of each. `headerBytes` is the length of the header that each fragment has.
 */
export function joinFragments(
  first: Mutable<RtpPacket>,
  headerBytes: number,
  followers: FollowingPackets,
  sequence: SequenceTracker,
): void {
  const { bytes } = followers;
  const start = followers.end - first.payload.length;
  const flagsAt = start + headerBytes - 1;
  const flags = bytes[flagsAt] ?? 0;
  let end = followers.end;
  let marker = first.marker;
  let endBit = flags & END_BIT;
  while (!marker && !endBit && followers.peek()) {
    const { nextStart, nextEnd } = followers;
    const nextFlags = bytes[nextStart + headerBytes - 1] ?? 0;
    const isSameUnit =
      bytes[nextStart] === bytes[start] && (nextFlags & ~END_BIT) === (flags & ~START_BIT);
    if (!isSameUnit || nextEnd - nextStart <= headerBytes) break;
    followers.take();
    marker = followers.hasMarker;
    endBit = nextFlags & END_BIT;
    sequence.addFollowingPacket(first.timestamp, marker, bytes, nextStart, nextEnd);
    moveWithin(bytes, end, nextStart + headerBytes, nextEnd);
    end += nextEnd - nextStart - headerBytes;
  }
  const packets = followers.taken;
  if (packets === 0) return;
  bytes[flagsAt] = flags | endBit;
  first.marker = marker;
  first.payload = viewOf(bytes, start, end);
  first.joined = { packets, headerBytes: packets * headerBytes };
}
