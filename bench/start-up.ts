import { join } from 'node:path';
import { ROOT } from '../test/support/cli.js';
import { run } from '../test/support/programs.js';
import { median, round, outputFolder, COMMAND } from './machine.js';
import type { Stream } from './streams.js';

async function medianOf(times: number, measure: () => Promise<number>) {
  const values = [];
  while (values.length < times) values.push(await measure());
  return round(median(values));
}

const printed = (code: string) => async () =>
  Number(
    (await run(process.execPath, ['--input-type=module', '--eval', code], { cwd: ROOT })).stdout,
  );

export async function startUp({ url }: Stream) {
  const load = `const from = performance.now(); await import('millrace'); console.log(performance.now() - from);`;
  const play = `
    import { RtspSourceBin } from 'millrace';
    const source = new RtspSourceBin({ url: '${url}/now' });
    let from;
    source.on('request', ({ method }) => method === 'PLAY' && (from = performance.now()));
    source.frames((await source.setUp())[0]).once('data', () => {
      console.log(performance.now() - from);
      source.stop();
    });
    await source.start();`;
  return {
    importMs: await medianOf(15, printed(load)),
    playToFrameMs: await medianOf(7, printed(play)),
  };
}

/** The wall time of `convert --scale`, and of one ffmpeg with the same encoder settings. */
export async function scaling({ path }: Stream) {
  using folder = outputFolder();
  const [input, output] = ['in.mp4', 'out.mp4'].map((name) => join(folder.path, name));
  const words = (text: string) => text.split(' ');
  await run('ffmpeg', [
    '-i',
    `concat:${path}|${path}|${path}`,
    ...words('-f lavfi -i sine=duration=30 -c:v copy'),
    input,
  ]);
  const timed = (program: string, args: string[]) =>
    medianOf(3, async () => {
      const startMs = performance.now();
      await run(program, args, { timeoutMs: 300_000 });
      return (performance.now() - startMs) / 1000;
    });
  const encoder =
    '-vf scale=1280:720 -c:v libx264 -preset veryfast -crf 23 -g 60 -sc_threshold 0 -c:a copy -movflags faststart';
  return {
    Millrace: {
      wallSeconds: await timed(process.execPath, [
        COMMAND,
        'convert',
        input,
        output,
        '--scale',
        '1280x720',
        '--overwrite',
      ]),
    },
    ffmpeg: { wallSeconds: await timed('ffmpeg', ['-y', '-i', input, ...words(encoder), output]) },
  };
}
