import type { ChannelPacket, RtpPacket } from '../../core/chunks.js';
import type { ElementEvents, ElementOptions, ElementStats, Output } from '../../core/element.js';
import { Filter } from '../../core/filter.js';
import { integerOption } from '../../core/options.js';
import type { OutputOptions } from '../../core/pads/output-pad.js';
import { OutputPads } from '../../core/pads/output-pads.js';
import { warnOfUnknownOptions } from '../../core/unknown-options.js';
import type { RtcpPacket } from '../../protocols/rtcp/packet.js';
import type { RtpRoute } from '../../protocols/rtp/route.js';
import { Router } from '../../protocols/rtp/router.js';
import { MAX_HOLD_MS } from '../../protocols/timeline/timeline.js';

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
  readonly #router: Router;

  constructor(options: RtpDemuxerOptions = {}) {
    warnOfUnknownOptions('RtpDemuxerOptions', options);
    super({ ...options, accepts: { kinds: ['channel-packet'] } });
    this.#router = new Router({
      strict: options.strict,
      startMs: options.startMs,
      warn: this.warn.bind(this),
      drop: () => this.count('dropped'),
      onHold: () => this.after(MAX_HOLD_MS, () => this.#router.timeline.release()),
      rtcp: (packet, channel) => this.emit('rtcp', packet, channel),
    });
    const route = this.#router.open(checkRoute(options), (packet) => this.push(packet));
    const { channel, payloadType, ssrc, format } = options;
    if ((channel ?? payloadType ?? ssrc ?? format) === undefined) this.#router.fallback = route;
  }

  /** The time at which media that follows all packets so far would begin. */
  get endMs(): number {
    return this.#router.timeline.endMs;
  }

  /** @internal */
  override get stats(): ElementStats {
    return { ...super.stats, timeline: this.#router.timeline.stats };
  }

  /** A stream of the packets that match a route. */
  output(options: RtpRoute & OutputOptions): Output<RtpPacket> {
    const router = this.#router;
    checkRoute(options);
    const pad = this.#pads.add(options);
    if (router.fallback && !router.fallback.stream && this.readableFlowing === null) {
      // Nobody reads its own side, which must then neither fill up nor keep the element open.
      router.close(router.fallback);
      router.fallback = undefined;
      this.resume();
    }
    const route = router.open(options, (packet) => pad.send(packet));
    return pad.once('close', () => router.close(route));
  }

  protected override process(packet: ChannelPacket): Promise<void> | void {
    this.#router.add(packet);
    return this.#pads.room();
  }

  protected override finish(): void {
    this.#router.timeline.release();
    this.#pads.finish();
  }
}
