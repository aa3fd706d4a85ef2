import { once } from 'node:events';
import { connect } from 'node:net';
import { expect } from 'chai';
import {
  createHlsHandler,
  Gateway,
  HlsPipeline,
  RtmpServer,
  RtspServer,
  type Warning,
} from '../../index.js';
import { AccessGuard } from '../../net/access-guard.js';
import { ManualClock } from '../../testing/index.js';
import { rtmpPublisher, rtspPublisher } from '../support/publishers.js';

const SERVERS = { Gateway, RtspServer, RtmpServer } as Record<
  string,
  new (options: object) => object
>;

async function describeRequest(url: string, authorization?: string) {
  const socket = connect(Number(new URL(url).port), '127.0.0.1');
  const login = authorization ? `Authorization: ${authorization}\r\n` : '';
  socket.write(`DESCRIBE ${url}/door RTSP/1.0\r\nCSeq: 1\r\n${login}\r\n`);
  const [answer] = await once(socket, 'data');
  socket.destroy();
  return String(answer);
}

function warningsOf(emitter: NodeJS.EventEmitter): Warning[] {
  const warnings: Warning[] = [];
  emitter.on('warning', (warning) => warnings.push(warning));
  return warnings;
}

describe('guards', () => {
  for (const [name, Server] of Object.entries(SERVERS)) {
    it(`make ${name} throw for an option that only looks like a guard`, () => {
      for (const key of [
        'authorise',
        'Authorize',
        'authroize',
        'auth',
        'authenticate',
        'login',
        'publishLogin',
        'password',
      ])
        expect(() => new Server({ [key]: 'hunter2' }), key).to.throw(
          `There is no option "${key}" here`,
        );
      for (const authorize of [null, false, 'hunter2', { ann: 'hunter2' }])
        expect(() => new Server({ authorize })).to.throw(
          /^Option "authorize" must be a function, not a value of type \w+\.$/,
        );
    });

    it(`let ${name} take what a correct program may pass`, () => {
      expect(new Server({ authorize: undefined, login: undefined })).to.be.instanceOf(Server);
      expect(new Server({ authorize: () => true, login: 'spare' })).to.be.instanceOf(Server);
    });
  }

  it('throw for a guard that is given where none is read', () => {
    const guard = { authorize: () => false } as object;
    const cases = [
      () => new Gateway({ streams: { door: guard } }),
      () => new Gateway().handler(guard),
      () => createHlsHandler({ directory: '.', ...guard }),
    ];
    for (const create of cases) expect(create).to.throw('would keep nobody out');
  });

  for (const answer of [{ ok: false }, 'no', 1, Promise.resolve([])]) {
    it(`refuse over every protocol when the hook gives ${JSON.stringify(answer)}`, async () => {
      const authorize = () => answer as never;
      await using gateway = new Gateway({
        port: 0,
        rtspPort: 0,
        rtmpPort: 0,
        authorize,
        streams: { door: {} },
      });
      await using rtsp = new RtspServer({ port: 0, authorize });
      await using rtmp = new RtmpServer({ port: 0, authorize }).on('publish', () => undefined);
      const warnings = [gateway, rtsp, rtmp].map(warningsOf);
      await Promise.all([gateway.start(), rtsp.listen(), rtmp.listen()]);
      expect((await fetch(`${gateway.urls.http}/api/streams`)).status).to.equal(401);
      for (const url of [gateway.urls.rtsp!, rtsp.url])
        expect(await describeRequest(url)).to.match(/^RTSP\/1.0 401/);
      for (const url of [gateway.urls.rtmp!, rtmp.url]) {
        using publisher = await rtmpPublisher(url, 'live/door');
        expect(publisher.refusal).to.include('refused');
      }
      for (const list of warnings) expect(list[0].code).to.equal('AUTHORIZE_NOT_BOOLEAN');
    });
  }

  it('refuse with no password prompt when the challenge is off', async () => {
    await using gateway = new Gateway({ port: 0, authorize: () => false, challenge: false });
    await gateway.start();
    const { status, headers } = await fetch(`${gateway.urls.http}/`);
    expect([status, headers.get('www-authenticate')]).to.eql([403, null]);
  });

  it('log a refused login with its protocol and address, and not the first try without one', async () => {
    await using gateway = new Gateway({
      port: 0,
      rtspPort: 0,
      rtmpPort: 0,
      authorize: () => false,
      streams: { door: {} },
    });
    const warnings = warningsOf(gateway);
    await gateway.start();
    const authorization = `Basic ${btoa('hunter2:hunter2')}`;
    await fetch(`${gateway.urls.http}/`);
    await describeRequest(gateway.urls.rtsp!);
    expect(warnings).to.be.empty;
    await fetch(`${gateway.urls.http}/`, { headers: { authorization } });
    await describeRequest(gateway.urls.rtsp!, authorization);
    using _rtsp = await rtspPublisher(gateway.urls.rtsp!, 'door', undefined, 'ann:wrong');
    using _rtmp = await rtmpPublisher(gateway.urls.rtmp!, 'live/door');
    expect(warnings.map(({ code, message }) => `${code} ${message.split('. ')[0]}`)).to.eql([
      'LOGIN_REFUSED Refused a login over HTTP from 127.0.0.1.',
      'LOGIN_REFUSED Refused a login over RTSP from 127.0.0.1.',
      'PUBLISHER_REFUSED Refused a publisher at 127.0.0.1 over RTSP',
      'PUBLISHER_REFUSED Refused a publisher at 127.0.0.1 over RTMP',
    ]);
  });

  it('say stale=true for the nonce of an earlier connection, and only then', async () => {
    await using server = new RtspServer({ port: 0, authorize: () => false });
    await server.listen();
    const first = await describeRequest(server.url);
    const [, nonce] = /nonce="(\w+)"/.exec(first)!;
    const again = await describeRequest(
      server.url,
      `Digest username="ann", realm="Millrace", nonce="${nonce}", uri="/door", response="00"`,
    );
    expect([first, again].map((it) => it.includes('stale=true'))).to.eql([false, true]);
  });
});

