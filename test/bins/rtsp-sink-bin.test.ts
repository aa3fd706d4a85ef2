import { EventEmitter, once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { Readable } from 'node:stream';
import { finished, pipeline } from 'node:stream/promises';
import { expect } from 'chai';
import {
  RtspParser,
  rtspResponse,
  RtspSinkBin,
  serializeRtspMessage,
  type Frame,
  type RtspRequest,
} from '../../index.js';
import { ManualClock } from '../../testing/index.js';
import { clip, failure, short, startPeer, withLogin } from '../support/camera.js';
import { unitsOf } from '../support/rtp.js';

const RTP_HEADER_BYTES = 12;
const OPENING = ['OPTIONS', 'ANNOUNCE', 'SETUP', 'RECORD'];

/** What came over one connection. */
interface Connection {
  readonly socket: Socket;
  readonly requests: RtspRequest[];
  readonly packets: { channel: number; data: Buffer }[];
}

/** A server that keeps what it is sent. It agrees to all, unless `statusOf` gives another status. */
async function startServer(statusOf?: (request: RtspRequest, connection: number) => number) {
  const connections: Connection[] = [];
  const news = new EventEmitter();
  const peer = await startPeer((socket) => {
    const connection: Connection = { socket, requests: [], packets: [] };
    const index = connections.push(connection) - 1;
    const answer = (request: RtspRequest) => {
      connection.requests.push(request);
      const response = rtspResponse(statusOf?.(request, index) ?? 200);
      response.headers.set('CSeq', request.headers.get('CSeq')!);
      if (response.status === 401) response.headers.set('WWW-Authenticate', 'Basic realm="test"');
      if (request.method === 'SETUP') {
        response.headers.set('Session', 'abc123');
        response.headers.set('Transport', request.headers.get('Transport')!);
      }
      socket.write(serializeRtspMessage(response));
    };
    const parser = new RtspParser({
      strict: true,
      onMessage(message) {
        if (message.type === 'request') answer(message);
        if (message.type === 'data') connection.packets.push(message);
        news.emit('message');
      },
    });
    socket.on('data', (bytes: Buffer) => parser.push(bytes));
  });
  /** Resolves once this many pictures have come over the latest connection. */
  async function untilPictures(count: number) {
    while (!connections.length || picturesOf(connections.at(-1)!).length < count) {
      await once(news, 'message');
    }
  }
  return Object.assign(peer, { connections, untilPictures });
}

const methodsOf = ({ requests }: Connection) => requests.map(({ method }) => method);
const onChannel = ({ packets }: Connection, wanted: number) =>
  packets.filter(({ channel }) => channel === wanted).map(({ data }) => data);

/** The NAL units of each picture on channel 0, by RFC 6184, 5.6 to 5.8. */
function picturesOf(connection: Connection): Buffer[][] {
  const pictures = [];
  const units: Buffer[] = [];
  for (const packet of onChannel(connection, 0)) {
    const payload = packet.subarray(RTP_HEADER_BYTES);
    const type = payload[0] & 0x1f;
    if (type === 24) {
      for (let at = 1; at < payload.length; at += 2 + payload.readUInt16BE(at)) {
        units.push(payload.subarray(at + 2, at + 2 + payload.readUInt16BE(at)));
      }
    } else if (type === 28) {
      const header = Buffer.of((payload[0] & 0xe0) | (payload[1] & 0x1f));
      units.push(Buffer.concat([payload[1] & 0x80 ? header : units.pop()!, payload.subarray(2)]));
    } else {
      units.push(payload);
    }
    if (packet[1] & 0x80) pictures.push(units.splice(0));
  }
  return pictures;
}

function expectPictures(connection: Connection, frames: readonly Frame[]) {
  expect(picturesOf(connection).length, 'pictures').to.equal(frames.length);
  expect(picturesOf(connection)).to.deep.equal(frames.map(unitsOf));
}

/** Writes frames of the clip, which has a key frame every 25, and gives them a turn to flow on. */
async function feed(sink: RtspSinkBin, from: number, to: number) {
  for (const frame of clip.video.slice(from, to)) {
    await new Promise((resolve) => sink.write(frame, resolve));
  }
  await new Promise(setImmediate);
}

const publish = (sink: RtspSinkBin) => pipeline(Readable.from(short.video), sink);

describe('RtspSinkBin', () => {
  describe('with video and audio', () => {
    let url: string;
    let connection: Connection;

    before(async () => {
      await using server = await startServer();
      url = server.url;
      const sink = new RtspSinkBin({ url, clock: new ManualClock() });
      const fed = [short.video, short.audio].map((frames) =>
        pipeline(Readable.from(frames), sink.input({ format: frames[0].format })),
      );
      await Promise.all([...fed, finished(sink)]);
      connection = server.connections[0];
    });

    it('announces, sets up each track, records and tears down, in one session', () => {
      const sent = connection.requests.map((it) => [it.method, it.url, it.headers.get('Session')]);
      expect(sent).to.deep.equal([
        ['OPTIONS', url, undefined],
        ['ANNOUNCE', url, undefined],
        ['SETUP', `${url}/trackID=0`, undefined],
        ['SETUP', `${url}/trackID=1`, 'abc123'],
        ['RECORD', url, 'abc123'],
        ['TEARDOWN', url, 'abc123'],
      ]);
    });

    it('describes each track in SDP, with what its decoder needs', () => {
      const { headers, body } = connection.requests[1];
      expect(headers.get('Content-Type')).to.equal('application/sdp');
      const [, video, audio] = body.toString().split(/^m=/m);
      const sets = short.video[0].format.parameterSets!.map((set) => set.toString('base64'));
      expect(video).to.contain('a=rtpmap:96 H264/90000').and.contain('a=control:trackID=0');
      expect(video).to.contain('packetization-mode=1');
      expect(video).to.contain(`sprop-parameter-sets=${sets.join(',')}`);
      expect(audio).to.contain('a=rtpmap:97 MPEG4-GENERIC/48000').and.contain('config=1188');
      expect(audio).to.contain('a=control:trackID=1');
    });

    it('asks to record each track on a pair of interleaved channels', () => {
      for (const [index, channels] of ['0-1', '2-3'].entries()) {
        const transport = connection.requests[2 + index].headers.get('Transport')!;
        expect(transport)
          .to.match(/^RTP\/AVP\/TCP;/)
          .and.match(/;mode="?record/i);
        expect(transport.split(';')).to.include(`interleaved=${channels}`);
      }
    });

    it('sends every frame whole', () => {
      expectPictures(connection, short.video);
      // Each audio packet holds one frame, after four bytes of headers (RFC 3640, 3.3.6).
      const audio = onChannel(connection, 2).map((it) => it.subarray(RTP_HEADER_BYTES + 4));
      expect(audio).to.deep.equal(short.audio.map(({ data }) => data));
    });

    it('keeps the spacing of frames in the RTP timestamps', () => {
      const stamps = [...new Set(onChannel(connection, 0).map((it) => it.readUInt32BE(4)))];
      expect(stamps.map((stamp) => (stamp - stamps[0]) >>> 0)).to.deep.equal(
        short.video.map(({ pts }) => pts),
      );
    });

    it('begins each track with a sender report, and ends it with BYE', () => {
      for (const channel of [0, 2]) {
        const ssrc = onChannel(connection, channel)[0].subarray(8, 12);
        const reports = onChannel(connection, channel + 1);
        expect(reports[0][1]).to.equal(200);
        expect(reports.at(-1)!.subarray(-8)).to.deep.equal(Buffer.of(0x81, 203, 0, 1, ...ssrc));
      }
    });
  });

  it('sends PAUSE, drops frames, and resumes with RECORD at the next key frame', async () => {
    await using server = await startServer();
    const sink = new RtspSinkBin({ url: server.url });
    await feed(sink, 0, 10);
    await server.untilPictures(10);
    await sink.pausePublishing();
    await feed(sink, 10, 30);
    await sink.resumePublishing();
    await feed(sink, 30, 60);
    await finished(sink.end());
    const [connection] = server.connections;
    expect(methodsOf(connection)).to.deep.equal([...OPENING, 'PAUSE', 'RECORD', 'TEARDOWN']);
    expectPictures(connection, [...clip.video.slice(0, 10), ...clip.video.slice(50, 60)]);
  });

  it('does not connect while it is paused from the start', async () => {
    await using server = await startServer();
    const sink = new RtspSinkBin({ url: server.url });
    await sink.pausePublishing();
    await feed(sink, 0, 10);
    await sink.resumePublishing();
    await feed(sink, 10, 30);
    await finished(sink.end());
    expect(server.connections.map(methodsOf)).to.deep.equal([[...OPENING, 'TEARDOWN']]);
    expectPictures(server.connections[0], clip.video.slice(25, 30));
  });

  it('fails when the server hangs up', async () => {
    await using server = await startServer();
    const sink = new RtspSinkBin({ url: server.url });
    await feed(sink, 0, 10);
    await server.untilPictures(10);
    server.connections[0].socket.end();
    await failure(finished(sink), 'CONNECTION_CLOSED');
  });

  describe('with onConnectionClosed: reconnect', () => {
    const backoff = { initialMs: 1000, maxMs: 10_000 };

    /** Publishes ten frames, and has the server hang up. Resolves to the plan to reconnect. */
    async function interrupted(server: Awaited<ReturnType<typeof startServer>>) {
      const clock = new ManualClock();
      const dialled: number[] = [];
      const sink = new RtspSinkBin({
        url: server.url,
        clock,
        backoff,
        onConnectionClosed: 'reconnect',
        dial({ host, port }) {
          dialled.push(port);
          return connect(port, host);
        },
      });
      await feed(sink, 0, 10);
      await server.untilPictures(10);
      server.connections[0].socket.end();
      const [plan] = await once(sink, 'reconnecting');
      return { clock, sink, plan, dialled };
    }

    it('drops frames during the backoff, and starts a new session at a key frame', async () => {
      await using server = await startServer();
      const { clock, sink, plan, dialled } = await interrupted(server);
      expect(plan.attempt).to.equal(1);
      expect(plan.delayMs).to.be.within(500, 1000);
      expect(plan.reason.code).to.equal('CONNECTION_CLOSED');
      await clock.advance(plan.delayMs - 1);
      await feed(sink, 10, 30);
      expect(dialled).to.have.length(1);

      await clock.advance(1);
      await Promise.all([once(sink, 'publishing'), feed(sink, 30, 31)]);
      await feed(sink, 31, 60);
      await finished(sink.end());
      expect(methodsOf(server.connections[1])).to.deep.equal([...OPENING, 'TEARDOWN']);
      expectPictures(server.connections[1], clip.video.slice(50, 60));
    });

    it('waits longer and tries again if the server still holds its path', async () => {
      await using server = await startServer(({ method }, connection) =>
        method === 'ANNOUNCE' && connection === 1 ? 403 : 200,
      );
      const { clock, sink } = await interrupted(server);
      await clock.advance(1000);
      const [[plan]] = await Promise.all([once(sink, 'reconnecting'), feed(sink, 10, 11)]);
      expect(plan.attempt).to.equal(2);
      expect(plan.delayMs).to.be.within(1000, 2000);
      await clock.advance(2000);
      await Promise.all([once(sink, 'publishing'), feed(sink, 11, 12)]);
      await finished(sink.end());
      expect(server.connections).to.have.length(3);
    });

    it('fails at the end if the server never took the stream', async () => {
      await using server = await startServer(({ method }) => (method === 'ANNOUNCE' ? 503 : 200));
      const clock = new ManualClock();
      const sink = new RtspSinkBin({ url: server.url, clock, onConnectionClosed: 'reconnect' });
      await Promise.all([once(sink, 'reconnecting'), failure(publish(sink), 'CAMERA_BUSY')]);
    });

    const refusals = [
      ['ANNOUNCE', 401, 'UNAUTHORIZED'],
      ['ANNOUNCE', 403, 'FORBIDDEN'],
      ['SETUP', 461, 'TRANSPORT_REFUSED'],
      ['RECORD', 455, 'REQUEST_REFUSED'],
    ] as const;
    for (const [refused, status, code] of refusals) {
      it(`fails with ${code}, and does not retry, if its first ${refused} gets ${status}`, async () => {
        await using server = await startServer(({ method }) => (method === refused ? status : 200));
        const sink = new RtspSinkBin({ url: server.url, onConnectionClosed: 'reconnect' });
        let retries = 0;
        sink.on('reconnecting', () => retries++);
        await failure(publish(sink), code);
        expect(retries).to.equal(0);
        expect(methodsOf(server.connections[0]).at(-1)).to.equal(refused);
        expect(server.connections[0].packets).to.deep.equal([]);
      });
    }
  });

  it('logs in when it is challenged, and hides the password from its events', async () => {
    // The example of RFC 7617, section 2.
    const secret = 'QWxhZGRpbjpvcGVuIHNlc2FtZQ==';
    await using server = await startServer(({ headers }) =>
      headers.get('Authorization') === `Basic ${secret}` ? 200 : 401,
    );
    const sink = new RtspSinkBin({ url: withLogin(server.url, 'Aladdin:open%20sesame') });
    const traced: string[] = [];
    sink.on('request', ({ url, headers }) => traced.push(`${url} ${headers.get('Authorization')}`));
    await publish(sink);
    expectPictures(server.connections.at(-1)!, short.video);
    expect(traced).to.have.length(server.connections.flatMap(methodsOf).length);
    expect(traced.join()).not.to.contain(secret).and.not.contain('sesame');
  });
});
