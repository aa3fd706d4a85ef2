import { decodeTimeMs, type Frame } from '../../core/chunks.js';
import type { Format } from '../../core/format.js';
import { serializeAmf, type AmfObject } from './amf.js';
import { MAX_MESSAGE_BYTES, MessageType, type RtmpMessage } from './message.js';
import type { Reject } from './sample-reader.js';
import { tagPacking, type TagPacking } from './tag-packing.js';

type Send = (message: Omit<RtmpMessage, 'streamId'>) => void;

/** What has been sent of the video, or of the audio. */
interface Lane {
  readonly type: number;
  format?: Format;
  packing?: TagPacking | undefined;
  header?: Buffer;
  needsKeyframe: boolean;
}

function metadataOf(format: Format): AmfObject {
  const id = tagPacking(format)?.codecId;
  if (id === undefined || format.type === 'application') return {};
  return format.type === 'video'
    ? { videocodecid: id, width: format.width, height: format.height }
    : { audiocodecid: id, audiosamplerate: format.sampleRate, stereo: format.channels > 1 };
}

/** Turns one track of video and one of audio into the messages of one connection, from time 0. */
export class RtmpMuxer {
  readonly #send: Send;
  readonly #reject: Reject;
  readonly #video: Lane = { type: MessageType.video, needsKeyframe: true };
  readonly #audio: Lane = { type: MessageType.audio, needsKeyframe: false };
  #zeroMs: number | undefined;

  constructor(send: Send, reject: Reject) {
    this.#send = send;
    this.#reject = reject;
  }

  /** Tells of the tracks before any frame, so that a server need not guess which there are. */
  begin(formats: readonly Format[]): void {
    const metadata = Object.fromEntries(formats.flatMap((it) => Object.entries(metadataOf(it))));
    const body = serializeAmf([
      '@setDataFrame',
      'onMetaData',
      { ...metadata, encoder: 'Millrace' },
    ]);
    this.#send({ type: MessageType.data, timestamp: 0, body });
    for (const format of formats) this.#useFormat(format, 0);
  }

  add(frame: Frame): void {
    const { format } = frame;
    const lane = this.#laneOf(format);
    if (lane.needsKeyframe && !frame.keyframe) {
      this.#reject(
        'FRAMES_DROPPED',
        'Video is dropped up to its next key frame, where the server can begin.',
      );
      return;
    }
    const zeroMs = (this.#zeroMs ??= decodeTimeMs(frame));
    const timeMs = Math.round(decodeTimeMs(frame) - zeroMs);
    if (timeMs < 0) {
      this.#drop(frame, 'FRAMES_DROPPED', 'is from before the first frame that was sent');
      return;
    }
    const timestamp = timeMs % 2 ** 32;
    const delayMs = Math.round((1000 * frame.pts) / format.clockRate - zeroMs) - timeMs;
    const body = this.#useFormat(format, timestamp)?.body(frame, delayMs);
    if (!body) {
      this.#drop(frame, 'NO_PARAMETER_SETS', 'has no configuration for a decoder');
    } else if (body.length > MAX_MESSAGE_BYTES) {
      this.#drop(frame, 'LIMIT_EXCEEDED', 'is over the 16 MiB that an RTMP message holds');
    } else {
      lane.needsKeyframe = false;
      this.#send({ type: lane.type, timestamp, body });
    }
  }

  #drop({ format }: Frame, code: string, cause: string): void {
    if (format.type === 'video') this.#video.needsKeyframe = true;
    this.#reject(code, `Dropped a frame of ${format.type} that ${cause}.`);
  }

  /** Sends a sequence header if the decoder needs a new one. */
  #useFormat(format: Format, timestamp: number): TagPacking | undefined {
    const lane = this.#laneOf(format);
    if (format === lane.format) return lane.packing;
    lane.format = format;
    lane.packing = tagPacking(format);
    const header = lane.packing?.header;
    if (header && !lane.header?.equals(header)) {
      lane.header = header;
      this.#send({ type: lane.type, timestamp, body: header });
    }
    return lane.packing;
  }

  #laneOf({ type }: Format): Lane {
    return type === 'video' ? this.#video : this.#audio;
  }
}
