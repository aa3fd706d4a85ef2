// Tracks of any length in which each frame carries its own index.
import type { Frame } from '../../../core/chunks.js';
import type { AudioFormat, Format, VideoFormat } from '../../../core/format.js';
import { sampleClip } from '../clips.js';
import { INDEX_UUID } from './identity.js';

const CLIP_GOP = 25;
const AAC_FRAME_SAMPLES = 1024;
const INDEX_DIGITS = 8;
const SEI = 6;
const USER_DATA_UNREGISTERED = 5;
/** A data_stream_element with tag 0, aligned to a byte (ISO/IEC 14496-3, table 4.10). */
const DATA_STREAM_ELEMENT = 0x81;

export interface SyntheticOptions {
  readonly seconds: number;
  /** When the first frame is filmed. Default: 0. */
  readonly startMs?: number;
  /** The index in the first frame, so that two tracks can differ in every frame. Default: 0. */
  readonly firstIndex?: number;
}

export interface SyntheticVideoOptions extends SyntheticOptions {
  /** Default: 25, which is also what the SPS says at any rate. */
  readonly frameRate?: number;
  /** Pictures from one key frame to the next. Above 25, the default, they do not decode cleanly. */
  readonly gop?: number;
}

let clip: ReturnType<typeof sampleClip> | undefined;

/** Digits, because they can never look like a start code. */
function digits(index: number): Buffer {
  return Buffer.from(String(index).padStart(INDEX_DIGITS, '0'));
}

function filmedAt<F extends Format>(model: Frame<F>, ms: number, ...data: Buffer[]): Frame<F> {
  const pts = Math.round((ms * model.format.clockRate) / 1000);
  return { ...model, data: Buffer.concat(data), pts, dts: pts, wallclock: Date.UTC(2025, 0) + ms };
}

/** H.264: the sample clip's pictures, each behind an SEI unit with its index. */
export function syntheticVideo(options: SyntheticVideoOptions): Frame<VideoFormat>[] {
  const { seconds, startMs = 0, firstIndex = 0, frameRate = 25, gop = CLIP_GOP } = options;
  // The second group, since the first has a long SEI unit from the encoder.
  const [keyframe, ...others] = (clip ??= sampleClip()).video.slice(CLIP_GOP, 2 * CLIP_GOP);
  const payloadBytes = INDEX_UUID.length + INDEX_DIGITS;
  const header = Buffer.of(0, 0, 0, payloadBytes + 4, SEI, USER_DATA_UNREGISTERED, payloadBytes);
  return Array.from({ length: Math.round(seconds * frameRate) }, (_, index) => {
    const model = index % gop === 0 ? keyframe : others[((index % gop) - 1) % others.length];
    const sei = [header, INDEX_UUID, digits(firstIndex + index), Buffer.of(0x80)];
    return filmedAt(model, startMs + (1000 * index) / frameRate, ...sei, model.data);
  });
}

/** AAC at 48 kHz: the sample clip's frames, each behind a data element with its index. */
export function syntheticAudio(options: SyntheticOptions): Frame<AudioFormat>[] {
  const { seconds, startMs = 0, firstIndex = 0 } = options;
  const { audio } = (clip ??= sampleClip());
  const frameMs = (1000 * AAC_FRAME_SAMPLES) / audio[0].format.sampleRate;
  const header = Buffer.of(DATA_STREAM_ELEMENT, INDEX_DIGITS);
  return Array.from({ length: Math.round((1000 * seconds) / frameMs) }, (_, index) => {
    const model = audio[index % audio.length];
    return filmedAt(
      model,
      startMs + index * frameMs,
      header,
      digits(firstIndex + index),
      model.data,
    );
  });
}
