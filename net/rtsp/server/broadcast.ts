import type { Frame } from '../../../core/chunks.js';
import type { Output } from '../../../core/element.js';
import { MillraceError, toMillraceError, type Warn } from '../../../core/errors.js';
import type { Format } from '../../../core/format.js';
import type { MediaSource, Track } from '../../../core/media-source.js';
import { fitsRtp } from '../../../protocols/codecs/table.js';
import { RtpPacketizer } from '../../../protocols/rtp/packetizer.js';
import { serializeSdp } from '../../../protocols/sdp/serialize.js';
import { PackedFrame } from '../../rtp/packed-frame.js';
import { ReportClock } from '../../rtp/report-clock.js';
import type { SentTrack } from '../../rtp/track-sender.js';
import { controlOf } from './paths.js';

const FIRST_PAYLOAD_TYPE = 96;
const MAX_CACHED_FRAMES = 4096;

export interface Reader {
  send(frame: PackedFrame): void;
  /** No more media follows. It is not `complete` if a client should come back for more. */
  end(complete: boolean): void;
}

export interface BroadcastContext {
  readonly cacheBytes: number;
  readonly warn: Warn;
}

/** One set of a source's tracks, packetised once and handed to every reader. */
export class Broadcast {
  readonly tracks: SentTrack[] = [];
  readonly readers = new Set<Reader>();
  /** The time of the latest frame. */
  timeMs = 0;
  ended = false;
  readonly #source: MediaSource;
  readonly #context: BroadcastContext;
  readonly #outputs = new Set<Output<Frame>>();
  readonly #leadTrack: number;
  readonly #reportClock = new ReportClock();
  #cache: PackedFrame[] = [];
  #cachedBytes = 0;
  #started = false;

  constructor(source: MediaSource, tracks: readonly Track[], context: BroadcastContext) {
    this.#source = source;
    this.#context = context;
    for (const track of tracks) if (track.format && fitsRtp(track)) this.#link(track, track.format);
    this.#leadTrack = this.tracks.findIndex(({ format }) => format.type === 'video');
    if (this.tracks.length === 0) {
      const found = tracks.map(({ codec }) => codec).join(', ');
      throw new MillraceError(
        'UNSUPPORTED_CODEC',
        `The source has no track of a known codec. Found: ${found}.`,
      );
    }
  }

  /** Every frame since the latest key frame of the video, unless they were too many to keep. */
  get cache(): readonly PackedFrame[] {
    return this.#cache;
  }

  sdp(): string {
    const tracks = this.tracks.map(({ packetizer, format }, index) => ({
      ...packetizer.rtpFormatOf(format),
      controlUrl: controlOf(index),
    }));
    return serializeSdp({ name: 'Millrace', range: 'npt=now-', tracks });
  }

  start(): void {
    if (this.#started) return;
    this.#started = true;
    this.#source.start().catch((thrown: unknown) => this.#fail(thrown));
  }

  end(complete: boolean): void {
    if (this.ended) return;
    this.ended = true;
    this.#cache = [];
    for (const output of this.#outputs) output.destroy();
    for (const reader of this.readers) reader.end(complete);
  }

  #link(given: Track, format: Format): void {
    const index = this.tracks.length;
    const packetizer = new RtpPacketizer({ payloadType: FIRST_PAYLOAD_TYPE + (index % 32) });
    const track = { packetizer, format };
    const output = this.#source.frames(given);
    this.tracks.push(track);
    this.#outputs.add(output);
    output.on('data', (frame: Frame) => {
      try {
        track.format = frame.format;
        this.#send(new PackedFrame(index, frame, packetizer, this.#reportClock));
      } catch (thrown) {
        this.#fail(thrown);
      }
    });
    output.on('error', (error: Error) => this.#fail(error));
    output.on('close', () => {
      this.#outputs.delete(output);
      if (this.#outputs.size === 0) this.end(true);
    });
  }

  #send(frame: PackedFrame): void {
    this.timeMs = frame.timeMs;
    this.#remember(frame);
    for (const reader of this.readers) reader.send(frame);
  }

  #remember(frame: PackedFrame): void {
    if (frame.track === this.#leadTrack && frame.keyframe) {
      this.#cache = [];
      this.#cachedBytes = 0;
    } else if (this.#cache.length === 0) {
      return;
    }
    this.#cachedBytes += frame.bytes;
    const fits =
      this.#cachedBytes <= this.#context.cacheBytes && this.#cache.length < MAX_CACHED_FRAMES;
    if (fits) this.#cache.push(frame);
    else this.#cache = [];
  }

  #fail(thrown: unknown): void {
    if (this.ended) return;
    this.#context.warn('SOURCE_FAILED', toMillraceError(thrown).message);
    this.end(false);
  }
}
