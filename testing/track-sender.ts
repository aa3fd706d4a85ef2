import { decodeTimeMs, type Frame } from '../core/chunks.js';
import { MillraceError } from '../core/errors.js';
import type { RtpFormat } from '../core/format.js';
import { findCodec } from '../protocols/codecs/table.js';
import { wallclockToNtp } from '../protocols/rtcp/ntp.js';
import { CNAME, type RtcpPacket } from '../protocols/rtcp/packet.js';
import { serializeRtcpPackets } from '../protocols/rtcp/serialize.js';
import { serializeRtpPacket } from '../protocols/rtp/packet.js';
import type {
  CameraConnection,
  CameraPacketPosition,
  CameraPosition,
  CameraScript,
  CameraTrack,
} from './camera-script.js';

const REPORT_INTERVAL_MS = 1000;

/** Where a track's packets go. */
export interface Route {
  rtp(data: Buffer, at: CameraPacketPosition): void;
  rtcp(data: Buffer): void;
  /** Resolves when it can take more. Absent if the connection's own room is all that counts. */
  room?(): Promise<void>;
}

/** The format that the SDP announces for a track. */
function announcedFormat(format: CameraTrack['format'], index: number): RtpFormat {
  if (format && 'rtpmap' in format) return format;
  const codec = format && findCodec(format.codec);
  if (codec) return codec.toRtpFormat(format, 96 + index);
  throw new MillraceError(
    'INVALID_OPTION',
    `Track ${index} has no frames, or a codec that the table lacks. ` +
      'Give it as { frames, format }, with an RTP format for an unknown codec.',
  );
}

/** Turns the frames of one track into RTP and RTCP, through a script's hooks. */
export class TrackSender {
  readonly index: number;
  readonly format: RtpFormat;
  readonly ssrc: number;
  /** Set by SETUP. */
  route: Route | undefined;
  readonly #script: CameraScript;
  readonly #connection: CameraConnection;
  readonly #frames: Iterable<Frame>;
  readonly #firstTimestamp: number;
  #iterator: Iterator<Frame, unknown>;
  #next: Frame | undefined;
  #frameIndex = -1;
  #sequenceNumber: number;
  #packetCount = 0;
  #octetCount = 0;
  #reportDueMs = -Infinity;
  #last: { at: CameraPosition; timestamp: number; wallclock: number } | undefined;

