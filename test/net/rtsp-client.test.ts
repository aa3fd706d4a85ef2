import { once } from 'node:events';
import { connect } from 'node:net';
import { inspect } from 'node:util';
import { expect } from 'chai';
import { RtspClient } from '../../net/rtsp/client/client.js';
import { ManualClock } from '../../testing/manual-clock.js';
import type { ScriptedCamera } from '../../testing/scripted-camera.js';
import { closedUrl, failure, short, startCamera, startPeer, withLogin } from '../support/camera.js';

const login = { username: 'admin', password: 's3cret' };
const methodsOf = (camera: ScriptedCamera) => camera.requests.map(({ method }) => method);

async function play(client: RtspClient, transport: 'tcp' | 'udp' = 'tcp') {
  await client.options();
  const [video] = (await client.describe()).tracks;
  const result = await client.setup(video, { transport });
  await client.play();
  return result;
}

describe('RtspClient', () => {
  it('sends each request with a rising CSeq, a User-Agent and the session', async () => {
    await using camera = await startCamera({ ending: 'silence' });
    const client = new RtspClient({ url: camera.url });
    await play(client);
    await client.pause();
    await client.getParameter('position');
    await client.setParameter({ brightness: 5 });
    await client.teardown();
    expect(methodsOf(camera).join(' ')).to.equal(
      'OPTIONS DESCRIBE SETUP PLAY PAUSE GET_PARAMETER SET_PARAMETER TEARDOWN',
    );
    camera.requests.forEach(({ headers }, index) => {
      expect(headers.get('CSeq')).to.equal(String(index + 1));
      expect(headers.get('User-Agent')).to.equal('Millrace');
      expect(headers.has('Session')).to.equal(index > 2);
    });
    expect(camera.requests[3].headers.get('Range')).to.equal('npt=0.000-');
    expect(camera.requests[5].body.toString()).to.equal('position\r\n');
    expect(camera.requests[6].body.toString()).to.equal('brightness: 5\r\n');
  });

  it('gives the reply to a raw request whatever its status', async () => {
    await using camera = await startCamera();
    await using client = new RtspClient({ url: camera.url });
    const reply = await client.request('FLY', { headers: { Height: 3 }, body: 'up' });
    expect(reply.status).to.be.within(400, 599);
    expect(camera.requests[0].headers.get('Height')).to.equal('3');
    expect(camera.requests[0].body.toString()).to.equal('up');
  });

  for (const transport of ['tcp', 'udp'] as const) {
    it(`gives every packet over ${transport}, and ends them when the camera hangs up`, async () => {
      let sent = 0;
      await using camera = await startCamera({ rtp: (_, at) => void (sent += 1 - at.track) });
      await using client = new RtspClient({ url: camera.url });
      const closed = once(client, 'close');
      const { channel } = await play(client, transport);
      const packets = await client.packets.toArray();
      expect(packets.filter((packet) => packet.channel === channel)).to.have.length(sent);
      expect((await closed)[0].code).to.equal('CONNECTION_CLOSED');
    });

    it(`sends a receiver report within five seconds over ${transport}`, async () => {
      const clock = new ManualClock();
      await using camera = await startCamera({
        tracks: [{ frames: short.video, ssrc: 77 }],
        ending: 'silence',
      });
      await using client = new RtspClient({ url: camera.url, clock });
      await play(client, transport);
      await once(client.packets, 'data');
      await once(client.packets, 'data');
      await clock.advance(5000);
      await camera.until(() =>
        camera.rtcp.some((it) => it.type === 'receiver-report' && it.reports[0]?.ssrc === 77),
      );
    });
  }

  for (const scheme of ['basic', 'digest-md5', 'digest-sha-256'] as const) {
    it(`logs in by ${scheme}, and is challenged only once`, async () => {
      await using camera = await startCamera({ login: { ...login, schemes: [scheme] } });
      await using client = new RtspClient({ url: camera.url, ...login });
      await play(client);
      expect(methodsOf(camera)).to.deep.equal(['OPTIONS', 'OPTIONS', 'DESCRIBE', 'SETUP', 'PLAY']);
    });
  }

  it('tries a wrong password once, even if each refusal brings a new nonce', async () => {
    let nonce = 0;
    await using camera = await startCamera({
      login,
      respond: (_, response) => {
        response.headers['WWW-Authenticate'] = `Digest realm="a", nonce="${nonce++}"`;
      },
    });
    await using client = new RtspClient({ url: withLogin(camera.url, 'admin:wrong-one') });
    const error = await failure(client.describe(), 'UNAUTHORIZED');
    expect(error.message).to.contain('"admin"').and.not.to.contain('wrong-one');
    expect(camera.requests.filter(({ headers }) => headers.has('Authorization'))).to.have.length(1);
  });

  it('refreshes at half the time-out, with GET_PARAMETER if that is offered', async () => {
    const clock = new ManualClock();
    await using camera = await startCamera({
      ending: 'silence',
      respond: (_, { headers }) => void (headers.Session &&= 'abc; timeout=15'),
    });
    await using client = new RtspClient({ url: camera.url, clock });
    const sent: string[] = [];
    await client.options();
    await client.setup((await client.describe()).tracks[0]);
    client.on('request', ({ method }) => sent.push(method));
    await clock.advance(7499);
    expect(sent).to.be.empty;
    await clock.advance(1);
    expect(sent).to.deep.equal(['GET_PARAMETER']);
  });

  it('shows no password in its events, its tracks or when inspected', async () => {
    await using camera = await startCamera({ login: { ...login, schemes: ['basic'] } });
    const url = `${withLogin(camera.url, 'admin:s3cret')}?user=admin&password=s3cret&channel=1`;
    await using client = new RtspClient({ url });
    const seen: unknown[] = [client];
    for (const event of ['request', 'response'] as const) {
      client.on(event, (message) => seen.push(message, [...message.headers], `${message.body}`));
    }
    const description = await client.describe();
    await client.setup(description.tracks[0]);
    const shown = inspect([seen, description], { depth: 8, showHidden: true });
    expect(shown).to.contain('SETUP').and.not.to.contain('s3cret');
    expect(shown).not.to.contain(btoa('admin:s3cret'));
    expect(camera.requests.at(-1)!.url).to.contain('password=s3cret');
  });

  it('connects through a dialler of your own', async () => {
    await using camera = await startCamera();
    const asked: unknown[] = [];
    await using client = new RtspClient({
      url: 'rtsp://camera.invalid/live',
      dial: ({ host, port }) => (asked.push([host, port]), connect(camera.port, '127.0.0.1')),
    });
    await play(client);
    expect(asked).to.deep.equal([['camera.invalid', 554]]);
  });

  it('gives up on a dialler that never answers', async () => {
    const clock = new ManualClock();
    const dial = () => new Promise<never>(() => undefined);
    await using client = new RtspClient({ url: 'rtsp://camera.invalid/', dial, clock });
    await Promise.all([failure(client.options(), 'CONNECTION_FAILED'), clock.advance(10_000)]);
  });

  it('sends TEARDOWN when its signal aborts', async () => {
    await using camera = await startCamera({ ending: 'silence' });
    const controller = new AbortController();
    const client = new RtspClient({ url: camera.url, signal: controller.signal });
    await play(client);
    controller.abort();
    await once(client, 'close');
    expect(methodsOf(camera).at(-1)).to.equal('TEARDOWN');
    await failure(client.options(), 'ABORTED');
  });

  it('names a closed port, a missing stream, a foreign peer and a silent one', async () => {
    const describe = async (url: string, code: string, timeoutMs?: number) => {
      await using client = new RtspClient({ url, timeoutMs });
      return (await failure(client.describe(), code)).message;
    };
    expect(await describe(await closedUrl(), 'CONNECTION_FAILED')).to.contain('ECONNREFUSED');
    await using camera = await startCamera({ respond: (_, it) => void (it.status = 404) });
    expect(await describe(camera.url, 'NOT_FOUND')).to.contain('404');
    await using web = await startPeer((socket) => socket.end('HTTP/1.1 400 Bad Request\r\n\r\n'));
    expect(await describe(web.url, 'NOT_RTSP')).to.contain('HTTP');

    const clock = new ManualClock();
    await using mute = await startPeer((it) => it.once('data', () => void clock.advance(10_000)));
    await using client = new RtspClient({ url: mute.url, clock });
    await failure(client.describe(), 'TIMEOUT');
  });

  it('throws for wrong options at construction', () => {
    const url = 'rtsp://127.0.0.1/live';
    expect(() => new RtspClient({ url: 'http://127.0.0.1/' })).to.throw(/Not an RTSP URL/);
    expect(() => new RtspClient({ url, timeoutMs: -1 })).to.throw(/timeoutMs/);
    expect(() => new RtspClient({ url, userAgent: 'a\r\nb: c' })).to.throw(/line break/);
    expect(() => new RtspClient({ url, password: 1234 as never })).to.throw(
      /^(?!.*1234).*password/,
    );
  });
});
