// A film in which each picture shows its own number, as ten black or white bars.
import type { Page } from 'playwright-core';
import {
  Mp4SourceBin,
  RecordPipeline,
  type Frame,
  type RecordPipelineOptions,
} from '../../index.js';
import { tone, x264 } from './encoded.js';
import { HandFed, inTimeOrder } from './hand-fed.js';
import { generate } from './media.js';
import { run } from './programs.js';

export const T0 = Date.UTC(2026, 2, 4, 10);
/** When a picture was filmed. There are 25 a second, and every 25th is a key frame. */
export const timeOf = (number: number) => T0 + 40 * number;
export const numbers = (from: number, to: number) =>
  Array.from({ length: to - from }, (_, index) => from + index);

export function numberedFilm(params = 'bframes=0', size = '160x96') {
  const bars = `color=size=${size}:rate=25:duration=24,geq=lum='255*mod(floor(N/pow(2,floor(10*X/W))),2)':cb=128:cr=128`;
  return generate('numbered.mp4', [
    '-f',
    'lavfi',
    '-i',
    bars,
    ...tone(48_000, 24),
    ...x264(params),
    '-c:a',
    'aac',
  ]);
}

/** The frames from one key frame's number up to another's, as a camera would give them. */
export async function filmed(path: string, from: number, to: number, lateMs = 0): Promise<Frame[]> {
  const source = new Mp4SourceBin({ path });
  const reading = (await source.setUp()).map((track) => source.frames(track).toArray());
  await source.start();
  return inTimeOrder(...(await Promise.all(reading)))
    .map((frame) => ({
      ...frame,
      wallclock: T0 + Math.round((1000 * frame.pts) / frame.format.clockRate),
    }))
    .filter(({ wallclock }) => wallclock >= timeOf(from) && wallclock < timeOf(to))
    .map((frame) => ({ ...frame, wallclock: frame.wallclock + lateMs }));
}

export async function record(frames: Frame[], options: Omit<RecordPipelineOptions, 'source'>) {
  const samples = ['video', 'audio'].flatMap(
    (type) => frames.find(({ format }) => format.type === type) ?? [],
  );
  const source = new HandFed(samples);
  const fed = source.feed(...frames).then(() => source.stop());
  await Promise.all([new RecordPipeline({ fileDurationMs: 3000, ...options, source }).run(), fed]);
}

const numberOf = (bars: ArrayLike<number>) =>
  Array.from(bars).reduce((sum, level, bit) => sum + (level > 128 ? 2 ** bit : 0), 0);

/** The numbers of the pictures that ffmpeg shows of a file or a URL. */
export async function numbersIn(input: string): Promise<number[]> {
  const bars = [
    '-vf',
    'scale=10:1:flags=area,setpts=N/TB',
    '-pix_fmt',
    'gray',
    '-f',
    'rawvideo',
    '-',
  ];
  const { bytes } = await run('ffmpeg', [
    '-nostdin',
    '-v',
    'error',
    '-i',
    input,
    '-an',
    '-fps_mode',
    'passthrough',
    ...bars,
  ]);
  return numbers(0, bytes.length / 10).map((index) =>
    numberOf(bytes.subarray(10 * index, 10 * index + 10)),
  );
}

/** The number that a page's paused `<video>` shows, after a seek if a time is given. */
export async function numberOnPage(page: Page, seconds?: number): Promise<number> {
  await page.waitForFunction("document.querySelector('video').readyState >= 2");
  const bars = await page.evaluate(async (seconds) => {
    const video = document.querySelector('video')!;
    if (seconds !== undefined) {
      const shown = new Promise((resolve) => video.requestVideoFrameCallback(resolve));
      video.currentTime = seconds;
      await Promise.all([shown, new Promise((resolve) => (video.onseeked = resolve))]);
    }
    const canvas = new OffscreenCanvas(100, 10).getContext('2d')!;
    canvas.drawImage(video, 0, 0, 100, 10);
    return Array.from(
      { length: 10 },
      (_, bit) => canvas.getImageData(10 * bit + 5, 5, 1, 1).data[0],
    );
  }, seconds);
  return numberOf(bars);
}
