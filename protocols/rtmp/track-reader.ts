import { isDeepStrictEqual } from 'node:util';
import type { Frame } from '../../core/chunks.js';
import type { Warn } from '../../core/errors.js';
import type { Format } from '../../core/format.js';
import type { Track } from '../../core/media-source.js';
import { createAudioReader } from './audio-samples.js';
import { readTags, type MediaTag, type TagType } from './media-tags.js';
import { MessageType, type RtmpMessage } from './message.js';
import type { Reject, SampleReader } from './sample-reader.js';
import type { SharedClock } from '../timeline/shared-clock.js';
import { createVideoReader } from './video-samples.js';

/** Frames wait this long, or up to these amounts, for the other track to show itself. */
export const TRACK_WAIT = { ms: 1000, frames: 256, bytes: 16 * 1024 * 1024 };
const TYPES = ['video', 'audio'] as const;

export interface TrackListener {
  /** Before any frame, and again at the first frame of a late track or of another codec. */
  readonly tracks: (tracks: readonly Track[]) => void;
  readonly frame: (frame: Frame) => void;
  readonly warn?: Warn;
  /** Counts one frame that was thrown away. */
  readonly drop?: () => void;
}

/** What is known of the video, or of the audio. */
interface Lane {
  readonly type: TagType;
  /** By the codec that tags name. */
  readonly readers: Map<string, SampleReader>;
  /** Which one is read, of a publisher that sends several. */
  trackId: number | undefined;
  codec: string | undefined;
  /** Absent while nothing usable has come. */
  format: Format | undefined;
  /** What the listener was last told. */
  announcedCodec: string | undefined;
  hasFrames: boolean;
}

function createLane(type: TagType): Lane {
  return {
    type,
    readers: new Map(),
    trackId: undefined,
    codec: undefined,
    format: undefined,
    announcedCodec: undefined,
    hasFrames: false,
  };
}

/** Turns a publisher's messages into tracks and frames. It ignores metadata, which is often wrong. */
export class RtmpTrackReader {
  readonly #listener: TrackListener;
  readonly #timing: SharedClock;
  readonly #lanes = { video: createLane('video'), audio: createLane('audio') };
  /** What has been warned of, among the things that last as long as the stream. */
  readonly #leftOut = new Set<string>();
  /** Undefined once the tracks have been announced. */
  #held: Frame[] | undefined = [];
  readonly #seen = { frames: 0, bytes: 0 };

  constructor(listener: TrackListener, timing: SharedClock) {
    this.#listener = listener;
    this.#timing = timing;
  }

  /** True while one track has frames, and waits for the other. */
  get isWaiting(): boolean {
    return this.#held !== undefined && TYPES.some((type) => this.#lanes[type].hasFrames);
  }

  add({ type, timestamp, body }: RtmpMessage, wallclock: number): void {
    if (type !== MessageType.video && type !== MessageType.audio) return;
    const lane = this.#lanes[type === MessageType.video ? 'video' : 'audio'];
    const tags = readTags(lane.type, body);
    if (!tags)
      this.#reject('FRAME_MALFORMED', `Dropped a message of ${lane.type} that is cut off.`);
    for (const tag of tags ?? []) {
      // Track 0 is the main one, though another's header may come first.
      if (tag.trackId === 0 && !lane.hasFrames) lane.trackId = 0;
      lane.trackId ??= tag.trackId;
      if (tag.isHeader) this.#takeHeader(lane, tag);
      else this.#takeFrames(lane, tag, timestamp, wallclock);
    }
    if (!this.#held) return;
    const isOverdue =
      this.#seen.frames >= TRACK_WAIT.frames || this.#seen.bytes >= TRACK_WAIT.bytes;
    if (TYPES.every((it) => this.#lanes[it].format)) this.#begin(() => true);
    else if (isOverdue) this.flush();
  }

  /** Stops waiting for a track. */
  flush(): void {
    if (this.isWaiting) this.#begin((lane) => lane.hasFrames);
  }

  #begin(isWanted: (lane: Lane) => boolean): void {
    const held = this.#held ?? [];
    this.#held = undefined;
    this.#announce(isWanted);
    for (const frame of held) this.#listener.frame(frame);
  }

  #announce(isWanted: (lane: Lane) => boolean): void {
    const tracks: Track[] = [];
    for (const type of TYPES) {
      const lane = this.#lanes[type];
      const { codec, format } = lane;
      lane.announcedCodec = isWanted(lane) ? codec : undefined;
      if (codec && lane.announcedCodec) tracks.push({ index: tracks.length, type, codec, format });
    }
    this.#listener.tracks(tracks);
  }

  #takeHeader(lane: Lane, { trackId, codec, data }: MediaTag): void {
    if (trackId !== lane.trackId) return;
    const format = this.#readerOf(lane, codec)?.readHeader(data);
    if (format && !(lane.hasFrames && lane.format)) this.#setFormat(lane, format);
  }

