import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { finished } from 'node:stream/promises';
import { expect } from 'chai';
import {
  RtmpServer,
  type Frame,
  type RtmpServerOptions,
  type RtmpSourceBin,
  type Warning,
} from '../../index.js';
import { CollectingSink, ManualClock } from '../../testing/index.js';
import { failure, short } from '../support/camera.js';
import { AAC_HEADER, AUDIO, avcHeader, message, tagOf, VIDEO } from '../support/publishers.js';
import { chunked, opening } from '../support/rtmp.js';
import { bytesOf, hex } from '../support/rtp.js';

const STARTED = 'NetStream.Publish.Start';
const REFUSED = 'NetStream.Publish.BadName';
/** C0 and C1, to which a server answers with S0, S1 and S2 (RTMP 1.0, 5.2). */
const GREETING = Buffer.concat([Buffer.of(3), Buffer.alloc(1536, 'hello')]);

const sequenceHeaders = () => Buffer.concat([avcHeader(short.video[0]), AAC_HEADER]);

describe('RtmpServer', () => {
  let server: RtmpServer;
  let clock: ManualClock;
  let sources: RtmpSourceBin[];
  let warnings: Warning[];
  const sockets: Socket[] = [];

  async function serve(options: RtmpServerOptions = {}) {
    clock = new ManualClock();
    sources = [];
    warnings = [];
    server = new RtmpServer({ port: 0, clock, ...options });
    server.on('publish', (source) => sources.push(source));
    server.on('warning', (warning) => warnings.push(warning));
    await server.listen();
  }

  afterEach(async () => {
    for (const socket of sockets.splice(0)) socket.destroy();
    for (const source of sources) source.destroy();
    await server.close();
  });

  function client(bytes: Buffer) {
    const socket = connect(server.port, '127.0.0.1');
    sockets.push(socket);
    let received = Buffer.alloc(0);
    socket.on('data', (more: Buffer) => (received = Buffer.concat([received, more])));
    // A server that hangs up on unread bytes resets the connection. 'close' follows all the same.
    socket.on('error', () => socket.destroy());
    const closed = new Promise<Buffer>((resolve) => socket.on('close', () => resolve(received)));
    socket.write(bytes);
    return {
      socket,
      /** Resolves to all that the server sent. */
      closed,
      /** Resolves to all that has come, once it holds this. Rejects if the server hangs up first. */
      async until(wanted: string | Buffer) {
        while (!received.includes(wanted)) {
          if (socket.closed) throw new Error(`The server hung up before ${wanted.toString()}.`);
          await Promise.race([once(socket, 'data'), closed]);
        }
        return received;
      },
    };
  }

  async function accepted(key: string) {
    const publisher = client(opening(key));
    await publisher.until(STARTED);
    return publisher;
  }

  async function expectRefused(key: string) {
    const answer = (await client(opening(key)).closed).toString('latin1');
    expect(answer).to.contain(REFUSED).and.not.contain(STARTED);
  }

  async function greeted() {
    const peer = client(GREETING);
    await peer.until(GREETING.subarray(1));
    return peer;
  }

  /** A publisher that has sent its sequence headers, and whose video is being collected. */
  async function playing(key: string) {
    const publisher = await accepted(key);
    const source = sources.at(-1)!;
    publisher.socket.write(sequenceHeaders());
    const [track] = await source.setUp();
    const output = source.frames(track);
    const video = output.pipe(new CollectingSink<Frame>());
    const ended = Promise.all([finished(source), finished(output)]);
    // The tests in which it fails await it. In the others, afterEach cuts it short.
    ended.catch(() => undefined);
    await source.start();
    return { ...publisher, source, video, ended };
  }

  const codes = () => warnings.map(({ code }) => code);

  describe('accepting', () => {
    it('answers the handshake with version 3, and echoes C1 as S2', async () => {
      await serve();
      const answer = await client(GREETING).until(GREETING.subarray(1));
      expect(answer).to.have.length(1 + 2 * 1536);
      expect(answer[0]).to.equal(3);
      expect(answer.subarray(1 + 1536)).to.deep.equal(GREETING.subarray(1));
    });

    it("gives a publisher's tracks and every frame, though it left before the start", async () => {
      await serve();
      const { socket } = await accepted('door');
      const video = short.video.slice(0, 10);
      const audio = short.audio.slice(0, 10);
      socket.end(
        Buffer.concat([sequenceHeaders(), ...[...video, ...audio].map((it) => tagOf(it))]),
      );
      const [source] = sources;
      const tracks = await source.setUp();
      expect(tracks.map(({ codec }) => codec)).to.deep.equal(['h264', 'aac']);
      const outputs = tracks.map((track) => source.frames(track).toArray());
      await source.start();
      const received = await Promise.all(outputs);
      for (const [index, sent] of [video, audio].entries()) {
        expect(bytesOf(received[index])).to.deep.equal(bytesOf(sent));
        expect(received[index].map(({ pts }) => pts)).to.deep.equal(sent.map(({ pts }) => pts));
      }
    });

    it('fails the source of a publisher that leaves without media', async () => {
      await serve();
      (await accepted('door')).socket.end();
      await failure(finished(sources[0]), 'NO_MEDIA');
    });

    it('hangs up on a publisher whose source is stopped', async () => {
      await serve();
      const { source, closed } = await playing('door');
      await Promise.all([source.stop(), closed]);
    });

    it('hangs up on its publishers when it closes, and their sources end', async () => {
      await serve();
      const { closed, ended } = await playing('door');
      await Promise.all([server.close(), closed, ended]);
    });

    it('refuses all while nobody listens for publishers', async () => {
      await serve();
      server.removeAllListeners('publish');
      await expectRefused('door');
    });
  });

  describe('authorize', () => {
    it('is told the app, the key, the query and the address', async () => {
      const asked: unknown[] = [];
      await serve({
        authorize({ app, key, query, remoteAddress }) {
          asked.push([app, key, query.get('user'), remoteAddress]);
          return true;
        },
      });
      await accepted('front/door?user=ann');
      expect(asked).to.deep.equal([['live', 'front/door', 'ann', '127.0.0.1']]);
    });

    it('refuses a key, with a warning that does not name it', async () => {
      await serve({ authorize: ({ key }) => Promise.resolve(key === 'right') });
      await expectRefused('s3cret');
      expect(sources).to.have.length(0);
      expect(codes()).to.deep.equal(['PUBLISHER_REFUSED']);
      expect(warnings[0].message).not.to.contain('s3cret');
      await accepted('right');
    });

    it('lets nobody in if it throws', async () => {
      await serve({ authorize: () => Promise.reject(new Error('The database is down.')) });
      expect((await client(opening('door')).closed).includes(STARTED)).to.equal(false);
      expect(sources).to.have.length(0);
      expect(codes()).to.deep.equal(['REQUEST_FAILED']);
    });
  });

  describe('a live key', () => {
    it('refuses a second publisher, and the first goes on', async () => {
      await serve();
      const first = await playing('door');
      await expectRefused('door');
      await expectRefused('door?user=other');
      expect(sources).to.have.length(1);
      first.socket.write(tagOf(short.video[0]));
      expect(bytesOf(await first.video.until(1))).to.deep.equal(bytesOf([short.video[0]]));
    });

    it('does not hold up another key', async () => {
      await serve();
      await accepted('door');
      await accepted('yard');
      expect(sources).to.have.length(2);
    });

    it('is free again once its publisher has left', async () => {
      await serve();
      const first = await playing('door');
      first.socket.end();
      await first.ended;
      await accepted('door');
    });
  });

  describe('limits', () => {
    it('hangs up on a client over maxConnections', async () => {
      await serve({ maxConnections: 1 });
      await accepted('door');
      expect(await client(opening('yard')).closed).to.have.length(0);
      expect(codes()).to.deep.equal(['LIMIT_EXCEEDED']);
      expect(warnings[0].message).to.contain('maxConnections');
    });

    it('counts only clients that do not publish yet against maxAnonymousConnections', async () => {
      await serve({ maxAnonymousConnections: 1 });
      await accepted('door');
      await greeted();
      expect(await client(GREETING).closed).to.have.length(0);
      expect(warnings[0].message).to.contain('maxAnonymousConnections');
    });

    it('takes a message of maxMessageBytes, and fails the source at one byte more', async () => {
      const [keyframe] = short.video;
      const maxMessageBytes = 5 + keyframe.data.length;
      await serve({ maxMessageBytes });
      const { socket, video, ended, closed } = await playing('door');
      socket.write(tagOf(keyframe));
      await video.until(1);
      socket.write(message(VIDEO, 40, Buffer.alloc(maxMessageBytes + 1)));
      expect((await failure(ended, 'LIMIT_EXCEEDED')).message).to.contain('maxMessageBytes');
      await closed;
    });

    it('fails the source of a publisher that opens more than maxChunkStreams', async () => {
      // Commands have taken one chunk stream, and media another.
      await serve({ maxChunkStreams: 2 });
      const { socket, ended } = await playing('door');
      socket.write(chunked({ type: AUDIO, streamId: 1, timestamp: 0, body: hex('af') }, { id: 9 }));
      expect((await failure(ended, 'LIMIT_EXCEEDED')).message).to.contain('maxChunkStreams');
    });

    it('takes no message over 64 KiB from a client that does not publish yet', async () => {
      await serve();
      const large = message(VIDEO, 0, Buffer.alloc(64 * 1024 + 1));
      await client(Buffer.concat([GREETING, Buffer.alloc(1536), large])).closed;
      expect(codes()).to.deep.equal(['BAD_REQUEST']);
    });
  });

  describe('time-outs', () => {
    it('gives a client requestTimeoutMs to publish', async () => {
      await serve({ requestTimeoutMs: 3000 });
      const prompt = await greeted();
      const idle = await greeted();
      await clock.advance(2999);
      prompt.socket.write(opening('door').subarray(GREETING.length));
      await prompt.until(STARTED);
      await clock.advance(1);
      await idle.closed;
      expect(sources[0].destroyed).to.equal(false);
    });

    it('hangs up when authorize outlasts requestTimeoutMs, and keeps the key free', async () => {
      const asked = new CollectingSink<(verdict: boolean) => void>();
      await serve({
        requestTimeoutMs: 3000,
        authorize: () => asked.chunks.length > 0 || new Promise((resolve) => asked.write(resolve)),
      });
      const slow = client(opening('door'));
      const [answer] = await asked.until(1);
      await clock.advance(3000);
      await slow.closed;
      answer(true);
      await accepted('door');
      expect(sources).to.have.length(1);
    });

    it('fails a source sessionTimeoutMs after the last bytes, and frees its key', async () => {
      await serve({ sessionTimeoutMs: 5000 });
      const { socket, source, video, ended, closed } = await playing('door');
      await clock.advance(4000);
      socket.write(tagOf(short.video[0]));
      await video.until(1);
      await clock.advance(4999);
      expect(source.destroyed).to.equal(false);
      await clock.advance(1);
      expect((await failure(ended, 'TIMEOUT')).message).to.contain('sent nothing');
      await closed;
      await accepted('door');
    });

    it('hangs up on a publisher whose source is not started within sessionTimeoutMs', async () => {
      await serve({ sessionTimeoutMs: 5000 });
      const { socket, closed } = await accepted('door');
      socket.write(sequenceHeaders());
      await sources[0].setUp();
      await clock.advance(5000);
      await closed;
      await accepted('door');
    });
  });
});
