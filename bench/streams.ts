import { existsSync, mkdirSync, renameSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../test/support/cli.js';
import { run } from '../test/support/programs.js';
import { launch } from './machine.js';

const SECONDS = 10;
const CACHE = join(ROOT, 'node_modules/.cache/bench');

/** 1080p30 with a key frame every 2 s. Noise makes the encoder use all of its rate. */
export async function encodedStream(kilobits: number) {
  const path = join(CACHE, `${kilobits}.h264`);
  if (!existsSync(path)) {
    mkdirSync(CACHE, { recursive: true });
    const command =
      `-y -f lavfi -i testsrc2=size=1920x1080:rate=30:duration=${SECONDS},noise=alls=4:allf=t -c:v libx264 -preset veryfast ` +
      `-b:v ${kilobits}k -maxrate ${kilobits}k -bufsize ${kilobits}k -x264-params keyint=60:scenecut=0:bframes=0 -f h264`;
    await run('ffmpeg', [...command.split(' '), `${path}.draft`], { timeoutMs: 300_000 });
    renameSync(`${path}.draft`, path);
  }
  return { path, bytesPerSecond: statSync(path).size / SECONDS };
}

export async function startCamera() {
  const [full, low] = [await encodedStream(4000), await encodedStream(400)];
  const camera = launch([
    process.execPath,
    '--import',
    join(ROOT, 'test/support/register.js'),
    join(import.meta.dirname, 'camera.ts'),
    `full=${full.path}`,
    `low=${low.path}`,
  ]);
  const [origin] = await camera.waitForLine(/^rtsp:.*/);
  return {
    full: { ...full, url: `${origin}/full` },
    low: { ...low, url: `${origin}/low` },
    [Symbol.asyncDispose]: () => camera[Symbol.asyncDispose](),
  };
}

export type Stream = Awaited<ReturnType<typeof startCamera>>['full'];
