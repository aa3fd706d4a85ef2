import { randomInt } from 'node:crypto';
import type { Frame, RtpPacket } from '../../core/chunks.js';
import type { Format, RtpFormat } from '../../core/format.js';
import { integerOption, invalidOption } from '../../core/options.js';
import type { Codec } from '../codecs/codec.js';
import { findCodecByEncoding, requireCodec } from '../codecs/table.js';
import { RTP_HEADER_BYTES } from './packet.js';

const SEQUENCE_RANGE = 2 ** 16;
const TIMESTAMP_RANGE = 2 ** 32;
/** The default passes tunnels and VPNs unfragmented; the most is what a UDP datagram holds. */
const PACKET_BYTES = { usual: 1200, min: 32, max: 65_507 };

/** How frames are put into RTP packets. */
export interface RtpPacketizerOptions {
  /** Default: 96. */
  readonly payloadType?: number | undefined;
  /** For a codec with several payload formats, such as `MP4A-LATM`. Default: the usual one. */
  readonly encodingName?: string | undefined;
  /** Default: random. */
  readonly ssrc?: number | undefined;
  /** That of the first packet. Default: random. */
  readonly sequenceNumber?: number | undefined;
  /** The RTP timestamp at `pts` 0. Default: random. */
  readonly timestampOffset?: number | undefined;
  /** The most bytes in a packet, with its RTP header. Default: 1,200. */
  readonly maxPacketBytes?: number | undefined;
}

interface Described {
  readonly format: Format;
  readonly codec: Codec;
  readonly rtp: RtpFormat;
}

/** Turns the frames of one track into numbered RTP packets, through the codec table. */
export class RtpPacketizer {
  readonly ssrc: number;
  readonly #payloadType: number;
  readonly #encodingName: string | undefined;
  readonly #timestampOffset: number;
  readonly #maxPayloadBytes: number;
  #sequenceNumber: number;
  #described: Described | undefined;

  constructor(options: RtpPacketizerOptions = {}) {
    const { payloadType = 96, maxPacketBytes = PACKET_BYTES.usual } = options;
    const orRandom = (name: 'ssrc' | 'sequenceNumber' | 'timestampOffset', range: number): number =>
      integerOption(name, options[name] ?? randomInt(range), 0, range - 1);
    this.#encodingName = options.encodingName;
    this.ssrc = orRandom('ssrc', 2 ** 32);
    this.#sequenceNumber = orRandom('sequenceNumber', SEQUENCE_RANGE);
    this.#timestampOffset = orRandom('timestampOffset', TIMESTAMP_RANGE);
    this.#payloadType = integerOption('payloadType', payloadType, 0, 127);
    integerOption('maxPacketBytes', maxPacketBytes, PACKET_BYTES.min, PACKET_BYTES.max);
    this.#maxPayloadBytes = maxPacketBytes - RTP_HEADER_BYTES;
  }

  /** That of the next packet. */
  get sequenceNumber(): number {
    return this.#sequenceNumber;
  }

  /** The RTP timestamp of a time in ticks of the RTP clock. */
  timestampAt(pts: number): number {
    const remainder = (this.#timestampOffset + Math.round(pts)) % TIMESTAMP_RANGE;
    return remainder < 0 ? remainder + TIMESTAMP_RANGE : remainder;
  }

  /** The format of the packets for frames of a format, as SDP announces it. */
  rtpFormatOf(format: Format): RtpFormat {
    return this.#describe(format).rtp;
  }

  packetize(frame: Frame): RtpPacket[] {
    const { codec, rtp } = this.#describe(frame.format);
    const scale = rtp.clockRate / frame.format.clockRate;
    return codec.packetize(frame, this.#maxPayloadBytes, rtp).map((part, index) => {
      const pts = Math.round((frame.pts + (part.offset ?? 0)) * scale);
      const sequenceNumber = this.#sequenceNumber;
      this.#sequenceNumber = (sequenceNumber + 1) % SEQUENCE_RANGE;
      return {
        format: rtp,
        payloadType: rtp.rtpmap.payloadType,
        sequenceNumber,
        timestamp: this.timestampAt(pts),
        ssrc: this.ssrc,
        marker: part.marker,
        payload: part.payload,
        pts,
        wallclock: frame.wallclock,
        discontinuity: frame.discontinuity && index === 0,
      };
    });
  }

  #describe(format: Format): Described {
    if (this.#described?.format !== format) {
      const codec = requireCodec(format.codec);
      const rtp = codec.toRtpFormat(format, this.#payloadType, this.#encodingName);
      if (this.#encodingName && findCodecByEncoding(this.#encodingName) !== codec) {
        const known = codec.encodingNames.join(' or ');
        throw invalidOption('encodingName', `${known} for ${codec.name}`, this.#encodingName);
      }
      this.#described = { format, codec, rtp };
    }
    return this.#described;
  }
}
