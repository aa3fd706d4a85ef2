import { once } from 'node:events';
import { readdirSync, renameSync, rmSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { Gateway, RecordPipeline, type StreamOptions } from '../../index.js';
import { ManualClock } from '../../testing/index.js';
import { clip } from '../support/camera.js';
import { HandFed } from '../support/hand-fed.js';
import { parseMedia } from '../support/hls-rules.js';
import { judgePlaylist } from '../support/judge/index.js';
import { temporaryFolder } from '../support/temporary-folder.js';

async function recordLongAgo(directory: string) {
  const source = new HandFed([clip.video[0]]);
  const fed = source.feed(...clip.video.slice(0, 25)).then(() => source.stop());
  await Promise.all([new RecordPipeline({ source, directory }).run(), fed]);
  for (const name of readdirSync(directory)) utimesSync(join(directory, name), 1000, 1000);
}

/** A gateway that serves HLS from disk. */
async function open(
  directory: string,
  door: StreamOptions,
  clock = new ManualClock(),
  options: { publicCacheMs?: number } = {},
) {
  const gateway = new Gateway({
    port: 0,
    directory,
    lowLatency: false,
    streams: { door },
    clock,
    ...options,
  });
  await gateway.start();
  const get = (file: string) => fetch(`${gateway.urls.http}/door/${file}`);
  const playlist = async () => parseMedia(await (await get('media.m3u8')).text());
  return Object.assign(gateway, { get, playlist });
}

/** Moves a folder away, and leaves a file in its place so that it cannot be made again. */
function blockFolder(folder: string, movedTo: string): void {
  renameSync(folder, movedTo);
  writeFileSync(folder, '');
}

const handFed = { source: () => new HandFed([clip.video[0]]), onDemand: true };

/** Asks for the playlist of a stream on demand, whose camera then sends three seconds. */
async function visit(gateway: Awaited<ReturnType<typeof open>>, laterMs = 0) {
  const [playlist, [, source]] = [gateway.playlist(), await once(gateway, 'source')];
  const frames = clip.video
    .slice(0, 75)
    .map((it) => ({ ...it, wallclock: it.wallclock + laterMs }));
  await source.feed(...frames);
  return { source: source as HandFed, playlist: await playlist };
}

describe("a gateway's files", () => {
  it('deletes the old recordings of streams that are idle or wait for a publisher', async () => {
    const [directory, clock] = [temporaryFolder(), new ManualClock()];
    const streams = {
      idle: { source: () => new HandFed([]), onDemand: true },
      pushed: {},
      unrecorded: { record: false },
    };
    const folders = Object.keys(streams).map((name) => join(directory, name));
    await Promise.all(folders.map(recordLongAgo));
    const gateway = new Gateway({ streams, record: { directory, maxAgeMs: 60_000 }, clock });
    await gateway.start();
    await clock.advance(1000);
    await gateway.stop();
    expect(folders.map((it) => readdirSync(it).length)).to.eql([0, 0, 1]);
  });

  it('gives each visit to a stream on demand a live playlist, without the pictures of long ago', async () => {
    const clock = new ManualClock();
    await using gateway = await open(temporaryFolder(), handFed, clock);
    let next = 0;
    for (const laterMs of [0, 5000, 3_600_000]) {
      const { source, playlist } = await visit(gateway, laterMs);
      expect([playlist.endlist, playlist.segments.length]).to.eql([false, 1]);
      expect(playlist.mediaSequenceBase).to.be.at.least(next);
      next = playlist.mediaSequenceBase! + playlist.entries.length;
      while (!source.closed) await clock.advance(1000);
    }
  });

  it('never steps back with its media sequence, from disk to memory and after a restart', async () => {
    const directory = temporaryFolder();
    const { now } = Date;
    const first = await open(directory, handFed);
    const { source, playlist: fromDisk } = await visit(first);
    blockFolder(join(directory, 'door'), join(directory, 'away'));
    await Promise.all([once(first, 'warning'), source.feed(...clip.video.slice(75, 125))]);
    await source.feed(...clip.video.slice(125));
    const fromMemory = await first.playlist();
    await first.stop();
    rmSync(join(directory, 'door'), { recursive: true, force: true });
    renameSync(join(directory, 'away'), join(directory, 'door'));
    // The eight seconds of the clip were fed at once.
    Date.now = () => now() + 8000;
    try {
      await using second = await open(directory, handFed);
      const { playlist: restarted } = await visit(second);
      judgePlaylist(fromMemory, fromDisk, { waive: ['three-targets-remain'] });
      judgePlaylist(restarted, fromMemory, { waive: ['three-targets-remain'] });
    } finally {
      Date.now = now;
    }
  });

  it('lets a CDN keep its segments with publicCacheMs', async () => {
    const options = { publicCacheMs: 3_600_000 };
    await using gateway = await open(temporaryFolder(), handFed, new ManualClock(), options);
    const { playlist } = await visit(gateway);
    const segment = await gateway.get(playlist.segments[0].uri);
    await segment.arrayBuffer();
    expect(segment.headers.get('cache-control')).to.equal('public, max-age=3600, immutable');
  });

  it('answers 503 for a stream without a publisher, whatever an earlier run has left', async () => {
    const directory = temporaryFolder();
    const earlier = await open(directory, handFed);
    await visit(earlier).finally(() => earlier.stop());
    await using gateway = await open(directory, {});
    for (const file of ['index.m3u8', 'media.m3u8', 'live.mp4'])
      expect((await gateway.get(file)).status, file).to.equal(503);
  });

  it('numbers on from the disk when that fails, even on a computer that has lost its date', async () => {
    const [directory, { now }] = [temporaryFolder(), Date];
    await using gateway = await open(directory, handFed);
    const { source, playlist } = await visit(gateway);
    Date.now = () => 0;
    try {
      blockFolder(join(directory, 'door'), join(directory, 'gone'));
      await Promise.all([once(gateway, 'warning'), source.feed(...clip.video.slice(75, 125))]);
      await source.feed(...clip.video.slice(125));
      expect((await gateway.playlist()).mediaSequenceBase).to.be.at.least(playlist.segments.length);
    } finally {
      Date.now = now;
    }
  });
});
