import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { expect } from 'chai';
import { RtspSourceBin } from '../../index.js';
import { RtspUrl } from '../../protocols/rtsp/url.js';
import { ManualClock } from '../../testing/index.js';
import { clip, failure, short, startCamera, startPeer, withLogin } from '../support/camera.js';
import { looped } from '../support/clips.js';

const OPENED = 'HTTP/1.0 200 OK\r\nContent-Type: application/x-rtsp-tunnelled\r\n\r\n';
const md5 = (text: string) => createHash('md5').update(text).digest('hex');

/** A web server that leads tunnels to a camera. `refuse` may answer a request's head in its place. */
async function startFront(
  cameraUrl: string,
  refuse: (head: string) => string | undefined = () => undefined,
) {
  const backs = new Map<string, Socket>();
  const heads: string[] = [];
  const front = await startPeer((socket) => {
    let text = '';
    let back: Socket | undefined;
    socket
      .setNoDelay()
      .setEncoding('latin1')
      .on('data', (more: string) => {
        text += more;
        if (!back) {
          const [head, rest] = text.split('\r\n\r\n');
          if (rest === undefined) return;
          heads.push(head);
          text = rest;
          const refusal = refuse(head);
          if (refusal !== undefined) return void socket.end(refusal);
          const cookie = /x-sessioncookie: (\w+)/.exec(head)![1];
          if (head.startsWith('GET')) {
            backs.set(cookie, connect(Number(new URL(cameraUrl).port), '127.0.0.1').setNoDelay());
            socket.write(OPENED);
            backs
              .get(cookie)!
              .on('error', () => socket.destroy())
              .pipe(socket);
          }
          back = backs.get(cookie)!;
          socket.on('close', () => back!.destroy());
        }
        for (; text.length >= 4; text = text.slice(4))
          back.write(Buffer.from(text.slice(0, 4), 'base64'));
      });
  });
  return Object.assign(front, { heads });
}

function demandDigest(head: string) {
  const field = (name: string) => new RegExp(` ${name}="([^"]*)"`).exec(head)?.[1];
  const expected = md5(`${md5('me:web:s3cret')}:n0nce:${md5(`${head.split(' ')[0]}:/live`)}`);
  if (field('response') === expected) return undefined;
  return 'HTTP/1.1 401 Unauthorized\r\nWWW-Authenticate: Digest realm="web", nonce="n0nce"\r\n\r\n';
}

describe('RTSP through an HTTP tunnel', () => {
  it('logs in at the web server and at the camera, and brings every frame', async () => {
    await using camera = await startCamera({ login: { username: 'me', password: 's3cret' } });
    await using front = await startFront(camera.url, demandDigest);
    await using source = new RtspSourceBin({
      url: withLogin(front.url, 'me:s3cret'),
      transport: 'http',
    });
    const tracks = (await source.setUp()).map((track) => source.frames(track).toArray());
    await source.start();
    expect((await Promise.all(tracks)).map(({ length }) => length)).to.eql([
      short.video.length,
      short.audio.length,
    ]);
    expect(front.heads.map((head) => head.split('\r\n')[0])).to.eql(
      ['GET', 'GET', 'POST'].map((it) => `${it} /live HTTP/1.0`),
    );
  });

  it('tries a wrong password once', async () => {
    await using front = await startFront('', demandDigest);
    await using source = new RtspSourceBin({
      url: withLogin(front.url, 'me:wr0ng'),
      transport: 'http',
      onConnectionClosed: 'reconnect',
    });
    expect((await failure(source.setUp(), 'UNAUTHORIZED')).message).not.to.include('wr0ng');
    expect(front.heads).to.have.length(2);
  });

  it('keeps the session alive, and opens a new tunnel when the old one is lost', async () => {
    const clock = new ManualClock();
    await using camera = await startCamera({
      tracks: [looped(clip.video)],
      pace: 'real-time',
      clock,
    });
    await using front = await startFront(camera.url);
    await using source = new RtspSourceBin({
      url: front.url,
      transport: 'http',
      onConnectionClosed: 'reconnect',
      keepAliveIntervalMs: 2000,
      timeoutMs: 600_000,
      clock,
    });
    let frames = 0;
    source.frames((await source.setUp())[0]).on('data', () => frames++);
    await source.start();
    const until = async (isDone: () => boolean) => {
      while (!isDone()) await clock.advance(40);
    };
    await until(
      () =>
        camera.requests.filter(
          ({ method, headers }) => /OPTIONS|GET_PARAMETER/.test(method) && headers.has('Session'),
        ).length >= 2,
    );
    camera.connections[0].reset();
    await once(source, 'reconnecting');
    await Promise.all([once(source, 'reconnected'), clock.advance(1000)]);
    const before = frames;
    await until(() => frames > before + 25);
    expect(
      new Set(front.heads.map((head) => /x-sessioncookie: (\w+)/.exec(head)![1])).size,
    ).to.equal(2);
  });

  for (const [reply, code, words] of [
    ['HTTP/1.1 404 Not Found\r\n\r\n', 'TRANSPORT_REFUSED', /with 404 "Not Found"/],
    ['HTTP/1.1 302 Found\r\nLocation: http://192.0.2.1/\r\n\r\n', 'TRANSPORT_REFUSED', /with 302/],
    ['HTTP/1.1 200 OK\r\nContent-Type: text/html\r\n\r\n<html>', 'TRANSPORT_REFUSED', /a web page/],
    ['RTSP/1.0 400 Bad Request\r\n\r\n', 'TRANSPORT_REFUSED', /camera's HTTP port/],
    [`HTTP/1.1 200 OK\r\nX: ${'x'.repeat(20_000)}`, 'TRANSPORT_REFUSED', /not HTTP/],
    ['HTTP/1.1 503 Busy\r\n\r\n', 'CAMERA_BUSY', /503/],
    ['', 'CONNECTION_CLOSED', /closed the tunnel/],
  ] as const) {
    it(`fails with ${code} at ${JSON.stringify(reply.slice(0, 40))}`, async () => {
      await using front = await startFront('', () => reply);
      await using source = new RtspSourceBin({ url: front.url, transport: 'http' });
      expect((await failure(source.setUp(), code)).message).to.match(words);
    });
  }

  it('gives up on a web server that never answers', async () => {
    const clock = new ManualClock();
    await using silent = await startPeer((socket) =>
      socket.once('data', () => void clock.advance(10_000)),
    );
    await using source = new RtspSourceBin({ url: silent.url, transport: 'http', clock });
    await failure(source.setUp(), 'TIMEOUT');
  });

  it("dials the web's own port if the URL has none", () => {
    const ports = ['rtsp://a/x', 'rtsps://a/x', 'rtsp://a:554/x', 'rtsp://[::1]/x'].map(
      (it) => RtspUrl.parse(it).tunnelEndpoint.port,
    );
    expect(ports).to.eql([80, 443, 554, 80]);
  });
});

describe('a multicast SETUP', () => {
  it('is refused if the answer names an address that is no group', async () => {
    await using camera = await startCamera({
      respond({ method }, response) {
        if (method !== 'SETUP') return;
        response.status = 200;
        response.headers.Transport = 'RTP/AVP;multicast;destination=127.0.0.1;port=5000-5001';
      },
    });
    await using source = new RtspSourceBin({ url: camera.url, transport: 'multicast' });
    expect((await failure(source.setUp(), 'TRANSPORT_REFUSED')).message).to.include(
      'names no multicast group',
    );
  });
});
