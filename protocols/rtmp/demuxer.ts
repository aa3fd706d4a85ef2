import { isDeepStrictEqual } from 'node:util';
import type { Format } from '../../core/format.js';
import type { SampleListener } from '../sample.js';
import { parseAmf, type AmfObject } from './amf.js';
import { createAudioReader } from './audio-samples.js';
import { readTags, type MediaTag, type TagType } from './media-tags.js';
import { MessageType, type RtmpMessage } from './message.js';
import type { Reject, SampleReader } from './sample-reader.js';
import { createVideoReader } from './video-samples.js';

const TYPES = ['video', 'audio'] as const;

/** What is known of the video, or of the audio. */
interface Lane {
  readonly readers: Map<string, SampleReader>;
  /** False once the metadata has left it out, until it shows itself. */
  isExpected: boolean;
  /** Which one is read, of a server that sends several. */
  trackId?: number;
  /** The latest that a reader gave, and the equal one that has been passed on. */
  formats?: { readonly read: Format; readonly passed: Format };
}

/** The codec of each track, or the one to expect. */
export type TagCodecs = Record<TagType, string>;

/**
 * Turns the messages of a stream that is played into samples.
 *
 * What a publisher declares is a hint, and metadata is not read. If the video's sequence header is
 * empty, absent or wrong, the parameter sets in the frames are used. Frames may have lengths or
 * Annex B start codes, and empty NAL units are removed. AAC may be raw, behind a sequence header,
 * or in ADTS with or without one.
 */
export class RtmpDemuxer {
  readonly #listener: SampleListener;
  readonly #codecs: TagCodecs;
  readonly #lanes: Record<TagType, Lane> = {
    video: { readers: new Map(), isExpected: true },
    audio: { readers: new Map(), isExpected: true },
  };
  #isDeclared = false;
  #timeMs: number | undefined;

  /** RTMP lists no tracks, so `codecs` are expected. They are kept up to date, for the next connection. */
  constructor(listener: SampleListener, codecs: TagCodecs) {
    this.#listener = listener;
    this.#codecs = codecs;
  }

  add({ type, timestamp, body }: RtmpMessage): void {
    if (type === MessageType.data && !this.#isDeclared) this.#readMetadata(body);
    if (type !== MessageType.video && type !== MessageType.audio) return;
    const tagType = type === MessageType.video ? 'video' : 'audio';
    const tags = readTags(tagType, body);
    if (!tags) this.#reject('FRAME_MALFORMED', `Dropped a message of ${tagType} that is cut off.`);
    for (const tag of tags ?? []) this.#takeTag(tagType, tag, timestamp);
  }

  /** Metadata is often wrong, so it only saves the wait for a track that will not come. */
  #readMetadata(body: Buffer): void {
    let values;
    try {
      values = parseAmf(body);
    } catch {
      return;
    }
    const metadata = values.includes('onMetaData') && (values.at(-1) as AmfObject | undefined);
    if (!metadata || !(metadata.videocodecid || metadata.audiocodecid)) return;
    for (const type of TYPES) {
      const lane = this.#lanes[type];
      lane.isExpected = lane.readers.size > 0 || Boolean(metadata[`${type}codecid`]);
    }
  }

  #takeTag(type: TagType, tag: MediaTag, timestamp: number): void {
    const lane = this.#lanes[type];
    // Track 0 is the main one, though another's header may come first.
    if (tag.trackId === 0 && !lane.formats) lane.trackId = 0;
    if (tag.trackId !== (lane.trackId ??= tag.trackId)) {
      if (!tag.isHeader) this.#reject('TRACK_LEFT_OUT', `Only the first ${type} track is used.`);
      return;
    }
    const reader = this.#readerOf(type, tag.codec);
    if (tag.isHeader) {
      lane.isExpected ||= !this.#isDeclared;
      reader?.readHeader(tag.data);
    } else if (reader) {
      this.#takeFrames(type, reader, tag, timestamp);
    } else {
      if (!lane.formats) this.#declare(type, tag.codec);
      this.#reject('TRACK_LEFT_OUT', `The server sends ${type} as ${tag.codec}, which is dropped.`);
    }
  }

  #takeFrames(type: TagType, reader: SampleReader, tag: MediaTag, timestamp: number): void {
    const lane = this.#lanes[type];
    const lastMs = this.#timeMs ?? timestamp;
    // Timestamps wrap at 32 bits, so the difference is taken as a signed number of that size.
    const timeMs = (this.#timeMs = lastMs + ((timestamp - lastMs) | 0));
    for (const { format, data, offsetMs = 0 } of reader.read(tag)) {
      if (format !== lane.formats?.read) {
        const old = lane.formats?.passed;
        lane.formats = {
          read: format,
          passed: old && isDeepStrictEqual(old, format) ? old : format,
        };
      }
      this.#declare(type, format.codec);
      this.#listener.add({
        track: type,
        format: lane.formats.passed,
        data,
        timeMs: timeMs + offsetMs,
        delayMs: tag.delayMs,
        keyframe: tag.keyframe,
      });
    }
  }

  #declare(type: TagType, codec: string): void {
    const lane = this.#lanes[type];
    if (this.#isDeclared && lane.isExpected && this.#codecs[type] === codec) return;
    this.#isDeclared = true;
    lane.isExpected = true;
    this.#codecs[type] = codec;
    const expected = TYPES.filter((it) => this.#lanes[it].isExpected);
    this.#listener.declare(expected.map((it) => ({ key: it, type: it, codec: this.#codecs[it] })));
  }

  #readerOf(type: TagType, codec: string): SampleReader | undefined {
    const { readers } = this.#lanes[type];
    const create = type === 'video' ? createVideoReader : createAudioReader;
    const reader = readers.get(codec) ?? create(codec, this.#reject);
    if (reader) readers.set(codec, reader);
    return reader;
  }

  readonly #reject: Reject = (code, message) => {
    this.#listener.drop();
    this.#listener.warn(code, message);
  };
}