describe('repeated wrong logins', () => {
  function setUp() {
    const clock = new ManualClock();
    const lines: string[] = [];
    const guard = new AccessGuard(clock, ({ message, count }) => lines.push(`${message} ${count}`));
    const attempt = (remoteAddress: string, isRight = false) =>
      guard.admits({ protocol: 'http', remoteAddress, showsLogin: true }, () => isRight);
    const delayOf = async (remoteAddress: string) => {
      const startMs = clock.now();
      let endMs: number | undefined;
      void attempt(remoteAddress).then(() => (endMs = clock.now()));
      while (endMs === undefined) await clock.advance(clock.pending > 0 ? 250 : 0);
      return endMs - startMs;
    };
    return { clock, lines, guard, attempt, delayOf };
  }

  it('are answered ever later for their address alone, and are forgotten in ten minutes', async () => {
    const { clock, delayOf, attempt } = setUp();
    const delays = [];
    for (let count = 0; count < 8; count++) delays.push(await delayOf('192.0.2.1'));
    expect(delays).to.eql([0, 0, 0, 250, 500, 1000, 2000, 2000]);
    expect([await delayOf('::ffff:192.0.2.1'), await delayOf('192.0.2.2')]).to.eql([2000, 0]);
    expect(await attempt('192.0.2.1', true)).to.be.true;
    await clock.advance(600_000);
    expect(await delayOf('192.0.2.1')).to.equal(0);
  });

  it('gain nothing from many connections at once, unless they come through a local proxy', async () => {
    const { clock, guard, attempt } = setUp();
    for (const address of ['192.0.2.1', '127.0.0.1'])
      for (let count = 0; count < 20; count++) void attempt(address);
    await clock.advance(0);
    expect([await attempt('192.0.2.1', true), await attempt('127.0.0.1', true)]).to.eql([
      false,
      true,
    ]);
    guard.close();
    expect(clock.pending).to.equal(0);
  });

  it('are logged at a limited rate, for one address and for many', async () => {
    const { clock, lines, guard, attempt } = setUp();
    guard.close();
    for (let count = 0; count < 100; count++) await attempt('192.0.2.1');
    await clock.advance(10_000);
    await attempt('192.0.2.1');
    expect(lines).to.eql(
      [1, 101].map((count) => `Refused a login over HTTP from 192.0.2.1. ${count}`),
    );
    for (let host = 2; host < 200; host++) await attempt(`192.0.2.${host}`);
    expect(lines).to.have.length(21);
  });
});

describe('a misspelt option', () => {
  async function warningsFrom(create: () => unknown) {
    const { emitWarning } = process;
    const warnings: string[] = [];
    process.emitWarning = (text) => void warnings.push(String(text));
    try {
      await create();
    } finally {
      process.emitWarning = emitWarning;
    }
    return warnings;
  }

  it('gives one process warning, with the nearest name', async () => {
    const source = 'rtsp://127.0.0.1:1/';
    const cases: [string, () => unknown][] = [
      ['rtspPort', () => new Gateway({ rstpPort: 0 } as never)],
      ['onDemand', () => new Gateway({ streams: { door: { source, ondemand: true } as never } })],
      ['maxAgeMs', () => new Gateway({ record: { directory: '.', maxAge: 30 } as never })],
      ['maxConnections', () => new RtspServer({ maxConections: 1 } as never)],
      ['maxChunkStreams', () => new RtmpServer({ maxChunkStream: 1 } as never)],
      [
        'segmentDurationMs',
        () => new HlsPipeline({ source, directory: '.', segmentDuration: 1 } as never).destroy(),
      ],
    ];
    for (const [nearest, create] of cases) {
      const warnings = await warningsFrom(create);
      expect(warnings, nearest).to.have.length(1);
      expect(warnings[0]).to.include(`is ignored. The nearest is "${nearest}".`);
    }
  });
});
