import { once } from 'node:events';
import { existsSync, readdirSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { expect } from 'chai';
import express from 'express';
import { Gateway, type Frame, type GatewayOptions } from '../../index.js';
import { ManualClock } from '../../testing/index.js';
import { clip } from '../support/camera.js';
import { looped } from '../support/clips.js';
import { HandFed } from '../support/hand-fed.js';
import { listen } from '../support/http.js';
import { oldRecording } from '../support/old-recordings.js';
import { readMp4 } from '../support/read-mp4.js';
import { smallDisk } from '../support/small-disk.js';
import { temporaryFolder } from '../support/temporary-folder.js';

const bytesOf = (frames: Frame[]) => frames.reduce((sum, { data }) => sum + data.length, 0);

/** A gateway whose stream `door` films at true pace on a fake clock. */
async function open(
  options: GatewayOptions,
  video: Iterable<Frame> = looped(clip.video),
  more: Frame[] = [],
) {
  const clock = new ManualClock();
  const frames = video[Symbol.iterator]();
  const startedAt = Date.now();
  const filmed: Frame[] = [];
  const log: string[] = [];
  let source!: HandFed;
  const door = { source: () => (source = new HandFed([clip.video[0], ...more])) };
  const gateway = new Gateway({
    port: 0,
    clock,
    ...options,
    streams: { door, ...options.streams },
  });
  for (const event of ['warning', 'notice'] as const)
    gateway.on(event, ({ code, message }) => log.push(`${code} ${message}`));
  await Promise.all([gateway.start(), once(gateway, 'source')]);
  const get = (path: string) => fetch(`${gateway.urls.http}${path}`);
  const film = async (seconds: number) => {
    for (let left = 25 * seconds; left > 0; left--) {
      filmed.push({ ...frames.next().value, wallclock: startedAt + 40 * filmed.length });
      await source.feed(filmed.at(-1)!);
      await clock.advance(40);
      // A round trip gives the disk its turn.
      if (left % 5 === 0) await (await get('/healthz')).text();
    }
  };
  /** The clock stands still while a slow disk does its part. */
  const settle = async (isDone: () => unknown) => {
    const givenUp = AbortSignal.timeout(20_000);
    while (!isDone() && !givenUp.aborted) await (await get('/healthz')).text();
    expect(Boolean(isDone()), log.join('\n')).to.be.true;
  };
  return Object.assign(gateway, {
    clock,
    settle,
    filmed,
    log,
    get,
    film,
    camera: () => source,
    door: () => gateway.streams[0],
    logged: (code: string) => log.filter((line) => line.startsWith(code)),
    metrics: async () => (await get('/metrics')).text(),
    async filmUntil(isDone: () => unknown, maxSeconds: number) {
      for (let left = maxSeconds; left > 0 && !isDone(); left--) await film(1);
      await settle(isDone);
    },
  });
}

describe("a gateway's health", function () {
  this.timeout(60_000);

  it('shows in status and metrics what it writes, when it last did, and how much', async () => {
    const [recordings, directory] = [temporaryFolder(), temporaryFolder()];
    const old = oldRecording(join(recordings, 'door'), 3, 5000);
    await using gateway = await open({
      record: { directory: recordings },
      directory,
      streams: { waiting: {}, left: { record: false } },
    });
    await gateway.filmUntil(() => gateway.door().hlsOnDisk!.bytes > 0, 20);
    const [{ recording, hlsOnDisk, lastFrame }, waiting, left] = gateway.streams;
    expect([recording!.state, hlsOnDisk!.state, waiting.recording!.state]).to.eql([
      'writing',
      'writing',
      'idle',
    ]);
    expect(left).not.to.have.property('recording');
    expect(recording!.bytes).to.be.above(statSync(old).size + 10_000);
    expect(recording!.lastWrite).to.be.closeTo(lastFrame!, 2000);
    const metrics = await gateway.metrics();
    expect(metrics)
      .to.include('millrace_stream_recording{stream="door"} 1\n')
      .and.include('millrace_stream_recording{stream="waiting"} 0\n')
      .and.include(
        `millrace_stream_last_frame_timestamp_seconds{stream="door"} ${lastFrame! / 1000}\n`,
      )
      .and.match(
        /^millrace_stream_last_write_timestamp_seconds{stream="door",output="hls"} \d{10}/m,
      )
      .and.match(/^millrace_stream_disk_bytes{stream="door",output="recording"} \d{5}/m)
      .and.not.include('millrace_stream_recording{stream="left"}');
    expect(metrics.match(/# TYPE millrace_stream_disk_bytes/g)).to.have.length(1);
    expect((await gateway.get('/readyz')).status).to.equal(200);
  });

  it('says that recording and HLS have stopped on a full disk, and that they are back', async function () {
    using disk = smallDisk(this, 8);
    await using gateway = await open({
      record: { directory: join(disk.path, 'rec') },
      directory: join(disk.path, 'hls'),
    });
    const states = () => [gateway.door().recording!.state, gateway.door().hlsOnDisk!.state].join();
    await gateway.filmUntil(() => states() === 'writing,writing', 20);
    disk.fill();
    await gateway.filmUntil(() => states() === 'failing,failing', 20);
    await gateway.film(15);
    expect(gateway.door().recording!.error!.code).to.equal('DISK_FULL');
    expect((await gateway.get('/readyz')).status).to.equal(503);
    expect((await gateway.get('/healthz')).status).to.equal(200);
    expect(await gateway.metrics())
      .to.include('millrace_stream_recording{stream="door"} 0\n')
      .and.include('millrace_stream_output_failing{stream="door",output="recording"} 1\n');
    expect(gateway.logged('DISK_FULL door: Recording has stopped.')).to.have.length(1);
    disk.free();
    await gateway.filmUntil(() => states() === 'writing,writing', 20);
    expect(gateway.logged('OUTPUT_RECOVERED door: Recording is back')).to.have.length(1);
    expect(gateway.logged('OUTPUT_RECOVERED door: HLS on disk is back')).not.to.be.empty;
    expect((await gateway.get('/readyz')).status).to.equal(200);
  });

  it('repeats each minute that recording has stopped', async () => {
    const directory = temporaryFolder();
    writeFileSync(join(directory, 'door'), 'in the way');
    await using gateway = await open({ record: { directory } });
    await gateway.filmUntil(() => gateway.door().recording!.state === 'failing', 5);
    await gateway.clock.advance(125_000);
    expect(gateway.logged('OUTPUT_NOT_WRITABLE door: Recording has stopped.')).to.have.length(3);
  });

  it('counts a recording as failing when frames come and none is written', async () => {
    const directory = temporaryFolder();
    await using gateway = await open({ record: { directory } });
    // A recorder takes nothing before a key frame.
    for (let second = 0; second < 32; second++) {
      const pts = 90_000 * second;
      await gateway.camera().feed({ ...clip.video[1], pts, dts: pts });
      await gateway.clock.advance(1000);
    }
    expect(gateway.door().recording).to.deep.include({ state: 'failing', lastWrite: undefined });
    expect(gateway.logged('OUTPUT_STALLED')).to.have.length(1);
  });

  for (const [what, remove] of Object.entries({
    'the folder is deleted': (folder: string) => rmSync(folder, { recursive: true }),
    'the open file is deleted': (folder: string) => rmSync(join(folder, readdirSync(folder)[0])),
    'the folder is moved away': (folder: string) => renameSync(folder, `${folder}-away`),
  })) {
    it(`has a new file within 5 s when ${what}, even with one key frame a minute`, async () => {
      const directory = temporaryFolder();
      const folder = join(directory, 'door');
      const video = [...looped(clip.video, 3)].map((it, index) =>
        index === 0 || index === 50
          ? it
          : { ...clip.video[1 + (index % 20)], pts: it.pts, dts: it.dts },
      );
      const gateway = await open({ record: { directory } }, video);
      try {
        await gateway.film(4);
        await gateway.settle(
          () =>
            gateway.door().recording!.lastWrite &&
            statSync(join(folder, readdirSync(folder)[0])).size > bytesOf(video.slice(0, 75)),
        );
        remove(folder);
        await gateway.filmUntil(() => gateway.logged('RECORDING_REMOVED').length > 0, 5);
        await gateway.settle(
          () => existsSync(folder) && readdirSync(folder).some((it) => it.endsWith('Z.mp4')),
        );
        await gateway.film(1);
      } finally {
        await gateway.stop();
      }
      expect(gateway.logged('RECORDING_REMOVED')).to.have.length(1);
      const [{ samples }] = await readMp4(join(folder, readdirSync(folder)[0]));
      expect(samples.map(({ timeMs }) => timeMs)).to.eql(
        gateway.filmed.slice(50).map((_, index) => 40 * index),
      );
      expect(samples.at(-1)!.data).to.eql(gateway.filmed.at(-1)!.data);
    });
  }

  it('deletes the oldest recordings of all streams before the disk fills, and logs each', async function () {
    using disk = smallDisk(this, 10);
    const [door, former] = ['door', 'former'].map((name) => join(disk.path, name));
    const files = [
      oldRecording(door, 9, 1e6),
      oldRecording(former, 8, 1e6),
      oldRecording(door, 7, 1e6),
      oldRecording(former, 6, 1e6),
    ];
    const foreign = join(door, '2001-01-01T00-00-00.000Z.mp4');
    writeFileSync(foreign, 'a holiday film');
    await using gateway = await open({ record: { directory: disk.path, minFreeBytes: 4e6 } });
    await gateway.film(2);
    expect(files.map(existsSync)).to.eql([true, true, true, true]);
    disk.fill(3.2e6);
    await gateway.filmUntil(() => gateway.logged('RECORDING_DELETED').length >= 2, 5);
    expect([...files, foreign].map(existsSync)).to.eql([false, false, true, true, true]);
    expect(gateway.logged('RECORDING_DELETED')[0]).to.equal(
      `RECORDING_DELETED door: Deleted ${files[0]} (1 MB), because the disk had less than 4 MB free.`,
    );
    expect(gateway.door().recording!.state).to.equal('writing');
  });

  it('deletes nothing for more room than the whole disk has', async () => {
    const directory = temporaryFolder();
    const file = oldRecording(join(directory, 'door'), 9);
    await using gateway = await open({ record: { directory, minFreeBytes: 1e15 } });
    await gateway.film(2);
    expect(existsSync(file)).to.be.true;
    expect(gateway.logged('DISK_LOW')).to.have.length(1);
  });

  it('gives a warning once, however many outputs meet it', async () => {
    const format = {
      type: 'audio',
      codec: 'g726',
      clockRate: 8000,
      sampleRate: 8000,
      channels: 1,
    } as const;
    const options = { record: { directory: temporaryFolder() }, directory: temporaryFolder() };
    await using gateway = await open(options, undefined, [{ ...clip.audio[0], format }]);
    await gateway.film(3);
    expect(gateway.log.filter((line) => line.includes('g726'))).to.have.length(1);
  });

  it('tells when a stream is back', async () => {
    await using gateway = await open({});
    await gateway.film(1);
    const failed = gateway.camera().destroy(new Error('Unplugged.'));
    while (gateway.camera() === failed) await gateway.clock.advance(500);
    expect(gateway.logged('STREAM_RECOVERED')).to.be.empty;
    await gateway.film(2);
    expect(gateway.logged('STREAM_RECOVERED door: The stream is back')).to.have.length(1);
  });

  for (const [kind, make] of Object.entries({
    'a plain stream': () => new Readable({ read() {} }).destroy(new Error('Late.')),
    'a promise': () => Promise.reject(new Error('Late.')),
    'a value of type undefined': () => undefined,
  })) {
    it(`fails only the stream whose source function gives ${kind}`, async () => {
      await using gateway = await open({ streams: { wrong: { source: make as never } } });
      await gateway.film(1);
      expect(gateway.streams.map(({ state }) => state)).to.eql(['live', 'failed']);
      expect(gateway.streams[1].lastError!.message).to.include(`gave ${kind}`);
    });
  }

  it('leaves /readyz to an app that has mounted it at the root', async () => {
    await using gateway = new Gateway();
    const app = express()
      .use(gateway.handler())
      .use('/cameras', gateway.handler())
      .get('/readyz', (_, response) => void response.send('mine'));
    await using server = await listen(createServer(app));
    const text = async (path: string) => (await fetch(server.url + path)).text();
    expect([await text('/readyz'), await text('/cameras/readyz')]).to.eql(['mine', 'ok\n']);
  });
});
