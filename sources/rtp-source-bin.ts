import type { Frame, RtpPacket } from '../core/chunks.js';
import type { ElementOptions, ElementStats, Output } from '../core/element.js';
import type { OutputOptions } from '../core/pads/output-pad.js';
import { frameLimits, type FrameLimitOptions } from '../protocols/codecs/frame-limits.js';
import { requireRtpCodec } from '../protocols/codecs/table.js';
import type { SenderReport } from '../protocols/rtcp/packet.js';
import type { RtpRoute } from '../protocols/rtp/route.js';
import type { RtspTrack } from '../protocols/sdp/track.js';
import { reorderWindow, type JitterBufferOptions } from '../elements/rtp/jitter-buffer.js';
import type { PacketQueue } from './packet-queue.js';
import { Receiver } from './receiver.js';
import type { ReorderWindow } from '../elements/rtp/reordering.js';
import { TrackOutlet } from './track-outlet.js';
import { SourceBin, type SourceEvents } from './source-bin.js';

/** Options of any source whose tracks come as RTP. */
export interface RtpSourceOptions extends ElementOptions, JitterBufferOptions, FrameLimitOptions {
  /** Turns repairs of SSRC, sequence and time into errors. Default: false. */
  readonly strict?: boolean | undefined;
}

/** Events of any source whose tracks come as RTP. */
export interface RtpSourceEvents extends SourceEvents<RtspTrack> {
  'sender-report': [track: RtspTrack, report: SenderReport];
  /** Something is missing before the track's next packet: after a loss, a reconnection or a seek. */
  discontinuity: [track: RtspTrack];
}

/** @internal Where one track's packets are, among those of a connection. */
export interface TrackRoute extends RtpRoute {
  readonly channel: number;
  readonly rtcpChannel: number;
}

/** @internal The packets of one connection, on their way to the tracks' outputs. */
export interface Reception {
  /** Resolves once all have been passed on. */
  readonly drained: Promise<void>;
  /** Takes no more of them. */
  cut(): void;
}

/** The base of a source whose tracks come as RTP. Its outputs outlive any one connection. */
export abstract class RtpSourceBin<Events = RtpSourceEvents> extends SourceBin<
  RtspTrack,
  Events & RtpSourceEvents
> {
  readonly #strict: boolean | undefined;
  readonly #window: ReorderWindow;
  readonly #limits: FrameLimitOptions;
  #outlets = new Map<RtspTrack, TrackOutlet>();
  readonly #innerFrames = new Map<RtspTrack, (options: OutputOptions) => Output<Frame>>();
  #receiver: Receiver | undefined;

  constructor(options: RtpSourceOptions) {
    super({ signal: options.signal, clock: options.clock });
    this.#strict = options.strict;
    this.#window = reorderWindow(options);
    this.#limits = { maxFrameBytes: options.maxFrameBytes, maxNalUnits: options.maxNalUnits };
    frameLimits(options, 'video');
  }

  /** @internal */
  override get stats(): ElementStats {
    return { ...super.stats, timeline: this.#receiver?.timeline.stats };
  }

  /** A stream of one track's RTP packets, in order. It works for any codec. */
  output(track: RtspTrack, options: OutputOptions = {}): Output<RtpPacket> {
    return this.expose(this.#outletOf(track).packets({ ...options, id: undefined }), options.id);
  }

  override frames(track: RtspTrack, options: OutputOptions = {}): Output<Frame> {
    const inner = this.#innerFrames.get(track);
    if (inner) return this.expose(inner({ ...options, id: undefined }), options.id);
    const outlet = this.#outletOf(track);
    requireRtpCodec(track.codec);
    return this.expose(outlet.frames({ ...options, id: undefined }), options.id);
  }

  /** @internal Ends the outputs of the tracks so far, and announces these. */
  protected changeTracks(tracks: readonly RtspTrack[]): void {
    this.endTracks();
    this.announce(tracks, () => {
      for (const track of tracks) {
        const outlet = new TrackOutlet(this.#limits, () => this.emit('discontinuity', track));
        this.#outlets.set(track, this.add(this.nameOf(track), outlet));
      }
    });
  }

  /** @internal Makes a source its child, and that one's tracks its own. They have come inside `carriers`. */
  protected takeTracksOf(source: SourceBin, [carrier]: readonly RtspTrack[]): void {
    this.add('demuxer', source).on('set-up-tracks', (tracks) => {
      this.#innerFrames.clear();
      for (const track of tracks) {
        if (carrier)
          this.#innerFrames.set({ ...carrier, ...track }, (it) => source.frames(track, it));
      }
      this.announce([...this.#innerFrames.keys()]);
    });
  }

  /** @internal Emits some of another's events as its own. */
  protected relayEvents<T extends NodeJS.EventEmitter>(other: T, events: readonly string[]): T {
    for (const event of events)
      other.on(event, (...values: unknown[]) => this.emit(event, ...values));
    return other;
  }

  /** @internal */
  protected endTracks(): void {
    for (const outlet of this.#outlets.values()) if (outlet.writable) outlet.end();
    this.#outlets = new Map();
  }

  /** @internal The date of the latest packet of any track; `-Infinity` before the first. */
  protected get latestWallclock(): number {
    return Math.max(...[...this.#outlets.values()].map(({ wallclock }) => wallclock));
  }

  /** @internal How many packets the first video track has had, if there is one. */
  protected get videoPackets(): number | undefined {
    const video = this.tracks.find(({ type, format }) => type === 'video' && format);
    return video && this.#outlets.get(video)?.stats.chunksIn;
  }

  /** @internal Lets each track find out whether the sender skipped ahead during a pause. */
  protected expectSkip(): void {
    for (const outlet of this.#outlets.values()) outlet.expectSkip();
  }

  /**
   * @internal Feeds the tracks from a connection, with one route for each track in their order.
   * The reception before it must have drained. Time runs on from that one, behind a discontinuity.
   */
  protected receive(packets: PacketQueue, routes: readonly TrackRoute[]): Reception {
    const startMs = this.#receiver?.timeline.endMs;
    const tracks = this.tracks.flatMap((track, index) => {
      const route = routes[index];
      return route ? [{ track, route, outlet: this.#outletOf(track) }] : [];
    });
    if (startMs !== undefined) for (const { outlet } of tracks) outlet.markNext();
    const receiver = (this.#receiver = new Receiver({
      host: this,
      packets,
      tracks,
      startMs,
      window: this.#window,
      strict: this.#strict,
      rtcp: (packet, channel) => {
        const found = tracks.find(({ route }) =>
          [route.channel, route.rtcpChannel].includes(channel),
        );
        if (found && packet.type === 'sender-report')
          this.emit('sender-report', found.track, packet);
      },
    }));
    return { drained: receiver.drained, cut: () => receiver.end() };
  }

  #outletOf(track: RtspTrack): TrackOutlet {
    // Throws for a track that is not one of ours.
    const name = this.nameOf(track);
    // After the end, an output is one that ends at once.
    return (
      this.#outlets.get(track) ??
      this.add(`${name}-ended`, new TrackOutlet({}, () => undefined)).end()
    );
  }
}
