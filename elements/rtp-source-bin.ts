import { finished } from 'node:stream/promises';
import type { ChannelPacket, Frame, RtpPacket } from '../core/chunks.js';
import type { ElementOptions, Output } from '../core/element.js';
import { MillraceError } from '../core/errors.js';
import type { OutputOptions } from '../core/output-pad.js';
import { frameLimits, type FrameLimitOptions } from '../protocols/codecs/frame-limits.js';
import { requireCodec } from '../protocols/codecs/table.js';
import type { SenderReport } from '../protocols/rtcp/packet.js';
import type { RtpRoute } from '../protocols/rtp/route.js';
import type { RtspTrack } from '../protocols/sdp/track.js';
import { Depayloader } from './depayloader.js';
import { JitterBuffer, reorderWindow, type JitterBufferOptions } from './jitter-buffer.js';
import { Parser } from './parser.js';
import { RtpDemuxer } from './rtp-demuxer.js';
import { SourceBin, type SourceEvents } from './source-bin.js';
import { Tee } from './tee.js';
import { TrackTee } from './track-tee.js';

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

function lost({ codec }: RtspTrack, count: number): MillraceError {
  const found = `${count} ${codec} packets are missing from the sequence.`;
  return new MillraceError('PACKETS_LOST', `${found} Strict mode makes this an error.`);
}

/** The base of a source whose tracks come as RTP. Its outputs outlive any one connection. */
export abstract class RtpSourceBin<Events = RtpSourceEvents> extends SourceBin<
  RtspTrack,
  Events & RtpSourceEvents
> {
  readonly #strict: boolean | undefined;
  readonly #window: JitterBufferOptions;
  readonly #limits: FrameLimitOptions;
  #tees = new Map<RtspTrack, TrackTee>();
  readonly #frameTees = new WeakMap<RtspTrack, Tee<Frame>>();
  #previous: RtpDemuxer | undefined;

  constructor(options: RtpSourceOptions) {
    super({ signal: options.signal, clock: options.clock });
    this.#strict = options.strict;
    this.#window = reorderWindow(options);
    this.#limits = { maxFrameBytes: options.maxFrameBytes, maxNalUnits: options.maxNalUnits };
    frameLimits(options, 'video');
  }

  /** A stream of one track's RTP packets, in order. It works for any codec. */
  output(track: RtspTrack, options: OutputOptions = {}): Output<RtpPacket> {
    return this.expose(this.#teeOf(track).output({ ...options, id: undefined }), options.id);
  }

  override frames(track: RtspTrack, options: OutputOptions = {}): Output<Frame> {
    const name = this.nameOf(track);
    let tee = this.#frameTees.get(track);
    if (!tee) {
      const needsParser = requireCodec(track.codec).createParser !== undefined;
      tee = this.add(`${name}-frames`, new Tee<Frame>()).resume();
      this.#frameTees.set(track, tee);
      const depayloader = this.add(`${name}-depayloader`, new Depayloader(this.#limits));
      const frames = this.link(this.#teeOf(track).output()).to(depayloader);
      (needsParser ? frames.to(this.add(`${name}-parser`, new Parser(this.#limits))) : frames).to(
        tee,
      );
    }
    return this.expose(tee.output({ ...options, id: undefined }), options.id);
  }

  /** @internal Ends the outputs of the tracks so far, and announces these. */
  protected changeTracks(tracks: readonly RtspTrack[]): void {
    this.endTracks();
    this.announce(tracks, () => {
      for (const track of tracks) {
        const tee = new TrackTee(
          () => this.emit('discontinuity', track),
          this.#previous !== undefined,
        );
        this.#tees.set(track, this.add(this.nameOf(track), tee).resume());
      }
    });
  }

  /** @internal */
  protected endTracks(): void {
    for (const tee of this.#tees.values()) if (tee.writable) tee.end();
    this.#tees = new Map();
  }

  /** @internal The date of the latest packet of any track; `-Infinity` before the first. */
  protected get latestWallclock(): number {
    return Math.max(...[...this.#tees.values()].map(({ wallclock }) => wallclock));
  }

  /** @internal Lets each track find out whether the sender skipped ahead during a pause. */
  protected expectSkip(): void {
    for (const tee of this.#tees.values()) tee.expectSkip();
  }

  /**
   * @internal Feeds the tracks from a connection, with one route for each track in their order.
   * The reception before it must have drained. Time runs on from that one, behind a discontinuity.
   */
  protected receive(packets: Output<ChannelPacket>, routes: readonly TrackRoute[]): Reception {
    const startMs = this.#previous?.endMs;
    const demuxer = this.add('demuxer', new RtpDemuxer({ strict: this.#strict, startMs }));
    const children: (RtpDemuxer | JitterBuffer)[] = [demuxer];
    this.#previous = demuxer;
    const tracks = this.tracks.flatMap((track, index) => {
      const route = routes[index];
      return route ? [{ track, route }] : [];
    });
    for (const { track, route } of tracks) {
      const tee = this.#teeOf(track);
      const jitterBuffer = this.add(`${this.nameOf(track)}-jitter`, new JitterBuffer(this.#window));
      if (this.#strict)
        jitterBuffer.on('loss', (count) => jitterBuffer.destroy(lost(track, count)));
      if (startMs !== undefined) tee.markNext();
      this.link(demuxer.output(route)).to(jitterBuffer).to(tee, { end: false });
      children.push(jitterBuffer);
    }
    demuxer.on('rtcp', (packet, channel) => {
      if (packet.type !== 'sender-report') return;
      const found = tracks.find(({ route }) =>
        [route.channel, route.rtcpChannel].includes(channel),
      );
      if (found) this.emit('sender-report', found.track, packet);
    });
    packets.pipe(demuxer);
    return {
      drained: Promise.allSettled(children.map((child) => finished(child))).then(() => undefined),
      cut: () => {
        packets.unpipe(demuxer);
        if (demuxer.writable) demuxer.end();
      },
    };
  }

  #teeOf(track: RtspTrack): TrackTee {
    // Throws for a track that is not one of ours.
    const name = this.nameOf(track);
    // After the end, an output is one that ends at once.
    return (
      this.#tees.get(track) ??
      this.add(`${name}-ended`, new TrackTee(() => undefined, false))
        .end()
        .resume()
    );
  }
}
