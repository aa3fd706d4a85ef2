import type { ChannelPacket } from '../core/chunks.js';
import type { Element } from '../core/element.js';
import { MillraceError } from '../core/errors.js';
import type { RtcpPacket } from '../protocols/rtcp/packet.js';
import type { FollowingPackets } from '../protocols/rtp/join-fragments.js';
import type { RtpRoute } from '../protocols/rtp/route.js';
import { Router } from '../protocols/rtp/router.js';
import { MAX_HOLD_MS, type Timeline } from '../protocols/timeline/timeline.js';
import type { PacketQueue, PacketConsumer } from './packet-queue.js';
import { Reordering, type ReorderWindow } from '../elements/rtp/reordering.js';
import type { TrackOutlet } from './track-outlet.js';

interface ReceiverSetup {
  readonly host: Pick<Element, 'warn' | 'count' | 'fail' | 'after'>;
  readonly packets: PacketQueue;
  readonly tracks: readonly { readonly route: RtpRoute; readonly outlet: TrackOutlet }[];
  readonly window: ReorderWindow;
  readonly strict: boolean | undefined;
  readonly startMs: number | undefined;
  readonly rtcp: (packet: RtcpPacket, channel: number) => void;
}

function refuseLoss(count: number): never {
  throw new MillraceError(
    'PACKETS_LOST',
    `${count} packets are missing from the sequence. Strict mode makes this an error.`,
  );
}

/** Does for one connection what an `RtpDemuxer` and a `JitterBuffer` for each track would. */
export class Receiver implements PacketConsumer {
  /** Resolves once all packets have been passed on. */
  readonly drained: Promise<void>;
  readonly #setup: ReceiverSetup;
  readonly #router: Router;
  readonly #reorderings: readonly Reordering[];
  #onEnd: (() => void) | undefined;

  constructor(setup: ReceiverSetup) {
    const { host, packets, tracks, window, strict, startMs, rtcp } = (this.#setup = setup);
    const isHeldUp = (): boolean => packets.isHeldUp;
    this.drained = new Promise((resolve) => (this.#onEnd = resolve));
    this.#router = new Router({
      strict,
      startMs,
      rtcp,
      warn: host.warn.bind(host),
      drop: () => host.count('dropped'),
      onHold: () => host.after(MAX_HOLD_MS, () => this.timeline.release()),
    });
    this.#reorderings = tracks.map(({ route, outlet }) => {
      const onLoss = strict ? refuseLoss : () => undefined;
      const reordering = new Reordering({
        ...window,
        host: outlet,
        isHeldUp,
        onLoss,
        emit: (packet) => outlet.process(packet),
      });
      outlet.isHeldUp = isHeldUp;
      const hasOwnChannel = tracks.every(
        (other) => other.outlet === outlet || other.route.channel !== route.channel,
      );
      this.#router.open(
        route,
        (packet) => reordering.add(packet),
        () => hasOwnChannel && reordering.length === 0 && outlet.acceptsJoinedPackets,
      );
      return reordering;
    });
    // Deferred, so that whoever has started the source can still link its outputs.
    setImmediate(() => this.#onEnd && packets.attach(this));
  }

  get timeline(): Timeline {
    return this.#router.timeline;
  }

  take(packet: ChannelPacket, followers?: FollowingPackets): Promise<void> | undefined {
    try {
      this.#router.add(packet, followers);
    } catch (thrown) {
      this.#fail(thrown);
    }
    for (const { outlet } of this.#setup.tracks) {
      const room = outlet.room();
      if (room) return room;
    }
    return undefined;
  }

  /** Takes no more packets. */
  end(): void {
    const onEnd = this.#onEnd;
    if (!onEnd) return;
    this.#onEnd = undefined;
    this.#setup.packets.attach(undefined);
    try {
      this.timeline.release();
      for (const reordering of this.#reorderings) reordering.flush();
    } catch (thrown) {
      this.#fail(thrown);
    }
    onEnd();
  }

  #fail(thrown: unknown): void {
    this.#setup.host.fail(thrown);
    this.end();
  }
}
