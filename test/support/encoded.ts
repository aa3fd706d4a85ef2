// Media that ffmpeg encodes, as a file for the judge and as frames for a camera.
import { readFileSync } from 'node:fs';
import { Mp4SourceBin } from '../../bins/mp4-source-bin.js';
import type { Frame } from '../../core/chunks.js';
import type { AudioFormat } from '../../core/format.js';
import { H264Parser } from '../../elements/codecs/h264-parser.js';
import { H265Parser } from '../../elements/codecs/h265-parser.js';
import { generate } from './media.js';
import { through } from './rtp.js';

export const pattern = (size = '320x180', seconds = 3) => [
  ...['-f', 'lavfi', '-i', `testsrc2=size=${size}:rate=25:duration=${seconds}`],
];
export const tone = (rate = 48_000, seconds = 3) => [
  ...['-f', 'lavfi', '-i', `sine=frequency=440:sample_rate=${rate}:duration=${seconds}`],
];
export const x264 = (params = 'bframes=0') => [
  ...['-c:v', 'libx264', '-preset', 'veryfast', '-x264-params'],
  `keyint=25:scenecut=0:b-adapt=0:${params}`,
];
export const x265 = (params = 'bframes=0') => [
  ...['-c:v', 'libx265', '-preset', 'ultrafast', '-x265-params'],
  `log-level=none:keyint=25:min-keyint=25:scenecut=0:open-gop=0:repeat-headers=1:${params}`,
];

/** 25 pictures a second, with a key frame each second unless `params` says otherwise. */
export async function encodeVideo(
  codec: 'h264' | 'h265',
  params?: string,
  { size = '320x180', seconds = 3 } = {},
) {
  const encoder =
    codec === 'h264' ? [...x264(params), '-f', 'h264'] : [...x265(params), '-f', 'hevc'];
  const path = await generate(`clip.${codec}`, [...pattern(size, seconds), ...encoder]);
  const parser = codec === 'h264' ? new H264Parser() : new H265Parser();
  return { path, frames: await through([readFileSync(path)], parser) };
}

export function frameOf(format: Frame['format'], data: Buffer, pts: number): Frame {
  return { format, data, pts, dts: pts, keyframe: true, wallclock: 0, discontinuity: false };
}

/** A tone in frames of 20 ms. */
export async function encodeOpus() {
  const path = await generate('opus.mp4', [...tone(), '-c:a', 'libopus', '-use_editlist', '0']);
  const source = new Mp4SourceBin({ path });
  const frames: Promise<Frame[]> = source.frames((await source.setUp())[0]).toArray();
  await source.start();
  return { path, frames: await frames };
}

const PCM = { pcma: 'alaw', pcmu: 'mulaw', l16: 's16be' } as const;

/** A tone in frames of 20 ms, and the arguments with which ffmpeg reads its file. */
export async function encodePcm(codec: keyof typeof PCM, sampleRate = 8000, channels = 1) {
  const kind = ['-f', PCM[codec], '-ar', String(sampleRate), '-ac', String(channels)];
  const path = await generate('tone.raw', [...tone(sampleRate), ...kind]);
  const bytes = readFileSync(path);
  const format: AudioFormat = { type: 'audio', codec, clockRate: sampleRate, sampleRate, channels };
  const size = bytes.length / 150;
  const frames = Array.from({ length: 150 }, (_, index) =>
    frameOf(format, bytes.subarray(index * size, (index + 1) * size), (index * sampleRate) / 50),
  );
  return { path, kind, frames };
}
