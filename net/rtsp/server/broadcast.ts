import { MillraceError, toMillraceError, type Warn } from '../../../core/errors.js';
import type { MediaSource, Track } from '../../../core/media-source.js';
import type { FanOut } from '../../../core/pads/fan-out.js';
import { fitsRtp } from '../../../protocols/codecs/table.js';
import { RtpPacketizer } from '../../../protocols/rtp/packetizer.js';
import { serializeSdp } from '../../../protocols/sdp/serialize.js';
import { Relay } from '../../../sources/relay.js';
import { PackedFrame } from '../../rtp/packed-frame.js';
import { ReportClock } from '../../rtp/report-clock.js';
import type { SentTrack } from '../../rtp/track-sender.js';
import { controlOf } from './paths.js';

const FIRST_PAYLOAD_TYPE = 96;

export interface BroadcastContext {
  readonly cacheBytes: number;
  readonly warn: Warn;
}

/** One set of a source's tracks, packetised once and relayed to every reader. */
export class Broadcast {
  readonly tracks: readonly SentTrack[];
  /** Told when no more media follows. It is not `complete` if a client should come back for more. */
  readonly sessions = new Set<{ end(complete: boolean): void }>();
  /** The time of the latest frame. */
  timeMs = 0;
  ended = false;
  readonly #source: MediaSource;
  readonly #context: BroadcastContext;
  readonly #relay: Relay<PackedFrame>;
  #isStarted = false;

  constructor(source: MediaSource, given: readonly Track[], context: BroadcastContext) {
    const tracks = given.filter((track) => track.format && fitsRtp(track));
    if (tracks.length === 0) {
      const found = given.map(({ codec }) => codec).join(', ');
      throw new MillraceError(
        'UNSUPPORTED_CODEC',
        `The source has no track that can be served over RTSP. Found: ${found}.`,
      );
    }
    const leftOut = given.filter((track) => track.format && !fitsRtp(track));
    if (leftOut.length > 0) {
      const codecs = leftOut.map(({ codec }) => codec).join(', ');
      context.warn(
        'TRACK_LEFT_OUT',
        `Millrace cannot send ${codecs} over RTSP, so its readers do not get that.`,
      );
    }
    const reportClock = new ReportClock();
    this.#source = source;
    this.#context = context;
    this.tracks = tracks.flatMap(({ format }, index) => {
      const packetizer = new RtpPacketizer({ payloadType: FIRST_PAYLOAD_TYPE + (index % 32) });
      return format ? { packetizer, format } : [];
    });
    this.#relay = new Relay(source, tracks, {
      cacheBytes: context.cacheBytes,
      wrap: (track, frame) => {
        const index = tracks.indexOf(track);
        const sent = this.tracks[index] as SentTrack;
        const packed = new PackedFrame(index, frame, sent.packetizer, reportClock);
        sent.format = frame.format;
        this.timeMs = packed.timeMs;
        return packed;
      },
      failed: (thrown) => this.#fail(thrown),
    });
    void this.#relay.ended.then(() => this.end(true));
  }

  get readers(): FanOut<PackedFrame> {
    return this.#relay.readers;
  }

  sdp(): string {
    const tracks = this.tracks.map(({ packetizer, format }, index) => ({
      ...packetizer.rtpFormatOf(format),
      controlUrl: controlOf(index),
    }));
    return serializeSdp({ name: 'Millrace', range: 'npt=now-', tracks });
  }

  start(): void {
    if (this.#isStarted) return;
    this.#isStarted = true;
    this.#source.start().catch((thrown: unknown) => this.#fail(thrown));
  }

  end(complete: boolean): void {
    if (this.ended) return;
    this.ended = true;
    this.#relay.close();
    for (const session of this.sessions) session.end(complete);
  }

  #fail(thrown: unknown): void {
    if (this.ended) return;
    this.#context.warn('SOURCE_FAILED', toMillraceError(thrown).message);
    this.end(false);
  }
}
