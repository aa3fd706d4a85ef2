import type { ChannelPacket } from '../../core/chunks.js';
import { dateOn } from '../../core/clock.js';
import { reportedElsewhere, type MillraceError } from '../../core/errors.js';
import { durationOption, integerOption } from '../../core/options.js';
import { warnOfUnknownOptions } from '../../core/unknown-options.js';
import { MediaChannels } from '../../net/rtp/media-channels.js';
import { InboundVideo, type InboundVideoSetup } from '../../net/webrtc/inbound-video.js';
import type { WebRtcOptions } from '../../net/webrtc/options.js';
import { Peer } from '../../net/webrtc/peer.js';
import { findCodec } from '../../protocols/codecs/table.js';
import { isRtcp, RTP_HEADER_BYTES } from '../../protocols/rtp/packet.js';
import type { RtspTrack } from '../../protocols/sdp/track.js';
import { agreeToReceive, type Agreement } from '../../protocols/webrtc/negotiate.js';
import { PacketQueue } from '../../sources/packet-queue.js';
import { RtpSourceBin, type Reception } from '../../sources/rtp-source-bin.js';
import type { RtpSourceEvents, RtpSourceOptions } from '../../sources/rtp-source-bin.js';

/** A browser raises its bit rate a little with each report that shows no loss. */
const REPORT_INTERVAL_MS = 1000;
const QUEUE_BYTES = 4 * 1024 * 1024;
/** Long enough to ask for a packet several times. */
const REORDER_WINDOW = { reorderQueueSize: 512, reorderWaitMs: 500 };

/** Options of `WebRtcSourceBin`. A lost packet is asked for during `reorderWaitMs`, here 500 by default. */
export interface WebRtcSourceBinOptions extends WebRtcOptions, RtpSourceOptions {
  /** How often the publisher is asked for a key frame. Default: 2,000. */
  readonly keyframeIntervalMs?: number | undefined;
  /** The most that the publisher is told to send, in bits a second. Default: 8,000,000. */
  readonly maxBitRate?: number | undefined;
}

/** Events of `WebRtcSourceBin`. */
export interface WebRtcSourceBinEvents extends RtpSourceEvents {
  /** The publisher has connected. */
  connected: [];
}

function tracksOf(agreements: readonly Agreement[]): RtspTrack[] {
  return agreements.flatMap(({ formats }, index) =>
    formats.map(({ type, codec, clockRate, rtpmap, fmtp }) => {
      const rtp = { type, codec, clockRate, rtpmap, fmtp };
      const format = findCodec(codec)?.fromRtpFormat(rtp);
      return { ...rtp, index, format, controlUrl: '', backchannel: false, alternatives: [] };
    }),
  );
}

/** One WebRTC publisher, such as a browser or OBS. It ends when they hang up. */
export class WebRtcSourceBin extends RtpSourceBin<WebRtcSourceBinEvents> {
  readonly isPushed = true;
  readonly #peer: Peer;
  readonly #agreements: readonly Agreement[];
  readonly #offered: readonly RtspTrack[];
  /** The latest SSRC of each track, by which its sender reports are known. */
  readonly #ssrcs: (number | undefined)[];
  readonly #packets = new PacketQueue();
  readonly #feedback: Pick<
    InboundVideoSetup,
    'reorderWaitMs' | 'keyframeIntervalMs' | 'maxBitRate'
  >;
  #channels: MediaChannels | undefined;
  #video: InboundVideo | undefined;
  #reception: Reception | undefined;
  #mediaAtMs: number | undefined;

  /** Throws `SDP_INVALID` or `NO_COMMON_CODEC`. */
  constructor(options: WebRtcSourceBinOptions) {
    warnOfUnknownOptions('WebRtcSourceBinOptions', options);
    const { keyframeIntervalMs = 2000, maxBitRate = 8_000_000 } = options;
    const { reorderQueueSize = REORDER_WINDOW.reorderQueueSize } = options;
    const { reorderWaitMs = REORDER_WINDOW.reorderWaitMs } = options;
    const peer = new Peer(options);
    const agreements = agreeToReceive(peer.offer);
    super({ ...options, reorderQueueSize, reorderWaitMs });
    this.#feedback = {
      reorderWaitMs,
      keyframeIntervalMs: durationOption('keyframeIntervalMs', keyframeIntervalMs, 100),
      maxBitRate: integerOption('maxBitRate', maxBitRate, 10_000, 2 ** 31),
    };
    this.#peer = peer;
    this.#agreements = agreements;
    this.#offered = tracksOf(agreements);
    this.#ssrcs = agreements.map(({ section }) => section.ssrcs[0]);
    this.on('discontinuity', ({ type }) => type === 'video' && this.#video?.noteLoss());
  }

