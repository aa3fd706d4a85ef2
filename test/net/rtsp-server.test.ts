import { createSocket } from 'node:dgram';
import { EventEmitter, once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { PassThrough } from 'node:stream';
import { expect } from 'chai';
import type { Frame } from '../../core/chunks.js';
import { OutputPad } from '../../core/pads/output-pad.js';
import type { RtspServerOptions } from '../../net/rtsp/server/options.js';
import { RtspServer } from '../../net/rtsp/server/server.js';
import { readH264Frames } from '../../protocols/codecs/h264/read-frames.js';
import { parseRtcpPackets } from '../../protocols/rtcp/parse.js';
import { ntpToWallclock } from '../../protocols/rtcp/ntp.js';
import { isRtcp, parseRtpPacket } from '../../protocols/rtp/packet.js';
import type { RtspDataFrame, RtspResponse } from '../../protocols/rtsp/message.js';
import { RtspParser } from '../../protocols/rtsp/parser.js';
import { parseRtpInfo } from '../../protocols/rtsp/rtp-info.js';
import { RtspClient, rtspResponse } from '../../index.js';
import { ManualClock } from '../../testing/manual-clock.js';
import { CLIP } from '../support/media.js';

const FRAMES = readH264Frames(readFileSync(CLIP.video));
const TCP = 'Transport: RTP/AVP/TCP;unicast;interleaved=0-1';

describe('RtspServer', () => {
  let server: RtspServer;
  let clock: ManualClock;
  let pad: OutputPad<Frame>;
  const cleanUps: (() => unknown)[] = [];

  async function serve(options: RtspServerOptions = {}) {
    clock = new ManualClock();
    pad = new OutputPad();
    server = new RtspServer({ port: 0, clock, ...options });
    const track = { index: 0, type: 'video' as const, codec: 'h264', format: FRAMES[0].format };
    const source = Object.assign(new EventEmitter(), {
      setUp: () => Promise.resolve([track]),
      start: () => Promise.resolve(),
      stop: () => Promise.resolve(),
      frames: () => pad,
    });
    server.mount('/camera', source);
    await server.listen();
  }

  async function feed(frames: readonly Frame[]) {
    for (const frame of frames) pad.send(frame);
    await nextTurn();
  }

  function client() {
    const socket = connect(server.port, '127.0.0.1');
    cleanUps.push(() => socket.destroy());
    const data: RtspDataFrame[] = [];
    const parser = new RtspParser({
      strict: true,
      onMessage: (message) =>
        message.type === 'data' ? data.push(message) : socket.emit('response', message),
    });
    socket.on('data', (bytes: Buffer) => parser.push(bytes));
    const response = async () => (await once(socket, 'response'))[0] as RtspResponse;
    const ask = (method: string, headers: string[] = [], path = '/camera') => {
      const lines = [`${method} ${server.url}${path} RTSP/1.0`, 'CSeq: 1', ...headers];
      socket.write(`${lines.join('\r\n')}\r\n\r\n`);
      return response();
    };
    const setUp = async (transport = TCP) =>
      `Session: ${(await ask('SETUP', [transport])).headers.get('Session')}`;
    const packets = () => data.filter((m) => m.channel === 0).map((m) => parseRtpPacket(m.data));
    const pictures = async () => {
      await ask('OPTIONS');
      return packets().filter(({ marker }) => marker).length;
    };
    return { socket, data, response, ask, setUp, packets, pictures };
  }

  afterEach(async () => {
    for (const cleanUp of cleanUps.splice(0)) cleanUp();
    await server.close();
  });

  it('answers with the statuses of RFC 2326', async () => {
    await serve();
    const { ask, setUp } = client();
    expect((await ask('DESCRIBE', [], '/other')).status).to.equal(404);
    expect((await ask('REDIRECT')).status).to.equal(501);
    expect((await ask('RECORD')).status).to.equal(455);
    expect((await ask('PLAY')).status).to.equal(455);
    expect((await ask('SETUP', ['Transport: RTP/AVP;multicast'])).status).to.equal(461);
    const session = await setUp();
    expect((await ask('PAUSE', [session])).status).to.equal(455);
    expect((await client().ask('TEARDOWN', [session])).status).to.equal(454);
    expect((await ask('PLAY', [session])).status).to.equal(200);
    expect((await ask('SETUP', [session, TCP])).status).to.equal(455);
    expect((await ask('TEARDOWN', [session])).status).to.equal(200);
    expect((await ask('PLAY', [session])).status).to.equal(454);
  });

  it('starts a reader at the cached key frame, as RTP-Info says, and ends with BYE', async () => {
    await serve();
    const reader = client();
    const session = await reader.setUp();
    await feed(FRAMES.slice(0, 30));
    const [info] = parseRtpInfo((await reader.ask('PLAY', [session])).headers.get('RTP-Info')!);
    pad.finish();
    await once(pad, 'close');
    expect(await reader.pictures()).to.equal(5);
    const { sequenceNumber, timestamp } = reader.packets()[0];
    expect(info).to.include({ sequenceNumber, timestamp });
    const types = parseRtcpPackets(reader.data.at(-1)!.data).map(({ type }) => type);
    expect(types).to.eql(['sender-report', 'source-description', 'bye']);
  });

  it('sends nothing in a pause, and goes on at the next key frame', async () => {
    await serve();
    const reader = client();
    const session = await reader.setUp();
    await reader.ask('PLAY', [session]);
    await feed(FRAMES.slice(0, 3));
    await reader.ask('PAUSE', [session]);
    await feed(FRAMES.slice(3, 30));
    await reader.ask('PLAY', [session]);
    await feed(FRAMES.slice(30, 52));
    expect(await reader.pictures()).to.equal(3 + 2);
  });

  it('drops for a reader that does not read, and for no other', async () => {
    await serve({ queueBytes: 512 * 1024 });
    const [slow, quick] = [client(), client()];
    for (const reader of [slow, quick]) await reader.ask('PLAY', [await reader.setUp()]);
    slow.socket.pause();
    const warned = once(server, 'warning');
    let isDropping = false;
    void warned.then(() => (isDropping = true));
    let sent = 0;
    for (; !isDropping && sent < 100_000; sent += FRAMES.length) {
      await feed(FRAMES);
      await quick.ask('OPTIONS');
    }
    expect((await warned)[0].code).to.equal('OUTPUT_OVERFLOW');
    expect(await quick.pictures()).to.equal(sent);
    slow.socket.resume();
    expect(await slow.pictures()).to.be.below(sent);
  });

  it('sends UDP to the address that asked, whatever destination it names', async () => {
    await serve();
    const udp = createSocket('udp4').bind(0, '127.0.0.1');
    cleanUps.push(() => udp.close());
    await once(udp, 'listening');
    const { port } = udp.address();
    const named = createSocket('udp4').bind(port, '127.0.0.2');
    cleanUps.push(() => named.close());
    await once(named, 'listening');
    const { ask, setUp } = client();
    const transport = `RTP/AVP;unicast;destination=127.0.0.2;client_port=${port}-${port}`;
    await ask('PLAY', [await setUp(`Transport: ${transport}`)]);
    const first = Promise.race([udp, named].map((to) => once(to, 'message').then(() => to)));
    await feed(FRAMES.slice(0, 1));
    expect((await first).address().address).to.equal('127.0.0.1');
  });

  it('spreads the cached frames out for a UDP reader, with live ones and BYE behind them', async () => {
    await serve();
    const first = client();
    await first.ask('PLAY', [await first.setUp()]);
    await feed(FRAMES.slice(0, 20));
    const udp = createSocket('udp4').bind(0, '127.0.0.1');
    cleanUps.push(() => udp.close());
    await once(udp, 'listening');
    const { port } = udp.address();
    let [pictures, hasSaidBye] = [0, false];
    udp.on('message', (data) => {
      if (isRtcp(data)) hasSaidBye ||= parseRtcpPackets(data).some(({ type }) => type === 'bye');
      else if (parseRtpPacket(data).marker) pictures++;
    });
    const late = client();
    await late.ask('PLAY', [await late.setUp(`Transport: RTP/AVP;client_port=${port}-${port}`)]);
    await feed(FRAMES.slice(20, 22));
    pad.finish();
    for (const expected of [1, 11, 21]) {
      while (pictures < expected) await once(udp, 'message');
      await late.ask('OPTIONS');
      expect([pictures, hasSaidBye]).to.eql([expected, false]);
      await clock.advance(100);
    }
    await clock.advance(500);
    while (!hasSaidBye) await once(udp, 'message');
    expect(pictures).to.equal(22);
  });

  it('keeps its sender reports on one line, however the arrival of frames wobbles', async () => {
    await serve();
    const reader = client();
    await reader.ask('PLAY', [await reader.setUp()]);
    await feed(
      FRAMES.map((it, index) => ({ ...it, wallclock: 1.7e12 + 40 * index + (index % 7) * 30 })),
    );
    await reader.pictures();
    const [first, second] = reader.data
      .flatMap(({ channel, data }) => (channel === 1 ? parseRtcpPackets(data) : []))
      .filter((it) => it.type === 'sender-report');
    const passedMs = ntpToWallclock(second.ntpTime) - ntpToWallclock(first.ntpTime);
    expect([passedMs, (second.rtpTimestamp - first.rtpTimestamp) >>> 0]).to.eql([5000, 450_000]);
  });

  it('ends only the connection that sends bad input', async () => {
    await serve();
    const [good, bad] = [client(), client()];
    bad.socket.write('GET / HTTP/1.1\r\n\r\n');
    expect((await bad.response()).status).to.equal(400);
    await once(bad.socket, 'close');
    expect((await good.ask('DESCRIBE')).status).to.equal(200);
  });

  it('refuses a connection over the limit, and expires a silent client', async () => {
    await serve({ maxConnections: 1 });
    const first = client();
    await first.setUp();
    expect((await client().response()).status).to.equal(503);
    await clock.advance(59_000);
    await first.ask('GET_PARAMETER');
    await clock.advance(59_000);
    expect((await first.ask('GET_PARAMETER')).status).to.equal(200);
    await Promise.all([once(first.socket, 'close'), clock.advance(60_000)]);
  });

  it('answers 408 to a request that is not finished in time', async () => {
    await serve();
    const late = client();
    late.socket.write('OPTIONS * RT');
    await once(late.socket, 'connect');
    await client().ask('OPTIONS');
    const [{ status }] = await Promise.all([late.response(), clock.advance(10_000)]);
    expect(status).to.equal(408);
  });

  it('holds a request to its deadline that began in one read with another', async () => {
    await serve();
    const late = client();
    late.socket.write('OPTIONS * RTSP/1.0\r\nCSeq: 1\r\n\r\nOPTIONS * RT');
    await late.response();
    const [{ status }] = await Promise.all([late.response(), clock.advance(10_000)]);
    expect(status).to.equal(408);
  });

  it('takes a publisher only in the right order, and lets nobody replace it', async () => {
    await serve();
    const announce = (peer: ReturnType<typeof client>, path: string) => {
      const sdp = 'v=0\r\nm=video 0 RTP/AVP 96\r\na=rtpmap:96 H264/90000\r\na=control:v\r\n';
      peer.socket.write(
        `ANNOUNCE ${server.url}${path} RTSP/1.0\r\nCSeq: 1\r\nContent-Length: ${sdp.length}\r\n\r\n${sdp}`,
      );
      return peer.response().then(({ status }) => status);
    };
    const [first, second] = [client(), client()];
    expect(await announce(first, '/in')).to.equal(405);
    server.on('publish', (source, path) => server.mount(path, source));
    expect(await announce(first, '/camera')).to.equal(403);
    expect(await announce(first, '/in')).to.equal(200);
    const setUp = await first.ask('SETUP', [`${TCP};mode=record`], '/in/v');
    const session = `Session: ${setUp.headers.get('Session')}`;
    expect((await first.ask('PLAY', [session], '/in')).status).to.equal(455);
    expect((await first.ask('RECORD', [session], '/in')).status).to.equal(200);
    expect(await announce(second, '/in')).to.equal(403);
    expect((await second.ask('TEARDOWN', [session], '/in')).status).to.equal(454);
    expect((await second.ask('DESCRIBE', [], '/in')).status).to.equal(200);
  });

  for (const scheme of ['basic', 'digest'] as const) {
    it(`decides by path and action after a ${scheme} login`, async () => {
      await serve({
        authSchemes: [scheme],
        authorize: ({ path, action, username, hasPassword }) =>
          path === '/camera' && action === 'read' && username === 'ann' && hasPassword('p:w'),
      });
      const describeAs = async (password: string, path: string) => {
        await using reader = new RtspClient({ url: server.url + path, username: 'ann', password });
        return await reader.describe().then(
          ({ tracks }) => tracks.length,
          ({ code }) => code,
        );
      };
      expect(await describeAs('p:w', '/camera')).to.equal(1);
      expect(await describeAs('wrong', '/camera')).to.equal('UNAUTHORIZED');
      expect(await describeAs('p:w', '/other')).to.equal('UNAUTHORIZED');
      expect((await client().ask('SETUP', [TCP])).status).to.equal(401);
    });
  }

  it('limits those who have not logged in, in number and in time', async () => {
    await serve({ authorize: () => false, maxAnonymousConnections: 1 });
    const first = client();
    await first.ask('OPTIONS');
    expect((await client().response()).status).to.equal(503);
    await Promise.all([once(first.socket, 'close'), clock.advance(10_000)]);
  });

  it('lets a handler take a method over', async () => {
    await serve({
      handlers: { GET_PARAMETER: (_, { path }) => rtspResponse(200, { body: path }) },
    });
    expect(String((await client().ask('GET_PARAMETER')).body)).to.equal('/camera');
  });

  it('lets handlers keep a session of their own', async () => {
    await serve({
      handlers: {
        SETUP: () => rtspResponse(200, { headers: { Session: 'own' } }),
        PLAY: () => rtspResponse(200, { body: 'playing' }),
      },
    });
    const { ask, setUp } = client();
    expect(String((await ask('PLAY', [await setUp()])).body)).to.equal('playing');
    expect((await client().ask('PLAY', ['Session: own'])).status).to.equal(454);
  });

  it('rejects with PORT_IN_USE on a busy port', async () => {
    await serve();
    await using second = new RtspServer({ port: server.port });
    expect(await second.listen().catch((error: unknown) => error)).to.include({
      code: 'PORT_IN_USE',
    });
  });
});

describe('mounting', () => {
  it('refuses to mount a plain stream, and says what takes one', async () => {
    await using server = new RtspServer({ port: 0 });
    expect(() => server.mount('/a', new PassThrough() as never)).to.throw(/gateway\.input/);
  });
});
