import { once } from 'node:events';
import {
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { expect } from 'chai';
import express from 'express';
import {
  Gateway,
  listRecordings,
  RecordingSourceBin,
  type Frame,
  type GatewayOptions,
  type RecordingRange,
} from '../../index.js';
import { planClip } from '../../storage/recordings/clip.js';
import { PieceReader } from '../../storage/recordings/piece-reader.js';
import { parseTime } from '../../storage/recordings/time-range.js';
import { clip, failure } from '../support/camera.js';
import { millrace } from '../support/cli.js';
import { looped } from '../support/clips.js';
import { copyOfFixture, fixture } from '../support/fixtures.js';
import { HandFed } from '../support/hand-fed.js';
import { listen, rawGet } from '../support/http.js';
import { record, T0, timeOf } from '../support/numbered-film.js';
import { readMp4 } from '../support/read-mp4.js';
import { temporaryFolder } from '../support/temporary-folder.js';

const film = [...looped(clip.video, 8)].map((frame, number) => ({
  ...frame,
  wallclock: timeOf(number),
}));
const GOP = film.findIndex(({ keyframe }, number) => keyframe && number > 0);

async function read(range: RecordingRange) {
  const source = new RecordingSourceBin(range);
  const warnings: string[] = [];
  source.on('warning', ({ code }) => warnings.push(code));
  const reading = (await source.setUp()).map(
    (track) => source.frames(track).toArray() as Promise<Frame[]>,
  );
  await source.start();
  const [video, audio] = await Promise.all(reading);
  return { video, audio, warnings };
}

const spansIn = async (directory: string) =>
  (await listRecordings({ directory })).map(({ start, end }) =>
    [start, end].map((it) => (Number(it) - T0) / 40),
  );

async function recorded(frames = film.slice(0, 600), directory = temporaryFolder()) {
  await record(frames, { directory, fileDurationMs: 4000 });
  return {
    directory,
    paths: readdirSync(directory)
      .sort()
      .map((name) => join(directory, name)),
  };
}

describe('recordings by time', () => {
  it('give each frame the time at which it was filmed, with the lead-in before time 0', async () => {
    const { directory } = await recorded();
    const { video } = await read({ directory, from: timeOf(110), to: timeOf(330) });
    const expected = film.slice(100, 330);
    expect(video.map(({ wallclock, pts }) => [wallclock, pts])).to.eql(
      expected.map(({ wallclock }, index) => [wallclock, (index - 10) * 3600]),
    );
    expect(
      video.every(
        ({ data, discontinuity }, index) => data.equals(expected[index].data) && !discontinuity,
      ),
    ).to.be.true;
  });

  it('show an outage as a gap, which a range cuts out and marks', async () => {
    const frames = [
      ...film.slice(0, 150),
      { ...film[400], discontinuity: true },
      ...film.slice(401, 500),
    ];
    const { directory } = await recorded(frames);
    expect(await spansIn(directory)).to.eql([
      [0, 150],
      [400, 500],
    ]);
    const { video } = await read({ directory });
    expect(video.map(({ pts }) => pts)).to.eql(frames.map((_, index) => index * 3600));
    expect(
      video.filter(({ discontinuity }) => discontinuity).map(({ wallclock }) => wallclock),
    ).to.eql([timeOf(400)]);
    await failure(read({ directory, from: timeOf(200), to: timeOf(300) }), 'NO_RECORDING');
  });

  it("follow a step of the camera's clock in a new file, and no jitter of arrival", async () => {
    const [stepped, jittery] = [temporaryFolder(), temporaryFolder()];
    const shifted = (by: (number: number) => number) =>
      film.slice(0, 600).map((it, number) => ({ ...it, wallclock: it.wallclock + by(number) }));
    await record(
      shifted((number) => (number < 100 ? 0 : 30_000)),
      { directory: stepped, fileDurationMs: 600_000 },
    );
    await record(
      shifted((number) => (number < 100 ? 0 : Math.max(0, 3000 - 40 * (number - 100)))),
      { directory: jittery, fileDurationMs: 600_000 },
    );
    expect((await read({ directory: stepped })).video.at(-1)!.wallclock).to.equal(
      timeOf(599) + 30_000,
    );
    expect(readdirSync(jittery)).to.have.length(1);
  });

  it('start at the picture on show, where pictures are far apart', async () => {
    const sparse = film.slice(0, 20).map((it, index) => ({
      ...it,
      pts: index * 270_000,
      dts: index * 270_000,
      duration: undefined,
      wallclock: T0 + 3000 * index,
    }));
    const { video } = await read({
      directory: (await recorded(sparse)).directory,
      from: T0 + 7000,
      to: T0 + 8000,
    });
    expect(video.filter(({ pts }) => pts >= 0).map(({ wallclock }) => wallclock)).to.eql([
      T0 + 6000,
    ]);
  });

  for (const kind of ['whole', 'killed', 'torn']) {
    it(`read a ${kind} recording of release 34eee72`, async () => {
      const directory = copyOfFixture('recordings', kind);
      const [{ start, end }] = await listRecordings({ directory });
      const { video, audio, warnings } = await read({ directory });
      const packets = readFileSync(fixture('recordings', `${kind}.framemd5`), 'utf8');
      expect([video.length, warnings]).to.eql([packets.match(/^0,/gm)!.length, []]);
      expect(audio.length).to.be.closeTo(packets.match(/^1,/gm)!.length, 1);
      expect(video[0].wallclock).to.equal(Number(start));
      expect(Number(end) - Math.max(...video.map(({ wallclock }) => wallclock))).to.be.within(
        100,
        350,
      );
    });
  }

  it('go on past a file that is damaged, foreign or a link, and say so', async () => {
    const { directory, paths } = await recorded();
    const bytes = readFileSync(paths[1]);
    const damagedAt = bytes.indexOf('moof', bytes.indexOf('moof') + 4);
    writeFileSync(paths[1], bytes.fill(0, damagedAt, damagedAt + 4));
    truncateSync(paths[2], 100);
    writeFileSync(paths[3], 'a holiday film');
    rmSync(paths[4]);
    symlinkSync(paths[0], paths[4]);
    expect(await spansIn(directory)).to.eql([
      [0, 200],
      [500, 600],
    ]);
    const { video, warnings } = await read({ directory });
    expect(video.length).to.equal(300 - GOP + 12);
    expect(warnings).to.include('RECORDING_UNREADABLE');
  });

  it('outlast the deletion of files that are being read', async () => {
    const { directory, paths } = await recorded();
    const { pieces, size } = await planClip({
      directory,
      fromMs: T0,
      toMs: timeOf(600),
      warn: () => undefined,
    });
    const reader = new PieceReader(pieces);
    await reader.open();
    for (const path of paths) rmSync(path);
    const blocks: Buffer[] = [];
    for await (const block of reader.blocks(() => Buffer.alloc(10_000))) blocks.push(block);
    await reader.close();
    expect(Buffer.concat(blocks)).to.have.length(size);
    expect((await readMp4(Buffer.concat(blocks)))[0].samples).to.have.length(600);
    await failure(new PieceReader(pieces).open(), 'RECORDING_REMOVED');
  });

  it('refuse a folder that is not there', async () => {
    await failure(
      listRecordings({ directory: join(temporaryFolder(), 'typo') }),
      'INPUT_NOT_READABLE',
    );
  });

  it('read times as people and URLs write them', () => {
    const same = [
      '2026-03-04T10:00Z',
      '2026-03-04t10:00:00.000z',
      '2026-03-04T11:30:00+01:30',
      '2026-03-04T11:00:00 01:00',
      '2026-03-04 05:00-0500',
      String(T0),
    ];
    expect(same.map((text) => parseTime(text))).to.eql(same.map(() => T0));
    for (const text of [
      '',
      'today',
      '2026-03-04T10:00',
      '2026-02-30T10:00Z',
      '2026-03-04T25:00Z',
      '1e12',
      '-1',
    ])
      expect(parseTime(text), text).to.be.NaN;
  });

  it('are listed and exported in local time by the commands', async () => {
    const root = temporaryFolder();
    const { directory } = await recorded(undefined, join(root, 'door'));
    const [env, path] = [{ TZ: 'Asia/Kolkata' }, join(temporaryFolder(), 'out.mp4')];
    expect((await millrace(['recordings', directory], { env }).exited).stdout).to.equal(
      '2026-03-04T15:30:00.000+05:30\t2026-03-04T15:30:24.000+05:30\t0:00:24\n',
    );
    const range = ['--from', '2026-03-04 15:30:04', '--to', '2026-03-04T10:00:08Z'];
    expect((await millrace(['export', directory, path, ...range], { env }).exited).status).to.equal(
      0,
    );
    expect((await readMp4(path))[0].samples).to.have.length(100);
    expect(
      (await millrace(['export', directory, path, ...range], { env }).exited).stderr,
    ).to.include('OUTPUT_EXISTS');
    expect((await millrace(['recordings', root]).exited).stderr).to.include(
      'has a folder for each stream',
    );
  });
});

describe('the playback routes', () => {
  const root = temporaryFolder();
  const range = `from=${timeOf(10)}&to=${timeOf(500)}`;
  before(() => recorded(undefined, join(root, 'door')));

  async function open(options: GatewayOptions = {}) {
    const gateway = new Gateway({
      port: 0,
      record: { directory: root },
      playback: true,
      streams: { door: {} },
      ...options,
    });
    await gateway.start();
    return Object.assign(gateway, {
      get: (path: string, init?: RequestInit) => fetch(`${gateway.urls.http}${path}`, init),
    });
  }

  it('are off until asked for, and then have an action of their own', async () => {
    const actions: string[] = [];
    const authorize = ({ action, stream }: { action: string; stream?: string }) =>
      actions.push(`${action} ${stream}`) < 0;
    await using off = await open({ playback: false, authorize });
    await using on = await open({ authorize });
    for (const file of [
      'recordings',
      'clip.mp4',
      'replay.m3u8',
      `replay-${readdirSync(join(root, 'door'))[0]}`,
    ]) {
      expect((await off.get(`/door/${file}?${range}`)).status).to.equal(404);
      expect(await (await on.get(`/door/${file}?${range}`)).json()).to.include({
        code: 'UNAUTHORIZED',
      });
    }
    expect(actions).to.eql(Array(4).fill('playback door'));
  });

  it('refuse a range that is empty, backwards, unreadable, too long or not recorded', async () => {
    await using gateway = await open();
    const cases = {
      [`from=${T0}&to=${T0}`]: '400 INVALID_OPTION',
      [`from=${T0}&to=${T0 - 1}`]: '400 INVALID_OPTION',
      [`from=2026-03-04T10:00:00&to=${T0}`]: '400 INVALID_OPTION',
      [`from=${T0}`]: '400 INVALID_OPTION',
      [`from=0&to=${T0}`]: '400 LIMIT_EXCEEDED',
      [`from=${T0 - 5000}&to=${T0}`]: '404 NO_RECORDING',
    };
    for (const file of ['clip.mp4', 'replay.m3u8']) {
      for (const [query, expected] of Object.entries(cases)) {
        const response = await gateway.get(`/door/${file}?${query}`);
        const { code, message } = await response.json();
        expect(`${response.status} ${code}`, `${file}?${query}`).to.equal(expected);
        expect(message).not.to.include(root);
      }
    }
    expect(await (await gateway.get(`/door/recordings?to=${T0}`)).json()).to.eql({ spans: [] });
  });

  it('give out no file but a recording', async () => {
    await using gateway = await open();
    const foreign = '2020-01-01T00-00-00.000Z.mp4';
    for (const name of [foreign, 'notes.mp4']) writeFileSync(join(root, 'door', name), 'secret');
    const paths = [
      `/door/replay-${foreign}`,
      '/door/replay-notes.mp4',
      '/door/replay-..%2Fdoor%2Fnotes.mp4',
      '/../recordings',
      '/%2E%2E/recordings',
      '/yard/recordings',
    ];
    for (const path of paths)
      expect((await rawGet(gateway.urls.http!, path)).status, path).to.equal(404);
    for (const name of [foreign, 'notes.mp4']) rmSync(join(root, 'door', name));
  });

  it('answer any range of a clip with the same bytes as the whole', async () => {
    await using gateway = await open();
    const whole = await gateway.get(`/door/clip.mp4?${range}`);
    const bytes = Buffer.from(await whole.arrayBuffer());
    expect(Number(whole.headers.get('content-length'))).to.equal(bytes.length);
    for (const [asked, start, end] of [
      ['0-99', 0, 100],
      ['3000-300000', 3000, 300_001],
      ['-10', -10, undefined],
      ['70000-', 70_000, undefined],
    ] as const) {
      const part = await gateway.get(`/door/clip.mp4?${range}`, {
        headers: { range: `bytes=${asked}` },
      });
      expect(
        [part.status, Buffer.from(await part.arrayBuffer()).equals(bytes.subarray(start, end))],
        asked,
      ).to.eql([206, true]);
    }
    const statusOf = async (headers: Record<string, string>) =>
      (await gateway.get(`/door/clip.mp4?${range}`, { method: 'HEAD', headers })).status;
    expect(await statusOf({ range: `bytes=${bytes.length}-` })).to.equal(416);
    expect(await statusOf({ range: 'bytes=5-', 'if-range': '"other"' })).to.equal(200);
  });

  it('overwrite none of a clip that middleware has kept', async () => {
    await using gateway = await open();
    const handler = gateway.handler();
    const kept: Buffer[] = [];
    await using app = await listen(
      createServer((request, response) => {
        const write = response.write.bind(response);
        response.write = ((piece: Buffer, done: () => void) =>
          kept.push(piece) > 0 && write(piece, done)) as never;
        handler(request, response);
      }),
    );
    const clip = Buffer.from(
      await (await fetch(`${app.url}/door/clip.mp4?${range}`)).arrayBuffer(),
    );
    expect(kept.length).to.be.above(1);
    expect(Buffer.concat(kept).equals(clip)).to.equal(true);
  });

  it('connect no camera, and leave unknown names to an app', async () => {
    await using gateway = await open({
      streams: { door: { source: () => expect.fail('Connected.'), onDemand: true } },
    });
    const app = express()
      .use(gateway.handler())
      .get('/users/recordings', (_, response) => void response.send('mine'));
    await using server = await listen(createServer(app));
    expect(await (await fetch(`${server.url}/users/recordings`)).text()).to.equal('mine');
    expect((await (await fetch(`${server.url}/door/recordings`)).json()).spans).to.have.length(1);
    expect(gateway.streams[0].state).to.equal('idle');
  });
});

describe('a stream that is recorded on events', () => {
  it('has the seconds before each event, the file that is being written, and nothing else', async () => {
    const root = temporaryFolder();
    const directory = join(root, 'door');
    const source = new HandFed([film[0]]);
    const streams = { door: { source: () => source, preEventMs: 3000 }, plain: { record: false } };
    await using gateway = new Gateway({
      port: 0,
      record: { directory: root },
      playback: true,
      control: true,
      streams,
    });
    await Promise.all([gateway.start(), once(gateway, 'source')]);
    const control = (name: string, method: string) =>
      fetch(`${gateway.urls.http}/api/streams/${name}/recording`, { method });
    const feed = async (from: number, to: number) => {
      for (const frame of film.slice(from, to)) await source.feed(frame);
    };
    while (!readdirSync(root).includes('door'))
      await (await fetch(`${gateway.urls.http}/healthz`)).text();
    await feed(0, 310);
    expect([await spansIn(directory), gateway.streams[0].recording!.state]).to.eql([[], 'idle']);
    await gateway.startRecording('door');
    await feed(310, 400);
    while (((await spansIn(directory))[0]?.[1] ?? 0) < 380);
    const [[start]] = await spansIn(directory);
    expect(start).to.be.within(310 - 75 - 2 * GOP, 310 - 75);
    const open = await fetch(`${gateway.urls.http}/door/clip.mp4?from=${T0}&to=${timeOf(380)}`);
    expect((await readMp4(Buffer.from(await open.arrayBuffer())))[0].samples).to.have.length(
      380 - start,
    );
    await Promise.all([gateway.stopRecording('door'), feed(400, 420)]);
    // The next event comes so soon that its lead-in is in the first file too.
    expect((await control('door', 'PUT')).status).to.equal(204);
    await feed(420, 500);
    expect((await control('door', 'DELETE')).status).to.equal(204);
    await feed(500, 700);
    const times = (await read({ directory })).video.map(({ wallclock }) => wallclock);
    expect(readdirSync(directory)).to.have.length(2);
    expect(times).to.eql(times.map((_, index) => timeOf(start + index)));
    expect(times.at(-1)).to.be.within(timeOf(480), timeOf(520));
    expect(await (await fetch(`${gateway.urls.http}/metrics`)).text()).to.include(
      'millrace_stream_records_on_events{stream="door"} 1\n',
    );
    gateway.add('always', {});
    const [[warning]] = await Promise.all([once(gateway, 'warning'), control('always', 'DELETE')]);
    expect(warning.code).to.equal('RECORDING_PAUSED');
    await failure(gateway.startRecording('plain'), 'NOT_RECORDED');
    expect((await control('plain', 'PUT')).status).to.equal(409);
  });
});
