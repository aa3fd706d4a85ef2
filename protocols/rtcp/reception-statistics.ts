import { isRtcp, RTP_HEADER_BYTES, timestampDistance } from '../rtp/packet.js';
import type { ReceptionReport, SenderReport } from './packet.js';
import { uint16, uint32 } from '../bytes.js';

const SEQUENCE_RANGE = 0x10000;
const MAX_DROPOUT = 3000;
const MAX_MISORDER = 100;
const MAX_UINT32 = 0xffffffff;
const NONE = -1;

/** Counts what receiver reports say about one source (RFC 3550, A.1, A.3 and A.8). */
export class ReceptionStatistics {
  readonly #ticksPerMs: number;
  #ssrc = NONE;
  #first = 0;
  /** Unwrapped. */
  #highest = 0;
  /** The sequence number that would show the last jump to be a restart. */
  #afterJump = NONE;
  #received = 0;
  #expectedBefore = 0;
  #receivedBefore = 0;
  #timestamp = 0;
  #arrivalMs = 0;
  #jitter = 0;
  #senderReport: { ssrc: number; middleBits: number; arrivalMs: number } | undefined;

  constructor(clockRate: number) {
    this.#ticksPerMs = clockRate / 1000;
  }

  /** Takes the bytes of an RTP packet, and ignores any others. All times are on one clock. */
  addPacket(data: Buffer, arrivalMs: number): void {
    if (data.length < RTP_HEADER_BYTES || (data[0] ?? 0) >> 6 !== 2 || isRtcp(data)) return;
    this.#add(uint16(data, 2), uint32(data, 4), uint32(data, 8), arrivalMs);
  }

  /** Takes `count` packets that came after this one, with its time and the next numbers. */
  addFollowingPackets(data: Buffer, count: number, arrivalMs: number): void {
    const sequenceNumber = uint16(data, 2);
    const timestamp = uint32(data, 4);
    const ssrc = uint32(data, 8);
    for (let step = 1; step <= count; step++)
      this.#add(sequenceNumber + step, timestamp, ssrc, arrivalMs);
  }

  #add(sequenceNumber: number, timestamp: number, ssrc: number, arrivalMs: number): void {
    const ahead = (sequenceNumber - this.#highest) & 0xffff;
    const isJump = ahead >= MAX_DROPOUT && ahead <= SEQUENCE_RANGE - MAX_MISORDER;

    if (ssrc !== this.#ssrc || (isJump && sequenceNumber === this.#afterJump)) {
      this.#restart(ssrc, sequenceNumber);
    } else if (isJump) {
      this.#afterJump = (sequenceNumber + 1) % SEQUENCE_RANGE;
      return;
    } else {
      if (ahead < MAX_DROPOUT) this.#highest += ahead;
      const arrivalTicks = (arrivalMs - this.#arrivalMs) * this.#ticksPerMs;
      const deviation = Math.abs(arrivalTicks - timestampDistance(this.#timestamp, timestamp));
      this.#jitter += (deviation - this.#jitter) / 16;
    }
    this.#received++;
    this.#timestamp = timestamp;
    this.#arrivalMs = arrivalMs;
  }

  addSenderReport({ ssrc, ntpTime }: SenderReport, arrivalMs: number): void {
    const middleBits = Number(BigInt.asUintN(32, ntpTime >> 16n));
    this.#senderReport = { ssrc, middleBits, arrivalMs };
  }

  /** Reports, and starts the next interval. Undefined until a packet has come. */
  report(nowMs: number): ReceptionReport | undefined {
    if (this.#ssrc === NONE) return undefined;
    const expected = this.#highest - this.#first + 1;
    const expectedNow = expected - this.#expectedBefore;
    const lostNow = expectedNow - (this.#received - this.#receivedBefore);
    this.#expectedBefore = expected;
    this.#receivedBefore = this.#received;
    const last = this.#senderReport?.ssrc === this.#ssrc ? this.#senderReport : undefined;
    const delay = last ? ((nowMs - last.arrivalMs) * 65_536) / 1000 : 0;
    return {
      ssrc: this.#ssrc,
      fractionLost: lostNow > 0 ? clamp((256 * lostNow) / expectedNow, 0, 0xff) : 0,
      packetsLost: clamp(expected - this.#received, -0x800000, 0x7fffff),
      highestSequenceNumber: this.#highest % 2 ** 32,
      jitter: clamp(this.#jitter, 0, MAX_UINT32),
      lastSenderReport: last?.middleBits ?? 0,
      delaySinceLastSenderReport: clamp(delay, 0, MAX_UINT32),
    };
  }

  #restart(ssrc: number, sequenceNumber: number): void {
    this.#ssrc = ssrc;
    this.#first = this.#highest = sequenceNumber;
    this.#afterJump = NONE;
    this.#received = this.#expectedBefore = this.#receivedBefore = this.#jitter = 0;
  }
}

function clamp(value: number, min: number, max: number): number {
  return Math.min(Math.max(Math.floor(value), min), max);
}
