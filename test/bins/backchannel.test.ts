import { once } from 'node:events';
import { connect } from 'node:net';
import { pipeline } from 'node:stream/promises';
import { expect } from 'chai';
import { parseRtpPacket, RtspParser, RtspSourceBin, type RtpFields } from '../../index.js';
import { ManualClock, type ScriptedCameraOptions } from '../../testing/index.js';
import { clip, failure, startCamera } from '../support/camera.js';
import { looped } from '../support/clips.js';
import { frameOf } from '../support/encoded.js';
import { amplitudeAt } from '../support/listening-camera.js';
import { A_LAW } from '../../protocols/codecs/pcm/g711.js';

const REQUIRE = 'www.onvif.org/ver20/backchannel';
const CHANNEL = 10;
const PCMA = {
  type: 'audio',
  codec: 'pcma',
  clockRate: 8000,
  sampleRate: 8000,
  channels: 1,
} as const;
const speech = (ms: number, atMs = 0) =>
  frameOf(PCMA, Buffer.from(Array.from({ length: 8 * ms }, (_, it) => it)), 8 * atMs);

type Refuse = (...values: Parameters<NonNullable<ScriptedCameraOptions['respond']>>) => null | void;

/** A camera with a speaker, at true pace on the fake clock, and what a source sends to that. */
async function open({
  offers = '97 8\r\na=rtpmap:97 MPEG4-GENERIC/16000',
  refuse = (() => undefined) as Refuse,
} = {}) {
  const clock = new ManualClock();
  const camera = await startCamera({
    ...{ tracks: [looped(clip.video)], pace: 'real-time', clock },
    respond(request, response, connection) {
      if (!request.headers.get('Require')) return;
      if (request.method === 'DESCRIBE')
        response.body += `m=audio 0 RTP/AVP ${offers}\r\na=control:back\r\na=sendonly\r\n`;
      if (request.url.endsWith('/back'))
        Object.assign(response, {
          status: 200,
          headers: { ...response.headers, Transport: `RTP/AVP/TCP;interleaved=${CHANNEL}-11` },
        });
      return refuse(request, response, connection);
    },
  });
  const sent: (RtpFields & { atMs: number })[] = [];
  const source = new RtspSourceBin({
    ...{
      url: camera.url,
      clock,
      backchannel: true,
      onConnectionClosed: 'reconnect',
      timeoutMs: 600_000,
    },
    backoff: { initialMs: 1000, maxMs: 1000 },
    dial({ host, port }) {
      const socket = connect({ host, port, noDelay: true });
      const parser = new RtspParser({
        onMessage(message) {
          if (message.type === 'data' && message.channel === CHANNEL)
            sent.push({ ...parseRtpPacket(message.data), atMs: clock.now() });
        },
      });
      const write = socket.write.bind(socket);
      return Object.assign(socket, {
        write: (bytes: Buffer) => (parser.push(bytes), write(bytes)),
      });
    },
  });
  return {
    ...{ clock, camera, source, sent },
    async during<T>(work: Promise<T>) {
      let isDone = false;
      const outcome = work.finally(() => (isDone = true));
      outcome.catch(() => undefined);
      while (!isDone) await clock.advance(20);
      return outcome;
    },
    async [Symbol.asyncDispose]() {
      await source.stop();
      await camera.close();
    },
  };
}

