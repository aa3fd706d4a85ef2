// The cost of taking cameras to HLS: many that are live, or one as fast as it is read.
import { mkdirSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { playlistIn } from '../test/support/hls-output.js';
import { pictureHashes } from '../test/support/media.js';
import { cpuOf, cpuOfEnded, launch, megabytesOf, round, outputFolder } from './machine.js';
import { PEERS, type Peer } from './peers.js';
import type { Stream } from './streams.js';

/** Until the compiler has warmed up, and old segments are being deleted. */
const WARM_UP_MS = Number(process.env.BENCH_WARM_UP_MS ?? 30_000);
const MEASURED_MS = 20_000;

function segmentsIn(folder: string) {
  return readdirSync(folder)
    .filter((name) => name.startsWith('segment-'))
    .map((name) => ({
      number: parseInt(name.slice('segment-'.length)),
      bytes: statSync(join(folder, name), { throwIfNoEntry: false })?.size ?? 0,
    }))
    .sort((a, b) => a.number - b.number);
}

export async function liveCameras(
  peer: Peer,
  stream: Stream,
  count: number,
  flags?: string[],
  parent?: string,
) {
  using out = outputFolder(parent);
  const folders = Array.from({ length: count }, (_, index) => join(out.path, `camera-${index}`));
  for (const folder of folders) mkdirSync(folder);
  const segmentBytes = 2 * stream.bytesPerSecond;
  const programs = PEERS[peer]({
    url: `${stream.url}/live`,
    segmentBytes,
    folders,
    isFinite: false,
    flags,
  }).map(launch);
  try {
    const pids = programs.map(({ pid }) => pid!);
    for (let waited = 0; folders.some((it) => segmentsIn(it).length === 0); waited++) {
      if (waited > 120) throw programs[0].failure('wrote no segment');
      await sleep(1000);
    }
    await sleep(WARM_UP_MS);
    const newest = () => folders.map((it) => segmentsIn(it).at(-1)!.number);
    const [first, before, startMs] = [newest(), cpuOf(pids), performance.now()];
    let megabytes = 0;
    for (let sample = 0; sample < 5; sample++)
      megabytes += (await sleep(MEASURED_MS / 5).then(() => megabytesOf(pids))) / 5;
    const [after, seconds, last] = [cpuOf(pids), (performance.now() - startMs) / 1000, newest()];
    const isComplete = folders.every((folder, index) => {
      const whole = segmentsIn(folder).slice(-6, -1);
      const bytes = whole.reduce((sum, it) => sum + it.bytes, 0);
      return (
        last[index] - first[index] >= Math.floor(seconds / 2) - 1 &&
        bytes >= 0.98 * 5 * segmentBytes
      );
    });
    const [user, kernel] = [after.user - before.user, after.kernel - before.kernel];
    const result = {
      cpuPercent: round((100 * (user + kernel)) / seconds / count),
      kernelShare: round(kernel / (user + kernel)),
      megabytes: round(megabytes / count),
      isComplete,
    };
    if (peer !== 'Millrace') return result;

    process.kill(pids[0], 'SIGUSR2');
    await sleep(8000);
    process.kill(pids[0], 'SIGUSR2');
    const loopDelayMs = round(Number((await programs[0].waitForLine(/^delay (.*)/))[1]));
    const { stderr } = await programs[0].stop();
    if (stderr) console.error(stderr.slice(0, 400));
    const seen = await pictureHashes(join(folders[0], 'index.m3u8'), [], ['-frames:v', '60']);
    const isUnbroken = folders.every(
      (it) => !playlistIn(it).segments.some(({ discontinuity }) => discontinuity),
    );
    const isExact =
      seen.length === 60 && (await pictureHashes(stream.path)).join().includes(seen.join());
    return { ...result, loopDelayMs, isComplete: isComplete && isUnbroken && isExact && !stderr };
  } finally {
    await Promise.all(programs.map((it) => it.stop('SIGKILL')));
  }
}

export async function oneGigabyte(peer: Peer, stream: Stream) {
  using out = outputFolder();
  const frames = 300 * Math.round(1e9 / stream.bytesPerSecond / 10);
  const task = {
    url: `${stream.url}/${frames}`,
    segmentBytes: 2 * stream.bytesPerSecond,
    folders: [out.path],
    isFinite: true,
  };
  const [before, startMs] = [cpuOfEnded(), performance.now()];
  await launch(PEERS[peer](task)[0]).exited;
  const [after, wallSeconds] = [cpuOfEnded(), (performance.now() - startMs) / 1000];
  const [user, kernel] = [after.user - before.user, after.kernel - before.kernel];
  const bytes = segmentsIn(out.path).reduce((sum, it) => sum + it.bytes, 0);
  return {
    cpuSeconds: round(user + kernel),
    kernelShare: round(kernel / (user + kernel)),
    wallSeconds: round(wallSeconds),
    isComplete: bytes >= 0.998 * (frames / 30) * stream.bytesPerSecond,
  };
}
