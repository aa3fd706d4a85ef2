// The cost of taking cameras to HLS: many that are live, or one as fast as it is read.
import { mkdirSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { pictureHashes } from '../test/support/media.js';
import {
  cpuOfEnded,
  launch,
  loopDelayOf,
  measureLoad,
  outputFolder,
  round,
  WARM_UP_MS,
} from './machine.js';
import { PEERS, type Peer, type Task } from './peers.js';
import type { Stream } from './streams.js';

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
  { parent, ...task }: Pick<Task, 'flags' | 'command' | 'transport'> & { parent?: string } = {},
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
    ...task,
  }).map(launch);
  try {
    const pids = programs.map(({ pid }) => pid!);
    for (let waited = 0; folders.some((it) => segmentsIn(it).length === 0); waited++) {
      if (waited > 120) throw programs[0].failure('wrote no segment');
      await sleep(1000);
    }
    await sleep(WARM_UP_MS);
    const newest = () => folders.map((it) => segmentsIn(it).at(-1)!.number);
    const first = newest();
    const { seconds, ...load } = await measureLoad(pids, count);
    const last = newest();
    const isComplete = folders.every((folder, index) => {
      const whole = segmentsIn(folder).slice(-6, -1);
      const bytes = whole.reduce((sum, it) => sum + it.bytes, 0);
      return (
        last[index] - first[index] >= Math.floor(seconds / 2) - 1 &&
        bytes >= 0.98 * 5 * segmentBytes
      );
    });
    if (peer !== 'Millrace') return { ...load, isComplete };

    const loopDelayMs = await loopDelayOf(programs[0]);
    const { stderr } = await programs[0].stop();
    if (stderr) console.error(stderr.slice(0, 400));
    const index = join(folders[0], 'index.m3u8');
    // An older build is not held to today's rules for playlists.
    const input = task.command ? { unjudged: index } : index;
    const seen = await pictureHashes(input, [], ['-frames:v', '60']);
    const isUnbroken = folders.every(
      (it) => !/^#EXT-X-DISCONTINUITY$/m.test(readFileSync(join(it, 'media.m3u8'), 'utf8')),
    );
    const isExact =
      seen.length === 60 && (await pictureHashes(stream.path)).join().includes(seen.join());
    return { ...load, loopDelayMs, isComplete: isComplete && isUnbroken && isExact && !stderr };
  } finally {
    await Promise.all(programs.map((it) => it.stop('SIGKILL')));
  }
}

/** Runs a command that writes this many bytes of a stream into a folder, as fast as they are read. */
async function flatOut(
  stream: Stream,
  bytes: number,
  commandFor: (url: string, folder: string) => string[],
) {
  using out = outputFolder();
  const frames = 300 * Math.round(bytes / stream.bytesPerSecond / 10);
  const [before, startMs] = [cpuOfEnded(), performance.now()];
  await launch(commandFor(`${stream.url}/${frames}`, out.path)).exited;
  const [after, wallSeconds] = [cpuOfEnded(), (performance.now() - startMs) / 1000];
  const [user, kernel] = [after.user - before.user, after.kernel - before.kernel];
  const written = segmentsIn(out.path).reduce((sum, it) => sum + it.bytes, 0);
  return {
    cpuSeconds: round(user + kernel),
    kernelShare: round(kernel / (user + kernel)),
    wallSeconds: round(wallSeconds),
    isComplete: written >= 0.998 * (frames / 30) * stream.bytesPerSecond,
  };
}

export function oneGigabyte(peer: Peer, stream: Stream, command?: string) {
  const task = { segmentBytes: 2 * stream.bytesPerSecond, isFinite: true, command };
  return flatOut(stream, 1e9, (url, folder) => PEERS[peer]({ ...task, url, folders: [folder] })[0]);
}

export function linked(way: 'elements' | 'pipeline', stream: Stream) {
  const script = join(import.meta.dirname, 'peers/linked.js');
  return flatOut(stream, 0.5e9, (url, folder) => [process.execPath, script, way, url, folder]);
}