  constructor(
    script: CameraScript,
    given: CameraScript['tracks'][number],
    index: number,
    connection: CameraConnection,
  ) {
    const track: CameraTrack = Symbol.iterator in given ? { frames: given } : given;
    this.index = index;
    this.#script = script;
    this.#connection = connection;
    // The values differ by track and connection, as a camera's do, but are the same in every run.
    const seed = 1 + index + 16 * connection.index;
    this.ssrc = track.ssrc ?? (seed * 0x9e3779b1) % 2 ** 32;
    this.#sequenceNumber = track.firstSequenceNumber ?? (seed * 7919) % 2 ** 15;
    this.#firstTimestamp = track.firstTimestamp ?? (seed * 0x2545f491) % 2 ** 31;
    this.#frames = track.frames;
    this.#iterator = track.frames[Symbol.iterator]();
    this.#advance();
    this.format = announcedFormat(track.format ?? this.#next?.format, index);
  }

  /** When the next frame is due, in media time. Infinite if there is none to send. */
  get dueMs(): number {
    return this.route && this.#next ? decodeTimeMs(this.#next) : Infinity;
  }

  /** The parameters of RTP-Info for a stream that starts at a media time. */
  rtpInfo(timeMs: number): string {
    return `seq=${this.#sequenceNumber};rtptime=${this.#timestamp(timeMs, 1000)}`;
  }

  /** Goes to the first key frame at or after a media time. */
  seek(timeMs: number): void {
    this.#iterator = this.#frames[Symbol.iterator]();
    this.#frameIndex = -1;
    this.#reportDueMs = -Infinity;
    do this.#advance();
    while (this.#next && !(this.#next.keyframe && decodeTimeMs(this.#next) >= timeMs));
  }

  /** Sends the next frame, unless the hook on it stops the media. `epoch` is the date at time 0. */
  async sendFrame(epoch: number, isPlaying: () => boolean): Promise<void> {
    const original = this.#next;
    if (!original) return;
    const at = {
      connection: this.#connection,
      track: this.index,
      frameIndex: this.#frameIndex,
      frame: original,
    };
    const frames = (await this.#script.frame?.(original, at)) ?? [original];
    if (!isPlaying() || this.#frameIndex !== at.frameIndex) return;
    this.#advance();

    const wallclock = epoch + (original.pts * 1000) / original.format.clockRate;
    for (const frame of frames) {
      const timestamp = this.#timestamp(frame.pts, frame.format.clockRate);
      this.#last = { at, timestamp, wallclock };
      if (decodeTimeMs(original) >= this.#reportDueMs) {
        this.#reportDueMs = decodeTimeMs(original) + REPORT_INTERVAL_MS;
        this.#sendReport();
      }
      await this.#sendPackets(frame, timestamp, at);
    }
  }

  sendBye(): void {
    this.#sendReport({ type: 'bye', ssrcs: [this.ssrc] });
  }

  async #sendPackets(frame: Frame, timestamp: number, at: CameraPosition): Promise<void> {
    const { maxPayloadBytes = 1400 } = this.#script;
    const cut = findCodec(frame.format.codec)?.packetize(frame, maxPayloadBytes, this.format) ?? [
      { payload: frame.data, marker: true },
    ];
    const payloads = this.#script.payloads?.(cut, at) ?? cut;
    for (const [packetIndex, { payload, marker, offset = 0 }] of payloads.entries()) {
      const packet = {
        payloadType: this.format.rtpmap.payloadType,
        sequenceNumber: this.#sequenceNumber,
        timestamp: wrap32(timestamp + offset),
        ssrc: this.ssrc,
        marker,
        payload,
      };
      this.#sequenceNumber = (this.#sequenceNumber + 1) % 2 ** 16;
      this.#packetCount++;
      this.#octetCount += payload.length;
      const position = { ...at, packetIndex };
      for (const sent of this.#script.rtp?.(packet, position) ?? [packet]) {
        this.route?.rtp(Buffer.isBuffer(sent) ? sent : serializeRtpPacket(sent), position);
      }
      if (this.route?.room) await this.route.room();
    }
  }

  #sendReport(...more: RtcpPacket[]): void {
    const { ssrc } = this;
    const last = this.#last;
    const report: RtcpPacket = last
      ? {
          type: 'sender-report',
          ssrc,
          ntpTime: wallclockToNtp(last.wallclock),
          rtpTimestamp: last.timestamp,
          packetCount: wrap32(this.#packetCount),
          octetCount: wrap32(this.#octetCount),
          reports: [],
        }
      : { type: 'receiver-report', ssrc, reports: [] };
    const chunks = [{ ssrc, items: [{ type: CNAME, text: 'scripted-camera' }] }];
    const compound: RtcpPacket[] = [report, { type: 'source-description', chunks }, ...more];
    const parts = (last && this.#script.rtcp?.(compound, last.at)) ?? compound;
    if (parts.length === 0) return;
    const bytes = parts.map((part) =>
      Buffer.isBuffer(part) ? part : serializeRtcpPackets([part]),
    );
    this.route?.rtcp(Buffer.concat(bytes));
  }

  #advance(): void {
    const result = this.#iterator.next();
    this.#next = result.done ? undefined : result.value;
    this.#frameIndex++;
  }

  #timestamp(ticks: number, clockRate: number): number {
    return wrap32(this.#firstTimestamp + Math.round(ticks * (this.format.clockRate / clockRate)));
  }
}

function wrap32(value: number): number {
  return ((value % 2 ** 32) + 2 ** 32) % 2 ** 32;
}
