import { owned } from '../../core/memory/borrowed.js';
import type { ChannelPacket, RtpFields, RtpPacket } from '../../core/chunks.js';
import { MillraceError, toMillraceError, type Warn } from '../../core/errors.js';
import { ntpToWallclock } from '../rtcp/ntp.js';
import type { RtcpPacket } from '../rtcp/packet.js';
import { parseRtcpPackets } from '../rtcp/parse.js';
import { Timeline } from '../timeline/timeline.js';
import type { InboundContext } from './inbound-stream.js';
import type { FollowingPackets } from './join-fragments.js';
import { isRtcp, parseRtpPacket } from './packet.js';
import { Route, type RtpRoute } from './route.js';

interface RouterSetup {
  readonly strict: boolean | undefined;
  readonly startMs: number | undefined;
  readonly warn: Warn;
  readonly drop: () => void;
  /** Packets are being held back. Call `timeline.release` after `MAX_HOLD_MS`, and at the end. */
  readonly onHold: () => void;
  readonly rtcp: (packet: RtcpPacket, channel: number) => void;
}

function refuse(code: string, message: string): never {
  throw new MillraceError(code, `${message} Strict mode makes this an error.`);
}

/** Parses channel packets as RTP and RTCP, sorts them into routes, and gives them one timeline. */
export class Router {
  /** The route that gets only what no other has taken. */
  fallback: Route | undefined;
  readonly #setup: RouterSetup;
  readonly #context: InboundContext;
  // Replaced, never changed, so that a route may come or go while a packet is handed round.
  #routes: readonly Route[] = [];

  constructor(setup: RouterSetup) {
    const { strict, startMs = 0, warn, onHold } = (this.#setup = setup);
    const onRepair = strict ? refuse : warn;
    this.#context = { timeline: new Timeline(startMs, onRepair, { onHold }), onRepair, warn };
  }

  get timeline(): Timeline {
    return this.#context.timeline;
  }

  /** `acceptsJoinedPackets` says whether `emit` can take one packet that stands for several. */
  open(
    wanted: RtpRoute,
    emit: (packet: RtpPacket) => void,
    acceptsJoinedPackets?: () => boolean,
  ): Route {
    const route = new Route(wanted, { ...this.#context, acceptsJoinedPackets }, (packet) =>
      packet ? emit(packet) : this.#setup.drop(),
    );
    this.#routes = [route, ...this.#routes];
    return route;
  }

  close(route: Route): void {
    this.#routes = this.#routes.filter((other) => other !== route);
  }

  add({ channel, data, wallclock }: ChannelPacket, followers?: FollowingPackets): void {
    if (isRtcp(data)) {
      this.#addRtcp(channel, owned(data), wallclock);
      return;
    }
    const packet = this.#parse(data, channel);
    if (!packet) return;
    let isTaken = false;
    for (const route of this.#routes) {
      if (isTaken && route === this.fallback) continue;
      if (route.offer(channel, packet, wallclock, followers)) isTaken = true;
    }
    if (followers?.taken)
      for (const route of this.#routes)
        route.noteFollowingPackets(channel, packet, followers.taken);
    isTaken ||= this.#routes.some((route) => route.offerUndeclared(channel, packet, wallclock));
    if (!isTaken) this.#setup.drop();
  }

  #parse(data: Buffer, channel: number): RtpFields | undefined {
    try {
      return parseRtpPacket(data);
    } catch (thrown) {
      const { code, message } = toMillraceError(thrown);
      this.#setup.drop();
      this.#setup.warn(code, `${message} Skipped it, on channel ${channel}.`);
      return undefined;
    }
  }

  #addRtcp(channel: number, data: Buffer, arrivalMs: number): void {
    for (const packet of parseRtcpPackets(data, this.#setup.warn)) {
      if (packet.type === 'sender-report') {
        const report = {
          timestamp: packet.rtpTimestamp,
          wallclock: ntpToWallclock(packet.ntpTime),
        };
        for (const route of this.#routes) {
          if (route.ownsReport(channel, packet.ssrc)) route.stream?.report(report, arrivalMs);
        }
      }
      this.#setup.rtcp(packet, channel);
    }
  }
}
