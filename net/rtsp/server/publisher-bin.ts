import type { Clock } from '../../../core/clock.js';
import type { PacketQueue } from '../../../sources/packet-queue.js';
import { RtpSourceBin, type Reception, type TrackRoute } from '../../../sources/rtp-source-bin.js';
import type { RtspTrack } from '../../../protocols/sdp/track.js';

/** @internal What an `RtspPublisherBin` needs of its session. */
export interface PublisherLink {
  readonly clock: Clock;
  readonly packets: PacketQueue;
  readonly routes: readonly (TrackRoute & { readonly format: RtspTrack })[];
  readonly hangUp: () => void;
}

/** One publisher of an `RtspServer`. Its media waits until it is started, and it ends when they leave. */
export class RtspPublisherBin extends RtpSourceBin {
  readonly isPushed = true;
  readonly #link: PublisherLink;
  #reception: Reception | undefined;

  /** @internal */
  constructor(link: PublisherLink) {
    super({ clock: link.clock });
    this.#link = link;
  }

  /** @internal */
  get isStarted(): boolean {
    return this.#reception !== undefined;
  }

  /** @internal It has been paused, and is to go on. */
  resumed(): void {
    this.expectSkip();
  }

  /** @internal */
  protected override open(): void {
    this.changeTracks(this.#link.routes.map(({ format }) => format));
  }

  /** @internal */
  protected override play(): void {
    this.#reception = this.receive(this.#link.packets, this.#link.routes);
    void this.#reception.drained.then(() => this.endTracks());
  }

  /** @internal */
  protected override async halt(): Promise<void> {
    this.#link.hangUp();
    await this.#reception?.drained;
  }

  /** @internal */
  protected override release(): void {
    this.#reception?.cut();
    this.#link.hangUp();
  }
}
