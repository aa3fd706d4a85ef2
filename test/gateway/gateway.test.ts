import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { connect, createServer as createHttp2Server } from 'node:http2';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { expect } from 'chai';
import express from 'express';
import fastify from 'fastify';
import { Gateway, type GatewayOptions } from '../../index.js';
import { ManualClock } from '../../testing/index.js';
import { clip, closedUrl, startCamera, withLogin } from '../support/camera.js';
import { looped } from '../support/clips.js';
import { HandFed, inTimeOrder } from '../support/hand-fed.js';
import { parseIndex, parseMedia } from '../support/hls-rules.js';
import { listen, rawGet } from '../support/http.js';
import { HlsJudge, judgeMp4 } from '../support/judge/index.js';
import { runsOf } from '../support/mp4.js';
import { temporaryFolder } from '../support/temporary-folder.js';

async function open(options: GatewayOptions = {}, samples = [clip.video[0]]) {
  const source = new HandFed(samples);
  const gateway = new Gateway({ port: 0, streams: { door: { source: () => source } }, ...options });
  await gateway.start();
  const get = (path: string, init?: RequestInit) => fetch(`${gateway.urls.http}/${path}`, init);
  const playlist = async (query = '') =>
    parseMedia(await (await get(`door/media.m3u8${query}`)).text());
  return Object.assign(gateway, { feed: source.feed.bind(source), get, playlist });
}

