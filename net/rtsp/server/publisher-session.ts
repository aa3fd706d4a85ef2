import { randomBytes } from 'node:crypto';
import type { ChannelPacket } from '../../../core/chunks.js';
import { dateOn } from '../../../core/clock.js';
import { PacketQueue } from '../../../sources/packet-queue.js';
import { isRtcp } from '../../../protocols/rtp/packet.js';
import type { RtspTrack } from '../../../protocols/sdp/track.js';
import { MediaChannels } from '../../rtp/media-channels.js';
import { replacedMessage, type Claimant, type Refusal } from '../../publisher-claims.js';
import { PublisherLag, RESET_MESSAGE } from '../../publisher-lag.js';
import type { Peer, ServerContext } from './context.js';
import { RtspPublisherBin } from './publisher-bin.js';
import { unmapped } from '../../access.js';
import type { Route } from './routes.js';

/** One client's session of publishing. */
export class PublisherSession implements Claimant {
  readonly id = randomBytes(12).toString('hex');
  readonly path: string;
  readonly routes = new Map<RtspTrack, Route>();
  state: 'ready' | 'recording' | 'paused' = 'ready';
  readonly #tracks: readonly RtspTrack[];
  readonly #server: ServerContext;
  readonly #peer: Peer;
  readonly #packets = new PacketQueue();
  readonly #channels: MediaChannels;
  readonly #lag: PublisherLag;
  #free: (() => void) | undefined;
  #source: RtspPublisherBin | undefined;
  #isHeldBack = false;
  #isClosed = false;

  constructor(path: string, tracks: readonly RtspTrack[], server: ServerContext, peer: Peer) {
    this.path = path;
    this.#tracks = tracks;
    this.#server = server;
    this.#peer = peer;
    this.#lag = new PublisherLag(server.clock);
    this.#channels = new MediaChannels(server.clock, {
      packet: (packet) => this.#deliver(packet),
      bye: () => undefined,
      warn: server.warn,
    });
  }

  get isStarted(): boolean {
    return this.#source?.isStarted ?? false;
  }

  get silentMs(): number {
    return this.#lag.silentMs;
  }

  /** Takes its path, or returns why it cannot. */
  claim(): Refusal | undefined {
    const outcome = this.#server.claim(this.path, this);
    if (typeof outcome === 'string') return outcome;
    this.#free = outcome;
    return undefined;
  }

  replace(): void {
    const remoteAddress = unmapped(this.#peer.socket.remoteAddress);
    this.#server.warn('PUBLISHER_REPLACED', replacedMessage(remoteAddress, this.silentMs));
    this.#peer.hangUp();
  }

  /** The track that a SETUP means, among those that are not set up. Clients spell the host freely. */
  trackAt(url: string): RtspTrack | undefined {
    const pathOf = (text: string): string =>
      text.replace(/^rtsps?:\/\/[^/]*/i, '').replace(/\/$/, '');
    return this.#tracks.find((it) => !this.routes.has(it) && pathOf(it.controlUrl) === pathOf(url));
  }

  /** Takes a `$` frame. */
  receive(channel: number, data: Buffer): void {
    if (this.#source)
      this.#channels.receive({ channel, data, wallclock: dateOn(this.#server.clock) });
  }

  record(): void {
    this.state = 'recording';
    this.#lag.noteMedia();
    if (this.#source) {
      this.#source.resumed();
      return;
    }
    const routes = [...this.routes]
      .sort(([a], [b]) => a.index - b.index)
      .map(([format, { channels, sockets, rtcp }]) => {
        const [channel, rtcpChannel] = channels;
        const udp = sockets && { sockets, sendRtp: () => undefined };
        const sendRtcp = (data: Buffer): void => {
          if (sockets || !this.#lag.isBehind) rtcp(data);
        };
        this.#channels.add(format, { channel, rtcpChannel, sendRtcp, ...(udp && { udp }) });
        return { channel, rtcpChannel, format };
      });
    this.#channels.startReports();
    const hangUp = (): void => {
      if (!this.#isClosed) this.#peer.hangUp();
    };
    this.#source = new RtspPublisherBin({
      clock: this.#server.clock,
      packets: this.#packets,
      routes,
      hangUp,
    });
    this.#server.publish(this.#source, this.path);
  }

  close(): void {
    if (this.#peer.socket.errored && this.#lag.isBehind)
      this.#server.warn('PACKETS_LOST', RESET_MESSAGE);
    this.#isClosed = true;
    this.#free?.();
    this.#peer.holdBack(false);
    if (!this.#source) for (const route of this.routes.values()) route.close();
    void this.#channels.close().then(() => this.#packets.finish());
  }

  #deliver(packet: ChannelPacket): void {
    if (!isRtcp(packet.data)) this.#lag.noteMedia();
    this.#packets.send(packet);
    if (this.#isHeldBack || this.#isClosed || !this.#packets.blocked) return;
    const holdBack = (isHeld: boolean): void => {
      this.#isHeldBack = isHeld;
      this.#lag.note(isHeld);
      if (!this.#isClosed) this.#peer.holdBack(isHeld);
      this.#channels.holdBack(isHeld);
    };
    holdBack(true);
    void this.#packets.room().then(() => holdBack(false));
  }
}
