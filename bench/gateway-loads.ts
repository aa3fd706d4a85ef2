// A gateway with many cameras: with no flags and no viewer, and with all that can go on at once.
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { pictureHashes } from '../test/support/media.js';
import { COMMAND, launch, loopDelayOf, measureLoad, outputFolder, WARM_UP_MS } from './machine.js';
import type { Stream } from './streams.js';

const WATCHED = 10;
const RECORDED_MS = 20_000;

async function serve({ url }: Stream, count: number, flags: string[], command = COMMAND) {
  const names = Array.from({ length: count }, (_, index) => `camera-${index}`);
  const program = launch([
    ...[process.execPath, '--import', join(import.meta.dirname, 'loop-delay.js'), command, 'serve'],
    ...[...names.map((name) => `${name}=${url}/live`), '--port', '0', ...flags],
  ]);
  const [origin] = await program.waitForLine(/http:\/\/[\d.:]+/);
  const received = async (): Promise<number[]> => {
    const { streams } = await (await fetch(`${origin}/api/streams`)).json();
    return streams.map(({ bytesReceived }: { bytesReceived: number }) => bytesReceived);
  };
  return Object.assign(program, { origin, received });
}

export async function unwatchedCameras(stream: Stream, count: number, command?: string) {
  await using gateway = await serve(stream, count, [], command);
  await sleep(WARM_UP_MS);
  const before = await gateway.received();
  const { seconds, ...load } = await measureLoad([gateway.pid!], count);
  const isWhole = (await gateway.received()).every(
    (bytes, index) => bytes - before[index] >= 0.95 * seconds * stream.bytesPerSecond,
  );
  const seen = await pictureHashes(
    `${gateway.origin}/camera-0/index.m3u8`,
    [],
    ['-frames:v', '60'],
  );
  const source = (await pictureHashes(stream.path)).join();
  const isExact = seen.length === 60 && source.includes(seen.join());
  return { ...load, isComplete: isWhole && isExact && !gateway.stderr };
}

/** All cameras are recorded, some are watched, and one clip after another is downloaded. */
export async function busyGateway(stream: Stream, count: number) {
  using folder = outputFolder();
  await using gateway = await serve(stream, count, ['--record', folder.path, '--playback']);
  const from = Date.now();
  const done = new AbortController();
  const download = async (path: string) => {
    const response = await fetch(`${gateway.origin}/${path}`, { signal: done.signal });
    if (!response.ok) throw new Error(`${path} was answered with ${response.status}.`);
    await response.body!.pipeTo(new WritableStream());
  };
  let clips = 0;
  const exportAll = async () => {
    for (; ; clips++)
      await download(`camera-${clips % count}/clip.mp4?from=${from}&to=${Date.now()}`);
  };
  await sleep(RECORDED_MS);
  const watching = Array.from({ length: WATCHED }, (_, index) =>
    download(`camera-${index}/live.mp4`),
  );
  const work = Promise.all([...watching, exportAll()]);
  const loopDelayMs = await Promise.race([loopDelayOf(gateway), work.then(() => NaN)]);
  done.abort();
  return { loopDelayMs, clips, isComplete: clips > 0 && !/warning/.test(gateway.stderr) };
}
