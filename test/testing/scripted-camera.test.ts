import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { expect } from 'chai';
import type { Frame } from '../../core/chunks.js';
import { bindUdpPair } from '../../net/rtp/udp-pair.js';
import { parseRtcpPackets } from '../../protocols/rtcp/parse.js';
import { serializeRtcpPackets } from '../../protocols/rtcp/serialize.js';
import { parseRtpPacket } from '../../protocols/rtp/packet.js';
import { ScriptedCamera, type ScriptedCameraOptions } from '../../testing/scripted-camera.js';
import { BareClient } from './bare-client.js';

const format = { type: 'application', codec: 'x-count', clockRate: 1000 } as const;
const rtpFormat = {
  ...format,
  rtpmap: { payloadType: 100, encodingName: 'X-COUNT', clockRate: 1000 },
  fmtp: {},
};

/** A track whose frames spell their own numbers. */
function counting(count: number, stepMs = 100, bytes = 0) {
  function* frames(): Generator<Frame> {
    for (let index = 0; index < count; index++) {
      const [data, pts] = [Buffer.from(String(index).padEnd(bytes)), index * stepMs];
      yield {
        format,
        data,
        pts,
        dts: pts,
        keyframe: index % 2 === 0,
        wallclock: 0,
        discontinuity: false,
      };
    }
  }
  return { format: rtpFormat, frames: { [Symbol.iterator]: frames } };
}