  /** @internal Since its last media, or else since its answer. */
  get silentMs(): number {
    return this.clock.now() - (this.#mediaAtMs ?? this.clock.now());
  }

  /** Opens the UDP port, and resolves to the SDP answer, which has all its candidates. */
  async answer(): Promise<string> {
    this.#mediaAtMs ??= this.clock.now();
    try {
      return await this.#peer.answer(this.#agreements, this, {
        connected: () => this.emit('connected'),
        packet: (data) => this.#receive(data),
        lost: (reason) => this.#onLost(reason),
      });
    } catch (thrown) {
      // A stop cuts the answer short, and must not fail because of that.
      if (!this.stopping) this.fail(thrown);
      throw this.errored ?? thrown;
    }
  }

  /** @internal */
  protected override open(): void {
    this.changeTracks(this.#offered);
  }

  /** @internal */
  protected override play(): void {
    const routes = this.#offered.map((format, channel) => ({
      format,
      channel,
      rtcpChannel: channel,
    }));
    this.#reception = this.receive(this.#packets, routes);
    void this.#reception.drained.then(() => this.endTracks());
  }

  /** @internal */
  protected override async halt(): Promise<void> {
    await this.#hangUp();
    if (this.#reception) await this.#reception.drained;
    else this.endTracks();
  }

  /** @internal */
  protected override release(): Promise<void> {
    this.#reception?.cut();
    return this.#hangUp();
  }

  async #hangUp(): Promise<void> {
    await this.#peer.close();
    await this.#channels?.close();
    this.#packets.finish();
  }

  #onLost(reason: MillraceError): void {
    if (reason.code === 'CONNECTION_CLOSED') this.stop().catch(reportedElsewhere);
    else this.stopWith(reason);
  }

  #openChannels(): MediaChannels {
    const channels = new MediaChannels(this.clock, {
      packet: (packet) => this.#deliver(packet),
      bye: () => undefined,
      warn: (code, message) => this.warn(code, message),
    });
    for (const [channel, track] of this.#offered.entries()) {
      channels.add(track, { channel, rtcpChannel: channel, sendRtcp: this.#peer.send });
      if (track.type !== 'video') continue;
      this.#video = new InboundVideo({
        ...this.#feedback,
        owner: this,
        ssrc: channels.ssrc,
        send: (packet) => this.#peer.send(channels.compound(packet)),
      });
    }
    channels.startReports(REPORT_INTERVAL_MS);
    return channels;
  }

  /** A track's channel is its index. RTP is known by its payload type, and RTCP by its sender. */
  #receive(data: Buffer): void {
    if (data.length < RTP_HEADER_BYTES) return;
    const channels = (this.#channels ??= this.#openChannels());
    const payloadType = data.readUInt8(1) & 0x7f;
    const channel = isRtcp(data)
      ? this.#ssrcs.indexOf(data.readUInt32BE(4))
      : this.#offered.findIndex(({ rtpmap }) => rtpmap.payloadType === payloadType);
    if (channel < 0) return;
    if (!isRtcp(data)) {
      this.#ssrcs[channel] = data.readUInt32BE(8);
      this.#mediaAtMs = this.clock.now();
      if (this.#offered[channel]?.type === 'video') this.#video?.note(data);
    }
    channels.receive({ channel, data, wallclock: dateOn(this.clock) });
  }

  /** A publisher over UDP cannot be held back, so what waits for a slow reader has a limit. */
  #deliver(packet: ChannelPacket): void {
    if (this.#packets.bytes < QUEUE_BYTES) {
      this.#packets.send(packet);
      return;
    }
    this.count('dropped');
    this.warn('OUTPUT_OVERFLOW', 'The source is not started or not read, so packets are dropped.');
  }
}
