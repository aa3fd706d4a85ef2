// Short films in each codec whose pictures show their numbers, and an ffmpeg that counts its runs.
import { chmodSync, existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Frame, Picture } from '../../index.js';
import { frameOf, x264, x265 } from './encoded.js';
import { generate } from './media.js';
import { filmed, numbersIn } from './numbered-film.js';
import { temporaryFolder } from './temporary-folder.js';

const BARS = [
  ...['-f', 'lavfi', '-i'],
  `color=size=160x96:rate=25:duration=4,geq=lum='255*mod(floor(N/pow(2,floor(10*X/W))),2)':cb=128:cr=128`,
];

export const ENCODINGS = {
  'H.264': x264(),
  'H.264 with B-frames': x264('bframes=3'),
  'H.265': x265(),
  'H.265 with B-frames and open groups': x265('bframes=3:b-adapt=0:open-gop=1'),
};

/** 100 pictures, of which every 25th is a key frame. */
export async function film(encoding: keyof typeof ENCODINGS = 'H.264') {
  const path = await generate('bars.mp4', [...BARS, ...ENCODINGS[encoding]]);
  return { path, frames: await filmed(path, 0, 100) };
}

export async function jpegFilm(): Promise<Frame[]> {
  const baseline = ['-pix_fmt', 'yuvj420p', '-huffman', 'default', '-force_duplicated_matrix', '1'];
  const path = await generate('bars.mjpeg', [...BARS, ...baseline, '-f', 'mjpeg']);
  const format = {
    type: 'video',
    codec: 'mjpeg',
    clockRate: 90_000,
    width: 160,
    height: 96,
  } as const;
  const files = readFileSync(path, 'latin1').split(/(?<=\xff\xd9)/);
  return files.map((it, index) => frameOf(format, Buffer.from(it, 'latin1'), 3600 * index));
}

/** The number on a `gray` picture. */
export function numberOn({ data, format }: Picture): number {
  const levels = Array.from(
    { length: 10 },
    (_, bit) => data[Math.floor(((bit + 0.5) * format.width) / 10)],
  );
  return levels.reduce((sum, level, bit) => sum + (level > 128 ? 2 ** bit : 0), 0);
}

/** The numbers that ffmpeg sees in the bytes of a file. */
export function numbersOf(bytes: Buffer, name = 'a.jpg'): Promise<number[]> {
  const path = join(temporaryFolder(), name);
  writeFileSync(path, bytes);
  return numbersIn(path);
}

/** Runs ffmpeg, and notes each start and end. */
export function countingFfmpeg() {
  const ffmpegPath = join(temporaryFolder(), 'ffmpeg');
  const log = `${ffmpegPath}.log`;
  // Each run notes its own id, and how many of the earlier ones are still alive.
  const script = `#!/bin/sh
alive=1
for id in $(cut -d' ' -f1 '${log}' 2>/dev/null); do kill -0 $id 2>/dev/null && alive=$((alive+1)); done
echo $$ $alive >> '${log}'
exec ffmpeg "$@"
`;
  writeFileSync(ffmpegPath, script);
  chmodSync(ffmpegPath, 0o755);
  const runs = () =>
    (existsSync(log) ? readFileSync(log, 'utf8').trim().split('\n') : []).map((line) => {
      const [pid, alive] = line.split(' ').map(Number);
      return { pid, alive };
    });
  return { ffmpegPath, runs };
}