describe('ScriptedCamera', () => {
  let camera: ScriptedCamera;
  let client: BareClient;
  const packets = (channel = 0) => client.channel(channel).map((data) => parseRtpPacket(data));
  const numbers = (channel = 0) =>
    packets(channel).map(({ payload }) => Number(payload.toString()));

  async function start(options: Partial<ScriptedCameraOptions> = {}) {
    camera = await ScriptedCamera.start({ tracks: [counting(4)], ...options });
    client = new BareClient(camera.url);
  }

  async function playAll(options: Partial<ScriptedCameraOptions>) {
    await start(options);
    await client.play(options.tracks?.length);
    return client.closed;
  }

  afterEach(() => camera.close());

  it('sends tracks in time order, between a sender report and a BYE', async () => {
    await playAll({ tracks: [counting(2, 250), counting(4, 100)] });
    const channels = client.received.flatMap((it) => (typeof it === 'string' ? [] : [it.channel]));
    expect(channels).to.deep.equal([1, 0, 3, 2, 2, 2, 0, 2, 1, 3]);
    const [first, last] = client.channel(1).map((data) => parseRtcpPackets(data));
    expect(first[0]).to.include({ type: 'sender-report', rtpTimestamp: packets()[0].timestamp });
    expect(last.at(-1)).to.deep.equal({ type: 'bye', ssrcs: [packets()[0].ssrc] });
    expect(camera.requests.map(({ method }) => method)).to.deep.equal(['SETUP', 'SETUP', 'PLAY']);
  });

  it('announces where its numbers start, and wraps them', async () => {
    await playAll({
      tracks: [{ ...counting(2), firstSequenceNumber: 65535, firstTimestamp: 2 ** 32 - 1 }],
    });
    expect(client.received[1]).to.include('trackID=0;seq=65535;rtptime=4294967295');
    expect(packets().map((it) => [it.sequenceNumber, it.timestamp])).to.deep.equal([
      [65535, 2 ** 32 - 1],
      [0, 99],
    ]);
  });

  it('sends over UDP without loss, and records the RTCP that it gets', async () => {
    await start({ tracks: [counting(200)], ending: 'bye' });
    const [rtp, rtcp] = await bindUdpPair();
    const port = await rtp.listening();
    const reply = await client.request(
      'SETUP',
      [`Transport: RTP/AVP;unicast;client_port=${port}-${port + 1}`],
      '/trackID=0',
    );
    const report = { type: 'receiver-report', ssrc: 1, reports: [] } as const;
    rtcp.send(
      serializeRtcpPackets([report]),
      Number(/server_port=\d+-(\d+)/.exec(reply)?.[1]),
      '127.0.0.1',
    );
    await client.request('PLAY');
    await camera.until(() => camera.connections[0].finished && camera.rtcp.length > 0);
    await Promise.all([rtp.stop(), rtcp.stop()]);
    expect(await rtp.toArray()).to.have.length(200);
    expect(camera.rtcp).to.deep.equal([report]);
  });

  it('waits for its clock in real time', async () => {
    let nowMs = 0;
    const sentAt: number[] = [];
    const schedule = (delayMs: number, callback: () => void) => {
      nowMs += delayMs;
      setImmediate(callback);
      return () => undefined;
    };
    await playAll({
      pace: 'real-time',
      clock: { now: () => nowMs, schedule },
      frame: () => void sentAt.push(nowMs),
    });
    expect(sentAt).to.deep.equal([0, 100, 200, 300]);
  });

  it('answers between the frames of an endless track, and stops at TEARDOWN', async () => {
    await start({ tracks: [counting(Infinity, 100, 1000)] });
    await client.play();
    await once(client, 'frame');
    await client.request('TEARDOWN');
    expect(await client.request('PLAY')).to.match(/^RTSP\/1.0 454 /);
    expect(client.received.at(-2)).to.match(/^RTSP\/1.0 200 /);
  });

  it('starts at the key frame after a Range', async () => {
    await start();
    expect(await client.play(1, ['Range: npt=0.1-'])).to.include('Range: npt=0.200-');
    await client.closed;
    expect(numbers()).to.deep.equal([2, 3]);
  });

  it('takes only the right Basic login', async () => {
    await start({ login: { username: 'Aladdin', password: 'open sesame', schemes: ['basic'] } });
    expect(await client.request('DESCRIBE', ['Authorization: Basic QTpi']))
      .to.include('401')
      .and.include('Basic realm=');
    // RFC 7617, 2
    expect(
      await client.request('DESCRIBE', ['Authorization: Basic QWxhZGRpbjpvcGVuIHNlc2FtZQ==']),
    ).to.include('m=application');
  });

  it('takes a SHA-256 Digest once for each count, until the nonce is stale', async () => {
    await start({
      login: { username: 'u', password: 'p', realm: 'a, b', schemes: ['digest-sha-256'] },
    });
    const nonce = /nonce="(\w+)"/.exec(await client.request('OPTIONS'))![1];
    const hash = (text: string) => createHash('sha256').update(text).digest('hex');
    const attempt = (password: string, nc: string) => {
      const response = hash(
        `${hash(`u:a, b:${password}`)}:${nonce}:${nc}:c:auth:${hash(`OPTIONS:${camera.url}`)}`,
      );
      return client.request('OPTIONS', [
        `Authorization: Digest username="u", realm="a, b", nonce="${nonce}", uri="${camera.url}", ` +
          `algorithm=SHA-256, qop=auth, nc=${nc}, cnonce="c", response="${response}"`,
      ]);
    };
    expect(await attempt('wrong', '00000001')).to.include(' 401 ');
    expect(await attempt('p', '00000001')).to.include(' 200 ');
    expect(await attempt('p', '00000001')).to.include(' 401 ');
    camera.connections[0].renewNonce();
    expect(await attempt('p', '00000002')).to.include('stale=true');
  });

  it('rewrites its SDP, and splits its replies', async () => {
    await start({
      sdp: (text) => text.replaceAll('\r', ''),
      bytes: (data) => [...data].map((byte) => Buffer.of(byte)),
    });
    let reads = 0;
    client.socket.on('data', () => reads++);
    expect(await client.request('DESCRIBE')).to.match(/\r\n\r\nv=0\n[^\r]*trackID=0\n$/);
    expect(reads).to.be.above(1);
  });

  it('uses the channels that a changed response names', async () => {
    await playAll({
      respond({ method }, { headers }) {
        if (method === 'SETUP') headers.Transport = 'RTP/AVP/TCP;interleaved=6-7';
      },
    });
    expect(numbers(6)).to.deep.equal([0, 1, 2, 3]);
  });

  it('sends media before the reply to PLAY', async () => {
    await playAll({
      respond: ({ method }, _, connection) => (method === 'PLAY' ? connection.play() : undefined),
    });
    expect(numbers()).to.deep.equal([0, 1, 2, 3]);
    expect(client.received.at(-1)).to.include('RTP-Info');
  });

  it('withholds a response, or writes other bytes', async () => {
    await start({ respond: ({ method }) => (method === 'OPTIONS' ? null : 'Hello\r\n\r\n') });
    await Promise.all([client.request('OPTIONS'), client.request('DESCRIBE')]);
    expect(client.received).to.deep.equal(['Hello\r\n\r\n']);
  });

  it('passes media through each hook in turn', async () => {
    await playAll({
      frame: (frame, { frameIndex }) => (frameIndex === 3 ? [{ ...frame, pts: 9000 }] : undefined),
      payloads: (payloads, { frameIndex }) =>
        frameIndex === 0 ? [...payloads, ...payloads] : undefined,
      rtp: (_, { frameIndex }) => (frameIndex === 1 ? [] : undefined),
      rtcp: () => [Buffer.from('junk')],
      bytes: (_, at) => (at?.frameIndex === 2 ? [] : undefined),
      tracks: [{ ...counting(4), firstSequenceNumber: 0, firstTimestamp: 0 }],
    });
    expect(packets().map((it) => [it.sequenceNumber, it.timestamp])).to.deep.equal([
      [0, 0],
      [1, 0],
      [4, 9000],
    ]);
    expect(client.channel(1).map(String)).to.deep.equal(['junk', 'junk']);
  });

  it('resets at a frame', async () => {
    await start({
      async frame(_, { frameIndex, connection }) {
        if (frameIndex < 2) return;
        while (numbers().length < 2) await once(client, 'frame');
        connection.reset();
      },
    });
    await client.play();
    expect(await client.closed).to.equal('ECONNRESET');
    expect(numbers()).to.deep.equal([0, 1]);
  });

  it('pauses at a frame, and goes on from it', async () => {
    let pauses = 0;
    await start({
      frame: (_, at) => (at.frameIndex === 2 && pauses++ === 0 ? at.connection.pause() : undefined),
    });
    await client.play();
    while (numbers().length < 2) await once(client, 'frame');
    expect(await client.request('PLAY')).to.include('Range: npt=0.200-');
    await client.closed;
    expect(numbers()).to.deep.equal([0, 1, 2, 3]);
  });

  it('reboots on the same port with other settings', async () => {
    await start({ eachConnection: (index) => (index === 1 ? { tracks: [counting(1)] } : {}) });
    await client.request('OPTIONS');
    await camera.close();
    expect(await new BareClient(client.url).closed).to.equal('ECONNREFUSED');
    await camera.listen();
    client = new BareClient(client.url);
    await client.play();
    await client.closed;
    expect(numbers()).to.deep.equal([0]);
  });

  it('emits what a hook throws, and drops the connection', async () => {
    await start({ frame: () => expect.fail('from the script') });
    const [[error]] = await Promise.all([once(camera, 'error'), client.play(), client.closed]);
    expect(error).to.have.property('message', 'from the script');
  });
});
