import { createHash } from 'node:crypto';
import { createServer as createSecureServer } from 'node:https';
import { expect } from 'chai';
import { systemClock } from '../../core/clock.js';
import { HttpSourceBin } from '../../index.js';
import { systemNetwork, type Network } from '../../net/http/client/addresses.js';
import { HttpClient, type HttpClientSettings } from '../../net/http/client/client.js';
import { follow } from '../../net/http/client/response.js';
import { HttpUrl } from '../../protocols/http/url.js';
import { failure } from '../support/camera.js';
import { selfSigned } from '../support/certificate.js';
import { listen } from '../support/http.js';
import { describeWith } from '../support/programs.js';
import { serveFolder, type Interceptor } from '../support/web-folder.js';

const serve = (answer: Interceptor) => serveFolder('', answer);
const md5 = (...parts: string[]) => createHash('md5').update(parts.join(':')).digest('hex');
const withLogin = (url: string, login: string) => url.replace('//', `//${login}@`);

function clientOf(text: string, settings: Partial<HttpClientSettings> = {}) {
  const url = HttpUrl.parse(text);
  const { signal } = new AbortController();
  const usual = { loginMemory: {}, tls: {}, maxRedirects: 5, timeoutMs: 5000, clock: systemClock };
  const client = new HttpClient({
    url,
    credentials: url.credentials,
    signal,
    ...usual,
    ...settings,
  });
  return Object.assign(client, { first: () => client.get({ url, mustBePublic: false }) });
}

async function textAt(url: string, settings?: Partial<HttpClientSettings>): Promise<string> {
  await using client = clientOf(url, settings);
  return (await (await client.first()).bytes(100)).toString();
}

/** Every name leads to loopback, which counts as public until `isPublic` is given again. */
const pretendPublic = (): Network => {
  let checks = 0;
  return {
    lookup: () => Promise.resolve([{ address: '127.0.0.1', family: 4 }]),
    isPublic: () => checks++ === 0,
  };
};

describe('the HTTP client', () => {
  const digest: Interceptor = ({ url, headers: { authorization = '' } }, response) => {
    const field = (name: string) =>
      new RegExp(`\\b${name}="?([^",]+)`).exec(authorization)?.[1] ?? '';
    const secret = md5('admin', 'cam', 'p@ss/#');
    const expected = md5(
      secret,
      field('nonce'),
      field('nc'),
      field('cnonce'),
      'auth',
      md5('GET', url!),
    );
    if (field('response') === expected) return response.end('in');
    const challenge = `Digest realm="cam", qop="auth", nonce="${Math.random()}"`;
    return response.writeHead(401, { 'WWW-Authenticate': ['Basic realm="cam"', challenge] }).end();
  };

  it('logs in by Digest, with a password that is not escaped', async () => {
    await using server = await serve(digest);
    expect(await textAt(withLogin(`${server.url}/a?b=1`, 'admin:p@ss/#'))).to.equal('in');
  });

  it('tries a wrong password once, and never shows it', async () => {
    await using server = await serve(digest);
    const url = withLogin(`${server.url}/?key=hidden`, 'admin:hidden');
    const source = new HttpSourceBin({ url, onConnectionClosed: 'reconnect' });
    expect((await failure(source.setUp(), 'UNAUTHORIZED')).message).not.to.include('hidden');
    expect(server.requests).to.have.length(2);
  });

  it('logs in by Basic, and gives no login to another origin', async () => {
    const logins: unknown[] = [];
    const challenge = { 'WWW-Authenticate': 'Basic realm="cam"' };
    await using other = await serve(
      ({ headers }, it) => logins.push(headers.authorization) && it.writeHead(401, challenge).end(),
    );
    await using server = await serve(({ headers }, it) =>
      headers.authorization === `Basic ${btoa('a:b')}`
        ? it.writeHead(302, { Location: other.url }).end()
        : it.writeHead(401, challenge).end(),
    );
    const { message } = await failure(textAt(withLogin(server.url, 'a:b')), 'UNAUTHORIZED');
    expect(message).to.include('No login follows');
    expect(logins).to.eql([undefined]);
  });

  it('has the codes of RTSP for the same troubles', async () => {
    await using server = await serve(
      ({ url }, it) =>
        url === '/silent' ||
        it.writeHead(Number(url!.slice(1)), { Location: url }).end('a'.repeat(200)),
    );
    const codes = {
      200: 'LIMIT_EXCEEDED',
      302: 'TOO_MANY_REDIRECTS',
      401: 'UNAUTHORIZED',
      403: 'FORBIDDEN',
      404: 'NOT_FOUND',
      500: 'CAMERA_ERROR',
      503: 'CAMERA_BUSY',
    };
    for (const [status, code] of Object.entries(codes))
      await failure(textAt(`${server.url}/${status}`), code);
    await failure(textAt(`${server.url}/silent`, { timeoutMs: 200 }), 'TIMEOUT');
  });

  it('is not led from a public address to a private one, by a name or by an address', async () => {
    await using inner = await serve((_, it) => it.end('inner'));
    for (const Location of [inner.url, inner.url.replace('127.0.0.1', 'localhost')]) {
      await using outer = await serve((_, it) => it.writeHead(302, { Location }).end());
      await failure(textAt(outer.url, { network: pretendPublic() }), 'REDIRECT_REFUSED');
    }
    expect(inner.requests).to.eql([]);
  });

  it('checks the address again where a playlist names its own host', async () => {
    await using server = await serve((_, it) => it.end('list'));
    await using client = clientOf(server.url.replace('127.0.0.1', 'localhost'), {
      network: pretendPublic(),
    });
    const response = await client.first();
    await response.bytes(100);
    await failure(client.get(follow(response.source, 'segment.ts')), 'REDIRECT_REFUSED');
    expect(server.requests).to.eql(['/']);
  });

  it('knows which addresses are public', () => {
    const others =
      '0.0.0.0 10.1.2.3 100.64.0.1 127.0.0.2 169.254.1.1 172.31.0.1 192.168.1.1 239.0.0.1 :: ::1 ::ffff:10.0.0.1 ::ffff:7f00:1 64:ff9b::a00:1 fd00::1 fe80::1 fe80::1%eth0 ff02::1';
    const publics = [
      '203.0.113.5',
      '172.32.0.1',
      '::ffff:203.0.113.5',
      '2001:db8::1',
      '64:ff9b::cb00:7105',
    ];
    expect([...others.split(' '), ...publics].filter(systemNetwork.isPublic)).to.eql(publics);
  });

  it('follows nothing out of TLS, or out of HTTP', () => {
    for (const reference of ['http://camera.invalid/', 'file:///a', 'http://['])
      expect(() => HttpUrl.parse('https://camera.invalid').resolve(reference)).to.throw('leads to');
  });

  it('does not take an @ in a path for a login', () => {
    expect(HttpUrl.parse('http://nvr:8080/door@2x.m3u8').host).to.equal('nvr');
  });

  describeWith(['openssl'], 'over TLS', () => {
    it('trusts a certificate by its fingerprint or its authority, and no other', async () => {
      const { key, cert, fingerprint } = await selfSigned();
      await using server = await listen(createSecureServer({ key, cert }, (_, it) => it.end('in')));
      const url = server.url.replace('http', 'https');
      await failure(textAt(url), 'CERTIFICATE_REFUSED');
      expect(await textAt(url, { tls: { fingerprint } })).to.equal('in');
      expect(await textAt(url, { tls: { ca: cert } })).to.equal('in');
    });
  });
});
