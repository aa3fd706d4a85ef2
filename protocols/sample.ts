import type { Format, MediaType } from '../core/format.js';

/** A frame as a demuxer finds it, before it has been parsed and put on a timeline. */
export interface Sample {
  /** The `key` of its track. */
  readonly track: string;
  /** The same object for as long as nothing changes. A codec's parser adds what is in the frames. */
  readonly format: Format;
  /** It is kept, so it must not be used again. */
  readonly data: Buffer;
  /** Its decoding time. All tracks count on one clock, from any zero, and it does not wrap. */
  readonly timeMs: number;
  /** Presentation time less decoding time. Default: 0. */
  readonly delayMs?: number | undefined;
  /** Default: true for all but video. The parsers of H.264 and H.265 find it out themselves. */
  readonly keyframe?: boolean | undefined;
  /** Something of its track is missing before it, and the demuxer has warned of that. */
  readonly discontinuity?: boolean | undefined;
}

/** A track that a container says it has. */
export interface DeclaredTrack {
  /** `video`, `audio`, `audio-2` and so on. It stays the same when a container numbers its tracks anew. */
  readonly key: string;
  readonly type: MediaType;
  /** One that the codec table does not know is listed, and gives no samples. */
  readonly codec: string;
  /** Set for a track that is known to begin late. It is announced with the others, and not waited for. */
  readonly format?: Format | undefined;
}

/** What a demuxer reports to. */
export interface SampleListener {
  /** Before the samples of these tracks, and again whenever they change. */
  declare(tracks: readonly DeclaredTrack[]): void;
  add(sample: Sample): void;
  /** Memory for a sample of a track, which may be pooled. Default: a new Buffer. */
  allocate?(track: string, size: number): Buffer;
  warn(code: string, message: string): void;
  /** Counts one frame that was thrown away. */
  drop(): void;
}
