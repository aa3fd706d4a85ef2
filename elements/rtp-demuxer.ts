import type { ChannelPacket, RtpFields, RtpPacket } from '../core/chunks.js';
import type { ElementEvents, ElementOptions, Output } from '../core/element.js';
import { MillraceError, toMillraceError } from '../core/errors.js';
import { Filter } from '../core/filter.js';
import { integerOption } from '../core/options.js';
import type { OutputOptions } from '../core/output-pad.js';
import { OutputPads } from '../core/output-pads.js';
import { ntpToWallclock } from '../protocols/rtcp/ntp.js';
import type { RtcpPacket } from '../protocols/rtcp/packet.js';
import { parseRtcpPackets } from '../protocols/rtcp/parse.js';
import type { InboundContext } from '../protocols/rtp/inbound-stream.js';
import { isRtcp, parseRtpPacket } from '../protocols/rtp/packet.js';
import { Route, type RtpRoute } from '../protocols/rtp/route.js';
import { Timeline } from '../protocols/timeline/timeline.js';

/** Options of `RtpDemuxer`. Those of `RtpRoute` choose the stream of its own readable side. */
export interface RtpDemuxerOptions extends ElementOptions, RtpRoute {
  /** Turns repairs of SSRC, sequence and time into errors. Default: false. */
  readonly strict?: boolean | undefined;
  /** The time of the first packet: the `endMs` of a demuxer that this one follows. Default: 0. */
  readonly startMs?: number | undefined;
}

/** Events of `RtpDemuxer`. */
export interface RtpDemuxerEvents extends ElementEvents {
  rtcp: [packet: RtcpPacket, channel: number];
}

function checkRoute(route: RtpRoute): RtpRoute {
  if (route.channel !== undefined) integerOption('channel', route.channel, 0);
  if (route.payloadType !== undefined) integerOption('payloadType', route.payloadType, 0, 127);
  if (route.ssrc !== undefined) integerOption('ssrc', route.ssrc, 0, 2 ** 32 - 1);
  return route;
}

/**
 * Parses channel packets as RTP and RTCP, sorts them into streams, and gives them all one
 * timeline. With no route in its options and no `output`, its own side gives the first stream
 * that it sees.
 */
export class RtpDemuxer extends Filter<ChannelPacket, RtpPacket, RtpDemuxerEvents> {
  readonly #pads = new OutputPads<RtpPacket>(this);
  readonly #context: InboundContext;
  #routes: readonly Route[];
  /** The route of its own side, while nobody has said what that should carry. */
  #implicitRoute: Route | undefined;

  constructor(options: RtpDemuxerOptions = {}) {
    super({ ...options, accepts: { kinds: ['channel-packet'] } });
    const warn = this.warn.bind(this);
    const refuse = (code: string, message: string): never => {
      throw new MillraceError(code, `${message} Strict mode makes this an error.`);
    };
    const onRepair = options.strict ? refuse : warn;
    this.#context = { timeline: new Timeline(options.startMs ?? 0, onRepair), onRepair, warn };
    const route = this.#createRoute(options, (packet) => this.push(packet));
    this.#routes = [route];
    const { channel, payloadType, ssrc, format } = options;
    if ((channel ?? payloadType ?? ssrc ?? format) === undefined) this.#implicitRoute = route;
  }

  /** The time at which media that follows all packets so far would begin. */
  get endMs(): number {
    return this.#context.timeline.endMs;
  }

  /** A stream of the packets that match a route. */
  output(options: RtpRoute & OutputOptions): Output<RtpPacket> {
    const route = this.#createRoute(options, (packet) => pad.send(packet));
    const pad = this.#pads.add(options);
    if (this.#implicitRoute && !this.#implicitRoute.stream && this.readableFlowing === null) {
      // Nobody reads its own side, which must then neither fill up nor keep the element open.
      this.#routes = this.#routes.filter((other) => other !== this.#implicitRoute);
      this.#implicitRoute = undefined;
      this.resume();
    }
    this.#routes = [route, ...this.#routes];
    pad.once('close', () => (this.#routes = this.#routes.filter((other) => other !== route)));
    return pad;
  }

  protected override process({ channel, data, wallclock }: ChannelPacket): Promise<void> | void {
    if (isRtcp(data)) {
      this.#receiveRtcp(channel, data, wallclock);
      return;
    }
    const packet = this.#parse(data, channel);
    if (!packet) return;
    let isTaken = false;
    for (const route of this.#routes) {
      if (isTaken && route === this.#implicitRoute) continue;
      if (route.offer(channel, packet, wallclock)) isTaken = true;
    }
    if (
      !isTaken &&
      !this.#routes.some((route) => route.offerStranger(channel, packet, wallclock))
    ) {
      this.count('dropped');
    }
    return this.#pads.room();
  }

  protected override finish(): void {
    this.#pads.finish();
  }

  #createRoute(route: RtpRoute, emit: (packet: RtpPacket) => void): Route {
    return new Route(checkRoute(route), this.#context, (packet) => {
      if (packet) emit(packet);
      else this.count('dropped');
    });
  }

  #parse(data: Buffer, channel: number): RtpFields | undefined {
    try {
      return parseRtpPacket(data);
    } catch (thrown) {
      const { code, message } = toMillraceError(thrown);
      this.count('dropped');
      this.warn(code, `${message} Skipped it, on channel ${channel}.`);
      return undefined;
    }
  }

  #receiveRtcp(channel: number, data: Buffer, arrivalMs: number): void {
    for (const packet of parseRtcpPackets(data, this.#context.warn)) {
      if (packet.type === 'sender-report') {
        const report = {
          timestamp: packet.rtpTimestamp,
          wallclock: ntpToWallclock(packet.ntpTime),
        };
        for (const route of this.#routes) {
          if (route.ownsReport(channel, packet.ssrc)) route.stream?.report(report, arrivalMs);
        }
      }
      this.emit('rtcp', packet, channel);
    }
  }
}
