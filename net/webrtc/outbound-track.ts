import type { Element } from '../../core/element.js';
import type { Format } from '../../core/format.js';
import { nackedIn } from '../../protocols/rtcp/feedback.js';
import type { RtcpPacket } from '../../protocols/rtcp/packet.js';
import { RtpPacketizer } from '../../protocols/rtp/packetizer.js';
import { fits, type Agreement } from '../../protocols/webrtc/negotiate.js';
import { TrackSender, type TimedFrame } from '../rtp/track-sender.js';
import { OutboundStream } from './outbound-stream.js';
import type { Peer } from './peer.js';

/** A browser needs two reports of each track before it plays them in step. */
const REPORT_INTERVAL_MS = 1000;

export interface OutboundFrame extends TimedFrame {
  readonly format: Format;
  readonly payloadType: number;
}

/** The video or the audio of one viewer, with its sender reports. */
export class OutboundTrack {
  readonly agreement: Agreement;
  readonly #packetizer = new RtpPacketizer();
  readonly #peer: Peer;
  readonly #stream: OutboundStream;
  #sending: { sender: TrackSender<OutboundFrame>; track: { format: Format } } | undefined;

  constructor(agreement: Agreement, peer: Peer, owner: Pick<Element, 'after' | 'clock'>) {
    const { ssrc } = this.#packetizer;
    this.agreement = { ...agreement, ssrc };
    this.#peer = peer;
    this.#stream = new OutboundStream(ssrc, owner, peer.send);
  }

  get isIdle(): boolean {
    return this.#stream.isEmpty;
  }

  /** Undefined for a format that the viewer has not agreed to. */
  payloadTypeOf(format: Format): number | undefined {
    return this.agreement.formats.find((it) => fits(format, it))?.rtpmap.payloadType;
  }

  /** Returns false if the frame was dropped, because frames come faster than they can be sent. */
  send(frame: OutboundFrame): boolean {
    const { sender, track } = (this.#sending ??= this.#begin(frame.format));
    track.format = frame.format;
    return sender.send(frame);
  }

  sayBye(): void {
    this.#sending?.sender.sayBye();
  }

  takeFeedback(packet: RtcpPacket): void {
    for (const number of nackedIn(packet, this.#packetizer.ssrc)) this.#stream.resend(number);
  }

  #begin(format: Format): { sender: TrackSender<OutboundFrame>; track: { format: Format } } {
    const track = { packetizer: this.#packetizer, format };
    const outlet = {
      isFull: (): boolean => this.#stream.isFull,
      rtp: ({ packets, payloadType, timeMs }: OutboundFrame): void =>
        this.#stream.send(packets, payloadType, sender.timestampAt(timeMs)),
      rtcp: this.#peer.send,
    };
    const sender: TrackSender<OutboundFrame> = new TrackSender(
      track,
      outlet,
      this.#peer.name,
      REPORT_INTERVAL_MS,
    );
    return { sender, track };
  }
}