  #takeFrames(lane: Lane, tag: MediaTag, sentAt: number, wallclock: number): void {
    const { type } = lane;
    if (tag.trackId !== lane.trackId) {
      this.#leaveOut(`${type} track`, `Only the publisher's first ${type} track is used.`);
      return;
    }
    this.#seen.frames++;
    this.#seen.bytes += tag.data.length;
    const reader = this.#readerOf(lane, tag.codec);
    if (!reader) this.#takeUnsupported(lane, tag.codec);
    const { keyframe, delayMs = 0 } = tag;
    for (const sample of reader?.read(tag) ?? []) {
      if (lane.hasFrames && lane.format && sample.format.codec !== lane.codec) {
        // What is held must not reach the parser of another codec.
        this.#timing.release();
        this.flush();
      }
      const format = this.#setFormat(lane, sample.format);
      lane.hasFrames = true;
      const { data, offsetMs = 0 } = sample;
      const timestamp = (sentAt + Math.round(offsetMs)) >>> 0;
      this.#timing.add({ format, data, timestamp, delayMs, wallclock }, (pts, dts) =>
        this.#take(lane, { format, data, pts, dts, keyframe, wallclock, discontinuity: false }),
      );
    }
  }

  #take(lane: Lane, frame: Frame): void {
    if (this.#held) {
      this.#held.push(frame);
      if ((1000 * frame.dts) / frame.format.clockRate >= TRACK_WAIT.ms) this.flush();
      return;
    }
    if (lane.announcedCodec !== lane.codec) this.#announce((it) => it.hasFrames);
    this.#listener.frame(frame);
  }

  /** Such a track is listed at the start, so that errors can name it. It never displaces another. */
  #takeUnsupported(lane: Lane, codec: string): void {
    const wanted = lane.type === 'video' ? 'H.264 or H.265' : 'AAC';
    this.#leaveOut(
      `${lane.type} codec`,
      `The publisher sends ${lane.type} as ${codec}, which is dropped. Set it to ${wanted}.`,
    );
    if (lane.format) return;
    lane.codec = codec;
    lane.hasFrames = true;
  }

  #readerOf({ type, readers }: Lane, codec: string): SampleReader | undefined {
    const create = type === 'video' ? createVideoReader : createAudioReader;
    const reader = readers.get(codec) ?? create(codec, this.#reject);
    if (reader) readers.set(codec, reader);
    return reader;
  }

  /** Returns the object to use, since a new one would say that the format has changed. */
  #setFormat(lane: Lane, format: Format): Format {
    if (lane.format && isDeepStrictEqual(format, lane.format)) return lane.format;
    lane.codec = format.codec;
    lane.format = format;
    return format;
  }

  #leaveOut(cause: string, message: string): void {
    this.#listener.drop?.();
    if (!this.#leftOut.has(cause)) this.#listener.warn?.('TRACK_LEFT_OUT', message);
    this.#leftOut.add(cause);
  }

  readonly #reject: Reject = (code, message) => {
    this.#listener.drop?.();
    this.#listener.warn?.(code, message);
  };
}
