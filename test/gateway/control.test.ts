import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { expect } from 'chai';
import express from 'express';
import { Gateway, RtspSourceBin, type GatewayOptions } from '../../index.js';
import { clip, failure, startCamera, withLogin } from '../support/camera.js';
import { millrace, ROOT } from '../support/cli.js';
import { looped } from '../support/clips.js';
import { listen, rawGet } from '../support/http.js';
import { temporaryFolder } from '../support/temporary-folder.js';
import { WebRtcClient } from '../support/webrtc-client.js';

const LOGIN = { username: 'admin', password: 'se@cret' };
const liveCamera = (more = {}) =>
  startCamera({ tracks: [looped(clip.video)], pace: 'real-time', ...more });

function clientOf(url: string, always = {}) {
  return async (request: string, body?: unknown, headers = {}) => {
    const [method, path] = request.split(' ');
    const response = await fetch(`${url}/api/streams${path}`, {
      method,
      headers: { 'Content-Type': 'application/json', ...always, ...headers },
      body: body === undefined ? undefined : JSON.stringify(body),
    });
    const text = await response.text();
    return {
      status: response.status,
      text,
      json: /^[{]/.test(text) ? JSON.parse(text) : undefined,
    };
  };
}

async function serve(options: GatewayOptions = {}) {
  const gateway = new Gateway({ port: 0, control: true, ...options });
  await gateway.start();
  const url = gateway.urls.http!;
  return Object.assign(gateway, { url, ask: clientOf(url) });
}

/** Reads server-sent events up to the first that matches. */
async function listenTo(url: string) {
  const reader = (await fetch(`${url}/api/events`))
    .body!.pipeThrough(new TextDecoderStream())
    .getReader();
  let text = '';
  return {
    async next(event: string, pattern = /./) {
      for (;;) {
        const [whole, kind, data] = /event: (\w+)\ndata: (.*)\n\n/.exec(text) ?? [];
        if (!whole) text += (await reader.read()).value;
        else text = text.slice(text.indexOf(whole) + whole.length);
        if (kind === event && pattern.test(data)) return JSON.parse(data);
      }
    },
    [Symbol.asyncDispose]: () => reader.cancel(),
  };
}

describe('the control API', () => {
  it('is off unless it is asked for', async () => {
    await using gateway = await serve({ control: undefined });
    expect((await gateway.ask('PUT /door', {})).status).to.equal(404);
    expect(() => new Gateway({ stateFile: 'state.json' })).to.throw('control');
  });

  it('adds, replaces, retries and removes a stream, and events tell of each', async () => {
    await using camera = await liveCamera({ login: LOGIN });
    await using gateway = await serve();
    await using events = await listenTo(gateway.url);
    expect(await events.next('streams')).to.eql({ streams: [], recent: [] });
    const config = { source: camera.url, username: 'admin', password: 'wrong', timeout: 2.5 };
    expect(await gateway.ask('PUT /door', config)).to.deep.include({
      status: 201,
      json: { ...config, password: '***' },
    });
    expect(await events.next('warning')).to.include({ stream: 'door', code: 'UNAUTHORIZED' });
    expect((await gateway.ask('POST /door/retry')).status).to.equal(204);
    await events.next('warning', /UNAUTHORIZED/);
    expect((await gateway.ask('PUT /door', { ...config, ...LOGIN })).status).to.equal(200);
    expect((await events.next('stream', /"live"/)).urls).to.include({ mp4: 'door/live.mp4' });
    await using late = await listenTo(gateway.url);
    expect(JSON.stringify((await late.next('streams')).recent)).to.include('UNAUTHORIZED');
    expect((await gateway.ask('DELETE /door')).status).to.equal(204);
    expect(await events.next('removed')).to.eql({ name: 'door' });
    expect((await gateway.ask('DELETE /door')).json.code).to.equal('NO_SUCH_STREAM');
  });

  it('takes only network URLs and known keys, and changes nothing at a mistake', async () => {
    await using gateway = await serve({ streams: { door: {} } });
    const url = 'rtsp://127.0.0.1:1/a';
    for (const body of [
      ...[
        '/etc/passwd',
        'clip.mp4',
        'file:///etc/passwd',
        'rtsp://a:${HOME}@127.0.0.1/',
        'rtsp://',
        5,
      ].map((source) => ({ source })),
      ...[
        { password: '${HOME}' },
        { tlsCa: '/etc/passwd' },
        { onDemand: 'yes' },
        { transport: 'x' },
        { timeout: -1 },
        { dial: 1 },
      ].map((it) => ({ source: url, ...it })),
      [],
      null,
    ]) {
      const { status, json } = await gateway.ask('PUT /door', body);
      expect([status, json.code], JSON.stringify(body)).to.satisfy(
        ([a, b]: [number, string]) => a === 400 && /^INVALID_/.test(b),
      );
    }
    expect((await gateway.ask('PUT /door', {}, { 'Content-Type': 'text/plain' })).status).to.equal(
      415,
    );
    expect((await gateway.ask('PUT /..%2Fx', {})).status).to.equal(400);
    expect(gateway.streams.map(({ name, state }) => name + state)).to.eql(['doorwaiting']);
  });

  it('never gives a password back, and keeps it over an edit only for the same host', async () => {
    const stateFile = join(temporaryFolder(), 'state.json');
    const streams = {
      a: { source: 'rtsp://admin:se@cret@127.0.0.1:1/main', onDemand: true },
      b: { source: 'rtsp://127.0.0.1:1/main', ...LOGIN, onDemand: true },
      c: { source: 'rtsp://127.0.0.1:1/main?user=admin&password=secret', onDemand: true },
    };
    await using gateway = await serve({ streams, stateFile });
    for (const name of ['a', 'b', 'c'] as const) {
      const stored = () => JSON.parse(readFileSync(stateFile, 'utf8')).streams[name];
      const { text, json } = await gateway.ask(`GET /${name}`);
      expect(text).to.not.include('cret');
      expect((await gateway.ask(`PUT /${name}`, { ...json, timeout: 5 })).text).to.not.include(
        'cret',
      );
      expect(stored()).to.eql({ ...streams[name], timeout: 5 });
      const elsewhere = { ...json, source: json.source.replace(':1/', ':2/') };
      expect((await gateway.ask(`PUT /${name}`, elsewhere)).json.message).to.include(
        'Give the password',
      );
    }
    await gateway.ask('PUT /a', { source: 'rtsp://admin@127.0.0.1:1/sub', onDemand: true });
    await gateway.ask('PUT /b', {
      source: 'rtsp://127.0.0.1:1/sub',
      username: 'admin',
      onDemand: true,
    });
    await gateway.ask('PUT /c', { source: 'rtsp://127.0.0.1:2/sub', onDemand: true });
    const { a, b, c } = JSON.parse(readFileSync(stateFile, 'utf8')).streams;
    expect([a.source, b.password, c.source]).to.eql([
      'rtsp://admin:se@cret@127.0.0.1:1/sub',
      'se@cret',
      'rtsp://127.0.0.1:2/sub',
    ]);
  });

  it("refuses another site's page, even with CORS open to all", async () => {
    await using gateway = await serve({
      streams: { door: {} },
      corsOrigins: ['*', 'https://app.example'],
    });
    const retry = async (headers: object) =>
      (await gateway.ask('POST /door/retry', undefined, headers)).status;
    expect([
      await retry({ Origin: 'https://other.example' }),
      await retry({ Origin: 'null' }),
      await retry({ 'Sec-Fetch-Site': 'same-site' }),
      await retry({ Origin: 'https://app.example', 'Sec-Fetch-Site': 'cross-site' }),
      await retry({ Origin: gateway.url }),
    ]).to.eql([403, 403, 403, 204, 204]);
    const preflight = { method: 'OPTIONS', headers: { Origin: 'https://other.example' } };
    expect(
      (await fetch(`${gateway.url}/api/streams/door`, preflight)).headers.has(
        'Access-Control-Allow-Origin',
      ),
    ).to.be.false;
  });

  it('with no authorize, admits only local requests, also in an app that parses JSON', async () => {
    await using gateway = await serve({ port: undefined });
    await using app = await listen(
      createServer(express().use(express.json()).use(gateway.handler())),
    );
    expect((await clientOf(app.url)('PUT /door', {})).status).to.equal(201);
    for (const headers of [{ Host: 'other.example' }, { 'X-Forwarded-For': '192.0.2.1' }])
      expect((await rawGet(app.url, '/api/streams/door', headers)).status).to.equal(401);
  });

  it('lists viewers of every protocol, and ends each', async () => {
    await using camera = await liveCamera();
    await using gateway = await serve({
      streams: { door: camera.url },
      rtspPort: 0,
      webrtcPort: 0,
      segmentDurationMs: 1000,
    });
    const hls = () => fetch(`${gateway.url}/door/index.m3u8`);
    await hls();
    const mp4 = (await fetch(`${gateway.url}/door/live.mp4`)).arrayBuffer().catch(() => 'ended');
    await using rtsp = new RtspSourceBin({
      url: `${gateway.urls.rtsp}/door`,
      onConnectionClosed: 'end',
    });
    const frames = rtsp.frames((await rtsp.setUp())[0]).toArray();
    await rtsp.start();
    await using webrtc = new WebRtcClient();
    await webrtc.post(`${gateway.url}/door/whep`);
    await webrtc.until(() => webrtc.packets.length > 0);
    const { viewers } = (await gateway.ask('GET /door/viewers')).json;
    expect(
      viewers.map((it: Record<string, string>) => `${it.protocol} ${it.remoteAddress}`),
    ).to.have.members(['hls', 'mp4', 'rtsp', 'webrtc'].map((it) => `${it} 127.0.0.1`));
    for (const { id } of viewers)
      expect((await gateway.ask(`DELETE /door/viewers/${id}`)).status).to.equal(204);
    await Promise.all([frames, webrtc.until(() => webrtc.rtcp.some(({ type }) => type === 'bye'))]);
    expect([await mp4, (await hls()).status]).to.eql(['ended', 403]);
    expect((await gateway.ask('DELETE /door/viewers/0')).status).to.equal(404);
  });
});

describe('the state file', () => {
  const names = async (url: string) =>
    (await clientOf(url)('GET ')).json.streams.map(({ name }: { name: string }) => name).sort();

  it('outlasts SIGKILL, is private, and overrides the config file also at SIGHUP', async () => {
    await using camera = await liveCamera({ login: LOGIN });
    const folder = temporaryFolder();
    const [config, state] = [join(folder, 'millrace.yaml'), join(folder, 'state.json')];
    writeFileSync(config, 'streams: { kept: , gone: , edited: }');
    const args = [
      ...'serve --port 0 --control-login root:pw --state'.split(' '),
      state,
      '--config',
      config,
    ];
    await using first = millrace(args);
    const ask = clientOf((await first.waitForLine(/http:[^/]*\/\/[^/]+/))[0], {
      Authorization: 'Bearer root:pw',
    });
    expect((await ask('PUT /new', {}, { Authorization: '' })).status).to.equal(401);
    await ask('PUT /edited', { source: withLogin(camera.url, 'admin:se%40cret') });
    for (const request of ['PUT /new', 'PUT /brief', 'DELETE /brief', 'DELETE /gone'])
      await ask(request, {});
    await first.stop('SIGKILL');
    expect(statSync(state).mode & 0o777).to.equal(0o600);
    expect(JSON.parse(readFileSync(state, 'utf8')).streams).to.have.keys('edited', 'new', 'gone');
    const { stdout } = await millrace([...args, '--check']).exited;
    expect(stdout)
      .to.match(/Stream edited: rtsp:\/\/admin:\*\*\*@/)
      .and.not.include('gone');

    await using second = millrace(args);
    const [url] = await second.waitForLine(/http:[^/]*\/\/[^/]+/);
    expect(await names(url)).to.eql(['edited', 'kept', 'new']);
    writeFileSync(config, 'streams: { more: , gone: { onDemand: true } }');
    process.kill(second.pid!, 'SIGHUP');
    await second.waitForLine(/Reloaded/);
    expect(await names(url)).to.eql(['edited', 'more', 'new']);
    expect((await fetch(`${url}/edited/snapshot.mp4`)).status).to.equal(200);
    expect(first.stderr + second.stderr)
      .to.match(/gone: .* removed/)
      .and.not.include('cret');
  });

  it('lets serve start with no stream', async () => {
    await using command = millrace('serve --port 0 --control-login root:pw'.split(' '));
    expect(await names((await command.waitForLine(/http:[^/]*\/\/[^/]+/))[0])).to.eql([]);
  });

  it('opens format 1, and refuses a damaged or newer file without touching it', async () => {
    const stateFile = join(temporaryFolder(), 'state.json');
    writeFileSync(stateFile, readFileSync(join(ROOT, 'test/fixtures/state-1.json')));
    await using gateway = await serve({ stateFile, streams: { yard: {} } });
    expect(gateway.streams.map(({ name, state }) => `${name} ${state}`)).to.eql(['door idle']);
    for (const text of [
      '{ "password": "secret',
      '{ "version": 2 }',
      '[]',
      '{"version":1,"streams":{"a":{"source":"/etc/passwd"}}}',
    ]) {
      writeFileSync(stateFile, text);
      const { message } = await failure(serve({ stateFile }), 'INVALID_CONFIG');
      expect([message.includes('secret'), readFileSync(stateFile, 'utf8')]).to.eql([false, text]);
    }
  });
});