describe("a camera's back channel", () => {
  it('gets a minute of G.711 unchanged, in packets of 20 ms, each when it is due', async () => {
    await using door = await open();
    await door.source.start();
    const frames = Array.from({ length: 400 }, (_, index) => speech(150, 150 * index));
    await door.during(pipeline(frames, door.source.backchannel()));
    const [first] = door.sent;
    expect(Buffer.concat(door.sent.map(({ payload }) => payload))).to.eql(
      Buffer.concat(frames.map(({ data }) => data)),
    );
    expect(
      door.sent.map((packet) => [
        packet.atMs - first.atMs,
        (packet.timestamp - first.timestamp) >>> 0,
        (packet.sequenceNumber - first.sequenceNumber) & 0xffff,
        packet.payloadType,
        packet.marker,
      ]),
    ).to.eql(
      Array.from({ length: 3000 }, (_, index) => [20 * index, 160 * index, index, 8, index === 0]),
    );
    const required = door.camera.requests.filter(
      ({ headers }) => headers.get('Require') === REQUIRE,
    );
    expect(required.map(({ method }) => method)).to.eql(['DESCRIBE', 'SETUP', 'SETUP', 'PLAY']);
  });

  it('keeps a pause between frames, and numbers on for the next speaker', async () => {
    await using door = await open();
    await door.source.start();
    const first = door.source.backchannel();
    expect(() => door.source.backchannel())
      .to.throw()
      .with.property('code', 'BACKCHANNEL_BUSY');
    await door.during(pipeline([speech(30), speech(20, 1000)], first));
    await door.clock.advance(5000);
    await door.during(pipeline([speech(20)], door.source.backchannel()));
    const since = (field: 'timestamp' | 'atMs' | 'sequenceNumber') =>
      door.sent.map((packet) => packet[field] - door.sent[0][field]);
    expect(since('atMs').slice(0, 3)).to.eql([0, 20, 1000]);
    expect(since('timestamp').map((ticks) => (ticks >>> 0) / 8)).to.eql(since('atMs'));
    expect(since('sequenceNumber').map((step) => step & 0xffff)).to.eql([0, 1, 2, 3]);
    expect(door.sent.map(({ marker }) => marker)).to.eql([true, false, true, true]);
  });

  it('gets PCM at the rate that it asks for, without the tones that this cannot carry', async () => {
    await using door = await open({ offers: '99\r\na=rtpmap:99 PCMA/16000' });
    await door.source.start();
    const data = Buffer.alloc(2 * 44_100);
    const wave = (hertz: number, at: number) =>
      8192 * Math.sin((2 * Math.PI * hertz * at) / 44_100);
    for (let at = 0; at < 44_100; at++)
      data.writeInt16BE(Math.round(wave(1000, at) + wave(11_000, at)), 2 * at);
    const format = { ...PCMA, codec: 'l16', clockRate: 44_100, sampleRate: 44_100 };
    await door.during(pipeline([frameOf(format, data, 0)], door.source.backchannel()));
    const heard = door.sent.flatMap(({ payload }) =>
      [...payload].map((byte) => A_LAW[byte] / 0x8000),
    );
    expect([heard.length, door.sent[0].payloadType]).to.eql([16_000, 99]);
    expect(amplitudeAt(heard, 1000, 16_000)).to.be.closeTo(0.25, 0.003);
    expect(amplitudeAt(heard, 16_000 - 11_000, 16_000)).to.be.below(0.001);
  });

  it('starts a source for its first frame, and stops that again', async () => {
    await using door = await open();
    const closed = once(door.source, 'close');
    await door.during(pipeline([speech(100)], door.source.backchannel()));
    await closed;
    expect([door.sent.length, door.camera.requests.at(-1)!.method]).to.eql([5, 'TEARDOWN']);
  });

  it('counts what a reconnection costs, and goes on after it', async () => {
    await using door = await open();
    await door.source.start();
    const backchannel = door.source.backchannel();
    const warnings: string[] = [];
    backchannel.on('warning', ({ message }) => warnings.push(message));
    const talking = pipeline([speech(5000)], backchannel);
    await door.clock.advance(500);
    door.camera.connections[0].close();
    await once(door.source, 'reconnecting');
    const reconnected = once(door.source, 'reconnected');
    await door.clock.advance(1500);
    await reconnected;
    await door.during(talking);
    expect(warnings[0]).to.include('being connected again');
    expect(door.sent.length + (backchannel as unknown as RtspSourceBin).stats.dropped).to.equal(
      250,
    );
    expect(new Set(door.sent.map(({ ssrc }) => ssrc)).size).to.equal(2);
  });

  const status =
    (method: string, code: number): Refuse =>
    (request, response) => {
      if (request.method === method) response.status = code;
    };
  for (const [habit, script, reason] of [
    ['answers 551 to the Require header', { refuse: status('DESCRIBE', 551) }, /DESCRIBE with 551/],
    ['refuses the header only at SETUP', { refuse: status('SETUP', 400) }, /SETUP with 400/],
    ['refuses it only at PLAY', { refuse: status('PLAY', 551) }, /PLAY with 551/],
    [
      'hangs up at the header',
      { refuse: ((_, __, connection) => (connection.close(), null)) as Refuse },
      /closed the connection/,
    ],
    ['takes no G.711', { offers: '97\r\na=rtpmap:97 MPEG4-GENERIC/16000' }, /takes only aac/],
  ] as const) {
    it(`plays with no warning if the camera ${habit}, and fails only whoever talks`, async () => {
      await using door = await open(script);
      const warnings: string[] = [];
      door.source.on('warning', ({ code }) => warnings.push(code));
      const frames = door.source.frames((await door.source.setUp())[0]);
      await door.source.start();
      const { message } = await failure(
        pipeline([speech(20)], door.source.backchannel()),
        'NO_BACKCHANNEL',
      );
      expect(message).to.match(reason);
      expect(await door.during(frames.take(30).toArray())).to.have.length(30);
      expect([warnings, door.sent]).to.eql([[], []]);
    });
  }

  it('is not asked for without the option, and takes no AAC', async () => {
    await using door = await open();
    await failure(pipeline([clip.audio[0]], door.source.backchannel()), 'WRONG_LINK');
    await using plain = new RtspSourceBin({ url: door.camera.url });
    await plain.setUp();
    expect(() => plain.backchannel()).to.throw(/Set the option backchannel/);
    expect(door.camera.requests.some(({ headers }) => headers.has('Require'))).to.be.false;
  });
});
