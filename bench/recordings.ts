// Finding and cutting recordings, in folders of many ten-minute files.
import { linkSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { recordingName } from '../storage/recordings/names.js';
import { run } from '../test/support/programs.js';
import { COMMAND, cpuOfEnded, launch, median, outputFolder, round } from './machine.js';
import type { Stream } from './streams.js';

const FILE_MS = 600_000;
const FILES_A_DAY = 144;
const FIRST_MS = Date.UTC(2026, 0);
const RUNS = 5;
/** Has a process print its peak memory in kibibytes as it ends. */
const PRINT_PEAK = `data:text/javascript,process.on('exit', () => console.error(process.resourceUsage().maxRSS))`;

const words = (text: string) => text.split(' ');

/** Records ten minutes of 1080p with AAC, and returns the file. */
async function tenMinutes({ path }: Stream, folder: string) {
  const [seconds, minutes, out] = ['seconds.mp4', 'minutes.mp4', 'recorded'].map((it) =>
    join(folder, it),
  );
  await run('ffmpeg', ['-r', '30', '-i', path, '-c', 'copy', seconds]);
  await run('ffmpeg', [
    ...words('-stream_loop 59 -i'),
    seconds,
    ...words('-f lavfi -i sine=duration=600:sample_rate=48000 -c:v copy'),
    minutes,
  ]);
  await run(process.execPath, [COMMAND, 'record', minutes, '--out', out]);
  return join(out, readdirSync(out).sort()[0]);
}

/** A camera's folder, in which every file is a hard link to the one recording. */
function fill(root: string, recording: string, days: number) {
  mkdirSync(join(root, 'door'), { recursive: true });
  return Array.from({ length: days * FILES_A_DAY }, (_, index) => {
    const path = join(root, 'door', recordingName(FIRST_MS + index * FILE_MS));
    linkSync(recording, path);
    return path;
  });
}

/** The wait for the first byte of the first request to a new process. */
async function firstByteMs(root: string, file: string, lengthMs: number) {
  const from = FIRST_MS + 15 * FILES_A_DAY * FILE_MS + 280_500;
  const times = [];
  while (times.length < RUNS) {
    await using serve = launch([
      process.execPath,
      COMMAND,
      ...words('serve door= --port 0 --playback --record'),
      root,
    ]);
    const [, url] = await serve.waitForLine(/Dashboard: (\S+)/);
    const startMs = performance.now();
    const response = await fetch(`${url}door/${file}?from=${from}&to=${from + lengthMs}`);
    const body = response.body!.getReader();
    await body.read();
    times.push(performance.now() - startMs);
    await body.cancel();
    if (!response.ok) throw new Error(`${file} gave ${response.status}.`);
  }
  return round(median(times));
}

/** Runs the commands in turn. The first round only has the system hand out the file's memory once. */
async function costs(commands: Record<string, string[]>, output: string) {
  const runs: { name: string; cpu: number; kibibytes: number }[] = [];
  for (let turn = 0; turn <= RUNS; turn++) {
    for (const [name, [program, ...args]] of Object.entries(commands)) {
      const before = cpuOfEnded();
      const { stderr } = await run(program, args, { timeoutMs: 300_000 });
      const after = cpuOfEnded();
      const kibibytes = Number(/(?:maxrss=|^)(\d+)(?:kB|KiB)?$/m.exec(stderr)?.[1]);
      const cpu = after.user + after.kernel - before.user - before.kernel;
      if (turn > 0) runs.push({ name, cpu, kibibytes });
      rmSync(output);
    }
  }
  const rowOf = (name: string) => {
    const own = runs.filter((it) => it.name === name);
    return {
      cpuSeconds: round(median(own.map(({ cpu }) => cpu))),
      megabytes: round(median(own.map(({ kibibytes }) => kibibytes * 1024e-6))),
    };
  };
  return Object.fromEntries(Object.keys(commands).map((name) => [name, rowOf(name)]));
}

export async function recordingsByTime(stream: Stream) {
  using folder = outputFolder();
  const recording = await tenMinutes(stream, folder.path);
  const rows: Record<string, Record<string, number>> = {};
  let files: string[] = [];
  for (const days of [30, 300]) {
    const root = join(folder.path, `${days}`);
    // A file system allows only so many links to one file.
    const copy = join(folder.path, `${days}.mp4`);
    writeFileSync(copy, readFileSync(recording));
    const paths = fill(root, copy, days);
    if (days === 30) files = paths;
    rows[`${days} days`] = {
      dayListMs: await firstByteMs(root, 'recordings', 86_400_000),
      dayReplayMs: await firstByteMs(root, 'replay.m3u8', 86_400_000),
      minuteClipMs: await firstByteMs(root, 'clip.mp4', 60_000),
      tenMinuteClipMs: await firstByteMs(root, 'clip.mp4', FILE_MS),
      hourClipMs: await firstByteMs(root, 'clip.mp4', 3_600_000),
    };
  }
  const [list, output] = ['list.txt', 'hour.mp4'].map((name) => join(folder.path, name));
  writeFileSync(
    list,
    files
      .slice(0, 6)
      .map((path) => `file '${path}'\n`)
      .join(''),
  );
  const range = words(`--from ${FIRST_MS} --to ${FIRST_MS + 3_600_000}`);
  const door = join(folder.path, '30/door');
  const commands = {
    Millrace: [process.execPath, '--import', PRINT_PEAK, COMMAND, 'export', door, output, ...range],
    ffmpeg: [
      ...words('ffmpeg -nostats -benchmark -f concat -safe 0 -i'),
      list,
      '-c',
      'copy',
      output,
    ],
  };
  return { ...rows, ...(await costs(commands, output)) };
}
