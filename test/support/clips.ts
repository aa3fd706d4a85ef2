// The sample clip as frames. It is read here, so that a test's input owes nothing to the parsers.
import { readFileSync } from 'node:fs';
import type { Frame } from '../../core/chunks.js';
import type { AudioFormat, Format, VideoFormat } from '../../core/format.js';
import { CLIP } from './media.js';

const [NON_IDR, IDR, SPS, PPS] = [1, 5, 7, 8];
const ADTS_HEADER_BYTES = 7;

function frame<F extends Format>(
  format: F,
  data: Buffer,
  pts: number,
  keyframe: boolean,
): Frame<F> {
  const wallclock = Date.UTC(2025, 0) + (pts * 1000) / format.clockRate;
  return { format, data, pts, dts: pts, keyframe, wallclock, discontinuity: false };
}

/** The clip has one slice a picture, no B-frames, and its parameter sets before each key frame. */
function readVideo(): Frame<VideoFormat>[] {
  const units = readFileSync(CLIP.video, 'latin1')
    .replaceAll('\0\0\0\x01', '\0\0\x01')
    .split('\0\0\x01')
    .slice(1)
    .map((unit) => Buffer.from(unit, 'latin1'));
  const typeOf = (unit: Buffer) => unit[0] & 0x1f;
  const parameterSets = [SPS, PPS].map((type) => units.find((unit) => typeOf(unit) === type)!);
  const format = {
    type: 'video',
    codec: 'h264',
    clockRate: 90_000,
    width: 640,
    height: 360,
    parameterSets,
  } as const;
  const frames: Frame<VideoFormat>[] = [];
  const parts: Buffer[] = [];
  for (const unit of units) {
    const length = Buffer.alloc(4);
    length.writeUInt32BE(unit.length);
    parts.push(length, unit);
    if (typeOf(unit) !== IDR && typeOf(unit) !== NON_IDR) continue;
    const pts = (frames.length * format.clockRate) / CLIP.frameRate;
    frames.push(frame(format, Buffer.concat(parts.splice(0)), pts, typeOf(unit) === IDR));
  }
  return frames;
}

function readAudio(): Frame<AudioFormat>[] {
  const data = readFileSync(CLIP.audio);
  const { sampleRate } = CLIP;
  const config = Buffer.from('1188', 'hex'); // AAC-LC, 48 kHz, mono
  const format = {
    type: 'audio',
    codec: 'aac',
    clockRate: sampleRate,
    sampleRate,
    channels: 1,
    config,
  } as const;
  const frames: Frame<AudioFormat>[] = [];
  for (let at = 0; at < data.length;) {
    const end = at + ((data.readUIntBE(at + 3, 3) >> 5) & 0x1fff);
    frames.push(
      frame(format, data.subarray(at + ADTS_HEADER_BYTES, end), frames.length * 1024, true),
    );
    at = end;
  }
  return frames;
}

/** Eight seconds, from time 0: 200 length-prefixed H.264 pictures and 375 raw AAC frames. */
export function sampleClip(): { video: Frame<VideoFormat>[]; audio: Frame<AudioFormat>[] } {
  return { video: readVideo(), audio: readAudio() };
}

/** Evenly spaced frames, over and over, with time running on. It can be iterated more than once. */
export function looped(frames: readonly Frame[], times = Infinity): Iterable<Frame> {
  const ticks = frames.length * (frames[1].dts - frames[0].dts);
  const durationMs = (ticks * 1000) / frames[0].format.clockRate;
  return {
    *[Symbol.iterator]() {
      for (let round = 0; round < times; round++) {
        for (const it of frames) {
          const [pts, dts] = [it.pts + round * ticks, it.dts + round * ticks];
          yield { ...it, pts, dts, wallclock: it.wallclock + round * durationMs };
        }
      }
    },
  };
}
