/** The packet types of RFC 3550, 12.1. */
export const PACKET_TYPES = {
  'sender-report': 200,
  'receiver-report': 201,
  'source-description': 202,
  bye: 203,
} as const;

/** The type of the source description item that names a sender. */
export const CNAME = 1;

export const REPORT_BYTES = 24;

/** How well one source is received (RFC 3550, 6.4.1). */
export interface ReceptionReport {
  /** The source that it is about. */
  readonly ssrc: number;
  /** The share of packets lost since the last report, in 256ths. */
  readonly fractionLost: number;
  /** Since the start. Repeated packets can make it negative. */
  readonly packetsLost: number;
  /** With the number of wraps in the upper 16 bits. */
  readonly highestSequenceNumber: number;
  /** In ticks of the RTP clock. */
  readonly jitter: number;
  /** The middle 32 bits of the last sender report's `ntpTime`, or 0. */
  readonly lastSenderReport: number;
  /** In 65,536ths of a second. */
  readonly delaySinceLastSenderReport: number;
}

/** Ties a sender's RTP clock to its date (RFC 3550, 6.4.1). */
export interface SenderReport {
  readonly type: 'sender-report';
  readonly ssrc: number;
  /** Seconds since 1900, with 32 bits after the point. */
  readonly ntpTime: bigint;
  /** The same instant on the RTP clock. */
  readonly rtpTimestamp: number;
  readonly packetCount: number;
  readonly octetCount: number;
  readonly reports: readonly ReceptionReport[];
}

/** RFC 3550, 6.4.2. */
export interface ReceiverReport {
  readonly type: 'receiver-report';
  readonly ssrc: number;
  readonly reports: readonly ReceptionReport[];
}

/** RFC 3550, 6.5. */
export interface SourceDescription {
  readonly type: 'source-description';
  readonly chunks: readonly {
    readonly ssrc: number;
    readonly items: readonly { readonly type: number; readonly text: string }[];
  }[];
}

/** Says that sources have ended (RFC 3550, 6.6). */
export interface Bye {
  readonly type: 'bye';
  readonly ssrcs: readonly number[];
  readonly reason?: string;
}

/** A packet of any other type, unread. */
export interface OtherRtcpPacket {
  readonly type: 'other';
  readonly packetType: number;
  /** The five bits of the header whose meaning depends on the type. */
  readonly count: number;
  /** What follows the four bytes of the header. */
  readonly data: Buffer;
}

/** One packet of a compound RTCP packet. */
export type RtcpPacket = SenderReport | ReceiverReport | SourceDescription | Bye | OtherRtcpPacket;
