import type { RtpFields, RtpPacket } from '../../core/chunks.js';
import type { RtpFormat } from '../../core/format.js';
import { findRtpCodec } from '../codecs/table.js';
import { staticFormat } from '../sdp/static-formats.js';
import { InboundStream, type Announcement, type InboundContext } from './inbound-stream.js';
import type { FollowingPackets } from './join-fragments.js';
import { ownedPacket } from './packet.js';

/** After this many packets of an undeclared type and none of the declared, the SDP is overruled. */
const PACKETS_TO_ADOPT = 16;

/** Which packets belong to one output of an `RtpDemuxer`. What is left out matches anything. */
export interface RtpRoute {
  readonly channel?: number | undefined;
  /** Default: the payload type of `format`. */
  readonly payloadType?: number | undefined;
  readonly ssrc?: number | undefined;
  /** What the packets carry; a track of an SDP will do. Default: what the payload type tells. */
  readonly format?: (RtpFormat & { readonly alternatives?: readonly RtpFormat[] }) | undefined;
  /** The channel of the stream's RTCP. Default: the one after `channel`. */
  readonly rtcpChannel?: number | undefined;
  /** What the sender said before it began. It is only a hint. */
  readonly announced?: Announcement | undefined;
}

function undescribed(payloadType: number): RtpFormat {
  const rtpmap = { payloadType, encodingName: 'unknown', clockRate: 90_000 };
  return { type: 'application', codec: 'unknown', clockRate: 90_000, rtpmap, fmtp: {} };
}

/** Picks out the packets of an `RtpRoute`, and hands them on as chunks. */
export class Route {
  readonly #route: RtpRoute;
  readonly #context: InboundContext;
  readonly #emit: (packet: RtpPacket | undefined) => void;
  #payloadType: number | undefined;
  #stream: InboundStream | undefined;
  #ssrc: number | undefined;
  #adopted: number | undefined;
  /** Packets that may yet be adopted. Undefined once the declared type has been seen. */
  #undeclared: [RtpFields, arrivalMs: number][] | undefined;

  /** `emit` is given nothing for a packet that was a repeat. */
  constructor(
    route: RtpRoute,
    context: InboundContext,
    emit: (packet: RtpPacket | undefined) => void,
  ) {
    this.#route = route;
    this.#context = context;
    this.#emit = emit;
    this.#payloadType = route.payloadType ?? route.format?.rtpmap.payloadType;
    if (route.format) this.#open(route.format);
    if (route.channel !== undefined && route.payloadType === undefined) this.#undeclared = [];
  }

  get stream(): InboundStream | undefined {
    return this.#stream;
  }

  /** True if RTCP on this channel, from this sender, speaks of this route's stream. */
  ownsReport(channel: number, ssrc: number): boolean {
    const route = this.#route;
    if (route.ssrc !== undefined) return route.ssrc === ssrc;
    if (route.channel === undefined) return this.#ssrc === ssrc;
    return channel === route.channel || channel === (route.rtcpChannel ?? route.channel + 1);
  }

  /** Takes the packet if it belongs here. */
  offer(
    channel: number,
    packet: RtpFields,
    arrivalMs: number,
    followers?: FollowingPackets,
  ): boolean {
    const { payloadType } = packet;
    const isOnPath = this.#isOnPath(channel, packet);
    if (isOnPath && payloadType === (this.#payloadType ??= payloadType)) {
      this.#undeclared = undefined;
      if (this.#adopted !== undefined && this.#route.format) this.#open(this.#route.format);
      this.#adopted = undefined;
    } else if (!isOnPath || payloadType !== this.#adopted) {
      this.#stream?.sequence.noteOther(packet.sequenceNumber);
      return false;
    }
    this.#ssrc = packet.ssrc;
    const stream =
      this.#stream ?? this.#open(staticFormat(payloadType) ?? undescribed(payloadType));
    if (!stream.receive(packet, arrivalMs, followers)) this.#emit(undefined);
    return true;
  }

  /** Notes the packets that another route has taken along with this one. */
  noteFollowingPackets(channel: number, packet: RtpFields, count: number): void {
    if (this.#isOnPath(channel, packet)) return;
    for (let step = 1; step <= count; step++)
      this.#stream?.sequence.noteOther(packet.sequenceNumber + step);
  }

  /** Takes a packet that no route wanted, while nothing of the declared type has come. */
  offerUndeclared(channel: number, packet: RtpFields, arrivalMs: number): boolean {
    const declared = this.#route.format;
    if (!this.#undeclared || !declared || !this.#isOnPath(channel, packet)) return false;
    const { payloadType } = packet;
    const alike = this.#undeclared.filter(([other]) => other.payloadType === payloadType);
    alike.push([packet, arrivalMs]);
    this.#undeclared = [
      ...this.#undeclared.slice(-4 * PACKETS_TO_ADOPT),
      [ownedPacket(packet), arrivalMs],
    ];
    if (alike.length < PACKETS_TO_ADOPT) return true;

    const named =
      declared.alternatives?.find(({ rtpmap }) => rtpmap.payloadType === payloadType) ??
      staticFormat(payloadType);
    // A known payload type with no codec here, such as comfort noise, must not replace the track.
    if (named?.type === declared.type && !findRtpCodec(named.codec)) return false;
    const format = named?.type === declared.type ? named : declared;
    this.#context.warn(
      'PAYLOAD_TYPE_UNDECLARED',
      `The ${declared.codec} track was declared as payload type ${String(this.#payloadType)}, ` +
        `but comes as ${payloadType}. Reading it as ${format.codec}.`,
    );
    if (format !== declared) this.#open(format);
    this.#adopted = payloadType;
    this.#undeclared = undefined;
    for (const [held, heldSinceMs] of alike) this.offer(channel, held, heldSinceMs);
    return true;
  }

  #isOnPath(channel: number, { ssrc }: RtpFields): boolean {
    return (this.#route.channel ?? channel) === channel && (this.#route.ssrc ?? ssrc) === ssrc;
  }

  #open(format: RtpFormat): InboundStream {
    const ordinal = this.#stream ? this.#stream.sequence.highest + 1 : 0;
    const announced = this.#route.announced ?? {};
    return (this.#stream = new InboundStream(
      format,
      announced,
      this.#context,
      ordinal,
      this.#emit,
    ));
  }
}
