// A gigabyte of MPEG-TS, from a file to HLS.
import { mkdirSync, readdirSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { run } from '../test/support/programs.js';
import { COMMAND, cpuOfEnded, median, outputFolder, round } from './machine.js';
import type { Stream } from './streams.js';

const RUNS = 3;
const FLOOR = join(import.meta.dirname, 'peers/file-floor.js');
const words = (text: string) => text.split(' ');

export async function tsToHls({ path, bytesPerSecond }: Stream) {
  using folder = outputFolder();
  const [seconds, input, out] = ['seconds.mp4', 'input.ts', 'out'].map((it) =>
    join(folder.path, it),
  );
  const turns = Math.round(1e9 / bytesPerSecond / 10);
  await run('ffmpeg', [
    '-r',
    '30',
    '-i',
    path,
    ...words('-f lavfi -i sine=duration=10:sample_rate=48000 -c:v copy'),
    seconds,
  ]);
  await run('ffmpeg', ['-stream_loop', `${turns - 1}`, '-i', seconds, '-c', 'copy', input], {
    timeoutMs: 300_000,
  });
  const hls = words(
    '-c copy -bsf:a aac_adtstoasc -hls_time 2 -hls_playlist_type vod -hls_segment_type fmp4',
  );
  const commands = {
    Millrace: [process.execPath, COMMAND, 'hls', input, '--out', out],
    ffmpeg: ['ffmpeg', '-v', 'error', '-i', input, ...hls, join(out, 'index.m3u8')],
    floor: [process.execPath, FLOOR, input, String(2 * bytesPerSecond), out],
  };
  const runs: Record<string, { cpu: number; bytes: number }[]> = {
    Millrace: [],
    ffmpeg: [],
    floor: [],
  };
  // The first round only has the system hand out the output's memory once.
  for (let turn = 0; turn <= RUNS; turn++) {
    for (const [name, [program, ...args]] of Object.entries(commands)) {
      mkdirSync(out);
      const before = cpuOfEnded();
      await run(program, args, { timeoutMs: 300_000 });
      const after = cpuOfEnded();
      const bytes = readdirSync(out).reduce((sum, it) => sum + statSync(join(out, it)).size, 0);
      if (turn > 0)
        runs[name].push({ cpu: after.user + after.kernel - before.user - before.kernel, bytes });
      rmSync(out, { recursive: true });
    }
  }
  return Object.fromEntries(
    Object.entries(runs).map(([name, own]) => [
      name,
      {
        cpuSeconds: round(median(own.map(({ cpu }) => cpu))),
        isComplete: own.every(({ bytes }) => bytes >= 0.998 * turns * 10 * bytesPerSecond),
      },
    ]),
  );
}
