import { EventEmitter, once } from 'node:events';
import type { ServerResponse } from 'node:http';
import { connect } from 'node:net';
import { expect } from 'chai';
import { OnvifSourceBin, type OnvifSourceBinOptions } from '../../bins/onvif-source-bin.js';
import { Gateway } from '../../gateway/gateway.js';
import { holdsWrittenPassword } from '../../jobs/written-password.js';
import { isNetworkUrl, isPath, openSource } from '../../pipelines/open-source.js';
import { probe } from '../../pipelines/probe.js';
import { OnvifUrl } from '../../protocols/onvif/url.js';
import { RtspUrl } from '../../protocols/rtsp/url.js';
import { ManualClock } from '../../testing/manual-clock.js';
import { failure, short, startCamera } from '../support/camera.js';
import { envelope, startDevice, type DeviceScript } from '../support/onvif-device.js';

const YEAR_MS = 365 * 86_400_000;

async function countFrames(options: OnvifSourceBinOptions): Promise<number> {
  await using source = new OnvifSourceBin({ allowedMediaTypes: ['video'], ...options });
  const [video] = await source.setUp();
  const [frames] = await Promise.all([source.frames(video).toArray(), source.start()]);
  return frames.length;
}

/** Plays a camera behind a device to its end, and gives what the device was asked. */
async function play(
  script: DeviceScript,
  options: Partial<OnvifSourceBinOptions> = {},
  query = '',
) {
  const { username = 'admin', password = 'secret' } = script;
  await using camera = await startCamera({ login: { username, password } });
  await using device = await startDevice({ rtspPort: camera.port, ...script });
  expect(await countFrames({ url: device.url + query, ...options })).to.equal(short.video.length);
  return { ...device, camera };
}

async function refused(script: DeviceScript, code: string, query = '') {
  await using device = await startDevice(script);
  const options = { url: device.url + query, onConnectionClosed: 'reconnect' } as const;
  const { message } = await failure(countFrames(options), code);
  expect(message).not.to.contain('secret');
  return { ...device, message };
}

describe('OnvifSourceBin', () => {
  it('plays the first profile with video, and dials only the host that was named', async () => {
    const dialled = new Set<string>();
    const dial = ({ host, port }: { host: string; port: number }) => {
      dialled.add(`${host}:${port}`);
      return connect(port, '127.0.0.1');
    };
    const { port, camera, requests } = await play({ streamPath: '/a?b=1&amp;c=2' }, { dial });
    const streamUrl = RtspUrl.parse(camera.requests[0].url);
    expect([...dialled]).to.deep.equal([`127.0.0.1:${port}`, `127.0.0.1:${streamUrl.port}`]);
    expect(streamUrl.path).to.equal('/a?b=1&c=2');
    expect(requests.at(-1)).to.include({ name: 'GetStreamUri', token: 't1' });
  });

  for (const query of ['?profile=sub%20stream', '?profile=1.10%26'])
    it(`finds a profile by its name or token, as with ${query}`, async () => {
      expect((await play({}, {}, query)).requests.at(-1)?.token).to.equal('1.10&');
    });

  const HABITS: Record<string, DeviceScript> = {
    'whose clock is 20 years behind': { clockOffsetMs: -20 * YEAR_MS },
    'whose clock is a minute ahead': { clockOffsetMs: 60_000 },
    'that hides its wrong time behind the login': { clockOffsetMs: -YEAR_MS, hidesTime: true },
    'that wants HTTP Digest': { httpLogin: 'Digest' },
    'that does not know GetServices': { versions: [] },
    'that has only the second media service': { versions: ['ver20'] },
    'whose login is neither ASCII nor fit for XML': { username: 'a&<b', password: 'pä€ß' },
  };
  for (const [habit, script] of Object.entries(HABITS))
    it(`plays a camera ${habit}`, async () => {
      const { username, password } = script;
      expect((await play(script, { username, password })).names()).to.include('GetStreamUri');
    });

  it('takes the first media service when the second fails', async () => {
    const intercept = (_: string, response: ServerResponse) =>
      response.req.url === '/ver20' && response.writeHead(500).end();
    const { requests } = await play({ versions: ['ver10', 'ver20'], intercept });
    expect(requests.slice(2).map(({ path }) => path)).to.deep.equal(['/ver20', '/ver10', '/ver10']);
  });

  it('tunnels through the ONVIF port', async () => {
    const { tunnelled } = await play({}, { transport: 'http' });
    expect(Buffer.concat(tunnelled).toString()).to.contain('PLAY rtsp://127.0.0.1');
  });

  it('asks for the time and the address again at each connection', async () => {
    await using first = await startCamera({ ending: 'close' });
    await using second = await startCamera({ ending: 'silence' });
    const script: DeviceScript = { rtspPort: first.port };
    await using device = await startDevice(script);
    const options = { onConnectionClosed: 'reconnect', backoff: { initialMs: 1 } } as const;
    await using source = new OnvifSourceBin({ url: device.url, ...options });
    for (const track of await source.setUp()) source.frames(track).resume();
    Object.assign(script, { rtspPort: second.port, clockOffsetMs: -YEAR_MS });
    await Promise.all([once(source, 'reconnected'), source.start()]);
    expect(second.requests.map(({ method }) => method)).to.include('PLAY');
  });

  it('tries a refused password once', async () => {
    const { names, message } = await refused({ password: 'other' }, 'UNAUTHORIZED');
    expect(names()).to.deep.equal(['GetSystemDateAndTime', 'GetServices']);
    expect(message).to.contain('refused the password for "admin"');
  });

  for (const [httpLogin, tries] of [
    ['Digest', 1],
    ['Basic', 0],
  ] as const)
    it(`answers a ${httpLogin} challenge that keeps coming ${tries} times`, async () => {
      const { requests } = await refused({ password: 'other', httpLogin }, 'UNAUTHORIZED');
      expect(requests.filter(({ authorization }) => authorization)).to.have.length(tries);
    });

  it('lists the profiles when the one asked for is not there', async () => {
    const { message } = await refused({}, 'PROFILE_NOT_FOUND', '?profile=third');
    expect(message).to.contain('no profile "third". Choose one of "audio", "main", "sub stream".');
  });

  const REPLIES: Record<string, [string, (response: ServerResponse) => unknown]> = {
    'a web page': ['NOT_ONVIF', (it) => it.end('<html>Log in</html>')],
    'a redirect': ['NOT_ONVIF', (it) => it.writeHead(307, { Location: '/other' }).end()],
    'SOAP of another shape': ['NOT_ONVIF', (it) => it.end(envelope('<a/>'))],
    'text that is slow to search': ['NOT_ONVIF', (it) => it.end('xmlns'.repeat(100_000))],
    'XML that is all faults': ['NOT_ONVIF', (it) => it.end(`<a>${'& '.repeat(500_000)}`)],
    'a huge reply': ['LIMIT_EXCEEDED', (it) => it.end(Buffer.alloc(2 ** 21, ' '))],
    'another protocol': ['NOT_HTTP', (it) => it.socket?.end('SSH-2.0-x\r\n')],
  };
  for (const [what, [code, reply]] of Object.entries(REPLIES))
    it(`fails with ${code} on ${what}`, async function () {
      this.timeout(5000);
      const { requests } = await refused({ intercept: (_, it) => reply(it) }, code);
      expect(requests.map(({ path }) => path)).not.to.include('/other');
    });

  for (const start of [
    'HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\n<',
    'HTTP/1.1 101 X\r\nConnection: upgrade\r\nUpgrade: x\r\n\r\n',
  ])
    it(`fails when the device hangs up after ${start.slice(9, 12)}`, async () => {
      await using device = await startDevice({ intercept: (_, it) => it.socket?.end(start) });
      await failure(countFrames({ url: device.url }), 'CONNECTION_CLOSED');
    });

  for (const start of ['', '<'])
    it(`gives up on a device that falls silent after "${start}"`, async () => {
      const clock = new ManualClock();
      const intercept = (_: string, response: ServerResponse) => {
        response.write(start, () => void clock.advance(10_000));
        return true;
      };
      await using device = await startDevice({ intercept });
      await failure(countFrames({ url: device.url, clock }), 'TIMEOUT');
    });

  it('hangs up on a silent device when it is stopped', async () => {
    const asked = new EventEmitter();
    await using device = await startDevice({ intercept: (_, it) => asked.emit('request', it) });
    const source = new OnvifSourceBin({ url: device.url, clock: new ManualClock() });
    const setUp = source.setUp().catch(() => []);
    const [response] = await once(asked, 'request');
    await Promise.all([once(response, 'close'), source.stop(), setUp]);
    expect(device.requests).to.have.length(1);
  });
});

