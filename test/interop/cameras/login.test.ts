import { expect } from 'chai';
import { HlsPipeline, MemoryStorage, RtspSourceBin } from '../../../index.js';
import { ManualClock } from '../../../testing/manual-clock.js';
import type { ScriptedCamera } from '../../../testing/scripted-camera.js';
import { failure, startCamera, withLogin } from '../../support/camera.js';
import { selfSigned } from '../../support/certificate.js';
import { describeWith } from '../../support/programs.js';
import { audio, expectWhole, headers, play, unharmedBy, video, type Script } from './play.js';

const login = { username: 'admin', password: 'secret' };
const loggedIn = { url: (url: string) => withLogin(url, 'admin:secret') };
const redirectTo = (Location: string, status = 302): Script => ({
  respond: (_, response) =>
    void Object.assign(response, { status, body: '' }, { headers: { Location } }),
});

describeWith(['ffmpeg', 'openssl'], 'cameras: URLs and login', () => {
  for (const [pasted, password] of [
    ['p@s#s%w/d', 'p@s#s%w/d'],
    ['a%40b%2525', 'a@b%25'],
    ['what?:now', 'what?:now'],
    ['', ''],
  ]) {
    it(`logs in with the pasted password "${pasted}"`, () =>
      expectWhole(
        { login: { ...login, password } },
        { url: (it) => withLogin(it, `admin:${pasted}`) },
      ));
  }

  it('takes the login from options', () => expectWhole({ login }, login));

  it('sends a login in the path byte for byte, and hides it in messages', async () => {
    const path = '/user=u&password=p!%zz&channel=1';
    const url = (it: string) => it.replace('/live', path);
    const { camera } = await expectWhole({}, { url });
    expect(camera.requests[1].url).to.equal(url(camera.url));
    const refusing: Script = { respond: (_, response) => void (response.status = 404) };
    expect((await failure(play(refusing, { url }), 'NOT_FOUND')).message).not.to.contain('p!');
  });

  it('joins a control to a base with a query as text', async () => {
    const { camera } = await expectWhole({}, { url: (it) => `${it}?channel=1&subtype=0` });
    expect(camera.requests[2].url).to.equal(`${camera.url}?channel=1&subtype=0/trackID=0`);
  });

  unharmedBy({
    'absolute controls that name a LAN address': {
      sdp: (text) => text.replaceAll('control:track', 'control:rtsp://192.0.2.1/live/track'),
    },
    'no Content-Base': headers('DESCRIBE', () => ({ 'Content-Base': undefined })),
    'a Content-Base with no scheme': headers('DESCRIBE', (it) => ({
      'Content-Base': it['Content-Base'].replace('rtsp://', ''),
    })),
    'a Content-Base of nonsense': headers('DESCRIBE', () => ({ 'Content-Base': '(null)' })),
  });

  it('never dials the address in a Content-Base', async () => {
    const script = headers('DESCRIBE', () => ({ 'Content-Base': 'rtsp://127.0.0.2:1/live/' }));
    expect((await expectWhole(script)).camera.connections).to.have.length(1);
  });

  for (const status of [301, 302]) {
    it(`follows ${status}, with the login on the same host`, async () => {
      await using target = await startCamera({ tracks: [video, audio], login });
      await expectWhole(redirectTo(target.url, status), loggedIn);
    });
  }

  it('takes the login to another host only if that is allowed', async () => {
    await using target = await startCamera({ tracks: [video, audio], login, host: '::1' });
    await failure(play(redirectTo(target.url), loggedIn), 'UNAUTHORIZED');
    expect(target.requests.filter((it) => it.headers.has('Authorization'))).to.be.empty;
    await expectWhole(redirectTo(target.url), { ...loggedIn, forwardCredentials: true });
  });

  it('gives up on a loop of redirects, and names the limit', async () => {
    const { message } = await failure(play(redirectTo('/live')), 'TOO_MANY_REDIRECTS');
    expect(message).to.contain('maxRedirects (5)');
  });

  it('does not step down from TLS', async () => {
    const tls = await selfSigned();
    await using target = await startCamera();
    const settings = { tls: { fingerprint: tls.fingerprint } };
    await failure(play({ ...redirectTo(target.url), tls }, settings), 'REDIRECT_REFUSED');
    expect(target.connections).to.be.empty;
  });

  it('refuses a self-signed certificate, and names the ways to accept it', async () => {
    const tls = await selfSigned();
    const { message } = await failure(play({ tls }), 'CERTIFICATE_REFUSED');
    expect(message).to.contain(tls.fingerprint).and.contain('--insecure');
    await failure(play({ tls }, { tls: { fingerprint: '0'.repeat(64) } }), 'CERTIFICATE_REFUSED');
    await failure(play({ tls, host: '::1' }, { tls: { ca: tls.cert } }), 'CERTIFICATE_REFUSED');
    await expectWhole({ tls }, { tls: { fingerprint: tls.fingerprint } });
    await expectWhole({ tls }, { tls: { ca: tls.cert } });
    await expectWhole({ tls }, { tls: { rejectUnauthorized: false } });
  });

  it('plays over IPv6, by UDP too', () => expectWhole({ host: '::1' }, { transport: 'udp' }));

  it('takes the strongest of several challenges', async () => {
    const schemes = ['basic', 'digest-md5', 'digest-sha-256'] as const;
    const { camera } = await expectWhole({ login: { ...login, schemes } }, loggedIn);
    expect(camera.requests[1].headers.get('Authorization')).to.contain('SHA-256');
  });

  describe('with SHA-256 and MD5 on offer, of which only MD5 works', () => {
    const md5Only: Script = {
      login,
      respond(_, { status, headers }) {
        if (status !== 401) return;
        const [md5] = headers['WWW-Authenticate']!;
        headers['WWW-Authenticate'] = [`${md5}, algorithm=SHA-256`, md5, 'Basic realm="r"'];
      },
    };
    const tries = ({ requests }: ScriptedCamera) =>
      requests
        .flatMap(({ headers }) => headers.get('Authorization') ?? [])
        .map((it) => (it.includes('SHA-256') ? 'SHA-256' : it.replace(/Digest.*/, 'MD5')));

    it('plays, and spares later connections the failure', async () => {
      await using camera = await startCamera(md5Only);
      await using source = new RtspSourceBin({
        url: loggedIn.url(camera.url),
        onConnectionClosed: 'reconnect',
        backoff: { initialMs: 1 },
      });
      const [track] = await source.setUp();
      await Promise.all([source.frames(track).take(120).toArray(), source.start()]);
      expect(tries(camera).lastIndexOf('SHA-256')).to.equal(0);
    });

    it('tries a wrong password once with each, and never with Basic', async () => {
      await using camera = await startCamera(md5Only);
      const source = withLogin(camera.url, 'admin:wrong');
      await failure(
        new HlsPipeline({ source, storage: new MemoryStorage() }).run(),
        'UNAUTHORIZED',
      );
      expect(tries(camera)).to.deep.equal(['SHA-256', 'MD5']);
    });
  });

  unharmedBy(
    {
      'Digest without qop': { login: { ...login, qop: false } },
      'SHA-256 alone': { login: { ...login, schemes: ['digest-sha-256'] } },
      'commas and quotes in the realm': { login: { ...login, realm: 'Cam, "door", nonce=1' } },
    },
    loggedIn,
  );

  it('answers a new nonce on a keep-alive while media flows', async () => {
    const clock = new ManualClock();
    let answered: (status: number) => void;
    const accepted = new Promise((resolve) => (answered = resolve));
    const script: Script = {
      login,
      async frame(_, { track, frameIndex, connection }) {
        if (track > 0 || frameIndex !== 30) return;
        connection.renewNonce();
        await clock.advance(100);
        await accepted;
      },
      respond({ method }, { status }) {
        if (method === 'GET_PARAMETER' && status === 200) answered(status);
      },
    };
    await expectWhole(script, { ...loggedIn, clock, keepAliveIntervalMs: 100 });
  });

  it('tries a wrong password once, even when it is to reconnect', async () => {
    await using camera = await startCamera({ login });
    const source = withLogin(camera.url, 'admin:wrong');
    await failure(new HlsPipeline({ source, storage: new MemoryStorage() }).run(), 'UNAUTHORIZED');
    expect(camera.requests.filter((it) => it.headers.has('Authorization'))).to.have.length(1);
  });
});