describe('Gateway', () => {
  for (const frameRate of [25, 30, 8]) {
    it(`keeps the players' rules in every version of a playlist, at ${frameRate} fps`, async () => {
      const video = [...looped(clip.video, 2)].slice(0, 12 * frameRate).map((frame, index) => {
        const pts = (index * 90_000) / frameRate;
        return { ...frame, pts, dts: pts, discontinuity: index === 75 };
      });
      await using gateway = await open({ windowMs: 6000 }, [clip.video[0], clip.audio[0]]);
      const frames = inTimeOrder(video, [...looped(clip.audio, 2)].slice(0, 562));
      await gateway.feed(...frames.splice(0, frames.indexOf(video[3 * frameRate])));
      const [variant] = parseIndex(await (await gateway.get('door/index.m3u8')).text()).variants;
      expect(variant).to.deep.include({ resolution: { width: 640, height: 360 } });
      expect(variant.codecs).to.match(/^avc1\.\w+,mp4a\.40\.2$/);

      const judge = new HlsJudge();
      for (const frame of frames) {
        await gateway.feed(frame);
        if (frame.format.type === 'video')
          await judge.fetch(`${gateway.urls.http}/door/media.m3u8`);
      }
      judge.index(await (await gateway.get('door/index.m3u8')).text());
      expect(judge.latest!.partTargetDuration).to.equal(frameRate === 8 ? 0.25 : 0.2);
      const newest = judge.latest!.segments.flatMap(({ parts }) => parts).at(-2)!;
      const part = await (await gateway.get(`door/${newest.uri}`)).arrayBuffer();
      const { dts, ticks } = runsOf(Buffer.from(part)).findLast(({ trackId }) => trackId === 1)!;
      expect((dts + ticks) / 90_000).to.be.above(11);
    });
  }

  it('blocks a reload and a hinted part until they are there, and refuses what cannot come', async () => {
    const clock = new ManualClock();
    await using gateway = await open({ clock });
    await gateway.feed(...clip.video.slice(0, 56));
    const { segments } = await gateway.playlist();
    const first = segments[0].mediaSequenceNumber;
    const status = async (query: string) => (await gateway.get(`door/media.m3u8?${query}`)).status;
    expect(await status('_HLS_part=1')).to.equal(400);
    expect(await status(`_HLS_msn=${first + 4}`)).to.equal(400);

    const hinted = gateway.get(`door/${segments.at(-1)!.parts.at(-1)!.uri}`);
    const reloaded = gateway.playlist(`?_HLS_msn=${first + 1}&_HLS_part=1`);
    const never = status(`_HLS_msn=${first + 2}`);
    await gateway.get('healthz');
    await gateway.feed(...clip.video.slice(56, 61));
    expect(runsOf(Buffer.from(await (await hinted).arrayBuffer()))).to.have.length(5);
    expect((await reloaded).segments[1].parts.filter(({ hint }) => !hint)).to.have.length(2);
    await gateway.get('healthz');
    await clock.advance(6000);
    expect(await never).to.equal(503);
  });

  it('starts live.mp4 from the cached key frame, with a fragment for each frame', async () => {
    const gateway = await open();
    await gateway.feed(...clip.video.slice(0, 40));
    const response = await gateway.get('door/live.mp4');
    expect(gateway.streams[0]).to.include({ state: 'live', viewers: 1 });
    const [body] = await Promise.all([response.arrayBuffer(), gateway.stop()]);
    judgeMp4(Buffer.from(body), { codecs: response.headers.get('Millrace-Codecs') ?? '' });
    expect(runsOf(Buffer.from(body)).map(({ dts, samples }) => [dts, samples])).to.eql(
      clip.video.slice(25, 40).map(({ dts }) => [dts, 1]),
    );
  });

  it('connects on demand, once for all viewers, and hangs up after the last', async () => {
    await using camera = await startCamera({ tracks: [looped(clip.video)], pace: 'real-time' });
    await using gateway = await open({
      idleMs: 1,
      streams: { door: { source: camera.url, onDemand: true } },
    });
    await gateway.get('api/streams');
    expect(camera.connections).to.have.length(0);
    const viewers = await Promise.all([1, 2, 3].map(() => gateway.get('door/live.mp4')));
    expect(viewers.map(({ status }) => status)).to.eql([200, 200, 200]);
    for (const { body } of viewers) await body!.cancel();
    await camera.until(() => camera.connections[0].closed);
    expect(camera.connections).to.have.length(1);
  });

  it('keeps a failing camera from the others, and its password from every page', async () => {
    await using gateway = await open();
    gateway.add('down', withLogin(`${await closedUrl()}?token=hunter2`, 'ann:hunter2'));
    await Promise.all([once(gateway, 'warning'), gateway.feed(...clip.video.slice(0, 60))]);
    const [json, metrics] = await Promise.all(
      ['api/streams', 'metrics'].map(async (it) => (await gateway.get(it)).text()),
    );
    const [door, down] = JSON.parse(json).streams;
    expect([door.state, down.state, down.lastError.code]).to.eql([
      'live',
      'connecting',
      'CONNECTION_FAILED',
    ]);
    expect(metrics)
      .to.contain('millrace_stream_up{stream="door"} 1')
      .and.contain('millrace_stream_up{stream="down"} 0');
    expect(json + metrics).not.to.contain('hunter2');
    await gateway.remove('down');
    expect((await gateway.get('down/index.m3u8')).status).to.equal(404);
    expect((await gateway.get('door/index.m3u8')).status).to.equal(200);
  });

  it('mounts under a prefix in node:http, node:http2, Express and Fastify', async () => {
    await using gateway = await open({
      authorize: ({ request }) => request?.headers.cookie === 'ok',
    });
    await gateway.feed(...clip.video.slice(0, 60));
    const handler = gateway.handler({ prefix: '/cams' });
    const app = fastify();
    app.all('/cams/*', (request, reply) => handler(request.raw, reply.hijack().raw));
    await app.ready();
    for (const server of [
      createServer(handler),
      createServer(express().use('/cams', gateway.handler())),
      app.server,
    ]) {
      await using site = await listen(server);
      const statuses = ['/cams/', '/cams/door/index.m3u8', '/door/index.m3u8'].map(
        async (path) => (await rawGet(site.url, path, { cookie: 'ok' })).status,
      );
      expect(await Promise.all(statuses)).to.eql([200, 200, 404]);
      expect((await rawGet(site.url, '/cams/door/live.mp4')).status).to.equal(401);
    }
    await using site = await listen(createHttp2Server(handler));
    const session = connect(site.url);
    expect(
      await text(session.request({ ':path': '/cams/door/media.m3u8', cookie: 'ok' })),
    ).to.contain('#EXT-X-PART:');
    const [bytes] = await once(
      session.request({ ':path': '/cams/door/live.mp4', cookie: 'ok' }),
      'data',
    );
    expect(bytes.toString('latin1', 4, 8)).to.equal('ftyp');
    session.destroy();
  });

  it('has CORS off by default, and refuses a foreign Host on loopback', async () => {
    const origin = 'https://app.example';
    await using closed = await open();
    await using opened = await open({ corsOrigins: [origin], allowedHosts: ['cams.example'] });
    const ask = ({ urls }: Gateway, headers: Record<string, string>) =>
      rawGet(urls.http!, '/api/streams', headers);
    expect((await ask(closed, { origin })).headers).not.to.have.property(
      'access-control-allow-origin',
    );
    expect((await ask(opened, { origin })).headers).to.have.property(
      'access-control-allow-origin',
      origin,
    );
    expect((await ask(closed, { host: 'cams.example' })).status).to.equal(403);
    expect((await ask(opened, { host: 'cams.example' })).status).to.equal(200);
  });

  it('matches origins and hosts however they are spelled, and refuses those that cannot match', async () => {
    await using gateway = await open({
      corsOrigins: ['https://App.example:443/', 'capacitor://localhost'],
      allowedHosts: ['Cams.example:8443'],
    });
    for (const origin of ['https://app.example', 'capacitor://localhost', 'null']) {
      const host = 'cams.example:8443';
      const { status, headers } = await rawGet(gateway.urls.http!, '/healthz', { origin, host });
      expect(status).to.equal(200);
      expect(headers['access-control-allow-origin']).to.equal(
        origin === 'null' ? undefined : origin,
      );
    }
    for (const origin of ['app.example', 'https://app.example/page', 'https://*.example'])
      expect(() => new Gateway({ corsOrigins: [origin] })).to.throw('"corsOrigins"');
    expect(() => new Gateway({ allowedHosts: ['*.example'] })).to.throw('"allowedHosts"');
  });

  it('lets no name or URL out of its folder', async () => {
    const root = temporaryFolder();
    writeFileSync(join(root, 'index.m3u8'), 'secret');
    await using gateway = await open({ directory: join(root, 'out'), lowLatency: false });
    for (const name of ['..', '../a', 'a/b', 'a\\b', '.a', '', 'a\n'])
      expect(() => gateway.add(name)).to.throw('"name"');
    for (const path of [
      '/../index.m3u8',
      '/%2e%2e/index.m3u8',
      '/door/../../index.m3u8',
      '/door/..%2f..%2findex.m3u8',
      '/%/index.m3u8',
    ]) {
      expect((await rawGet(gateway.urls.http!, path)).status, path).to.equal(404);
    }
    await gateway.feed(...clip.video.slice(0, 60));
    expect(await (await gateway.get('door/index.m3u8')).text()).to.contain('media.m3u8');
  });
});