describe('an onvif:// URL', () => {
  it('is an input, whose password is known for one', () => {
    const source = openSource({ source: 'ONVIF://admin:p@ss/w@127.0.0.1?profile=a' }).destroy();
    expect(source).to.be.instanceOf(OnvifSourceBin);
    expect(isNetworkUrl('onvif://camera')).to.equal(true);
    expect(isPath('onvif//camera')).to.equal(false);
    expect(holdsWrittenPassword('onvif://admin:secret@camera')).to.equal(true);
    expect(holdsWrittenPassword('onvif://admin:${PASSWORD}@camera?profile=a')).to.equal(false);
  });

  it('is refused without being repeated', () => {
    for (const url of ['onvif://a:secret@', 'onvif://a:secret@camera?profil=a', 'rtsp://camera'])
      expect(() => new OnvifSourceBin({ url })).to.throw(/^Not an ONVIF URL(?!.*secret)/);
  });

  it('keeps its host whatever the stream address holds', () => {
    for (const [given, host] of [
      ['camera', 'camera'],
      ['[::1]:8080', '::1'],
    ]) {
      const url = new OnvifUrl(`onvif://${given}`);
      for (const named of ['rtsp://10.0.0.9:1234/x@10.0.0.5/', 'rtsp://a:b@10.0.0.9/x'])
        expect(RtspUrl.parse(url.streamUrl(named, false)!)).to.include({
          host,
          credentials: undefined,
        });
      expect(url.streamUrl('file:///x', false)).to.equal(undefined);
    }
  });

  it("is a gateway's stream, whose status shows no password", async () => {
    await using camera = await startCamera({ ending: 'silence' });
    await using device = await startDevice({ rtspPort: camera.port });
    await using gateway = new Gateway({
      port: 0,
      segmentDurationMs: 500,
      streams: { door: device.url },
    });
    await gateway.start();
    const get = async (path: string) => (await fetch(new URL(path, gateway.urls.http))).text();
    expect(await get('door/index.m3u8')).to.match(/^#EXTM3U/);
    expect(await get('api/streams'))
      .to.contain('h264')
      .and.not.contain('secret');
  });

  it('can be probed', async () => {
    await using camera = await startCamera();
    await using device = await startDevice({ rtspPort: camera.port });
    const { tracks } = await probe({ url: device.url, watch: () => undefined }, true);
    expect(tracks.map(({ track }) => track.codec)).to.deep.equal(['h264', 'aac']);
    expect(tracks[0].measured?.spanMs).to.be.above(1000);
  });
});
