import { once } from 'node:events';
import { expect } from 'chai';
import { RtmpClientSourceBin, RtmpServer, RtmpSinkBin, type Frame } from '../../index.js';
import { sampleClip } from '../../testing/index.js';
import { millrace } from '../support/cli.js';
import { inTimeOrder } from '../support/hand-fed.js';
import { AAC_HEADER, avcHeader, tagOf } from '../support/publishers.js';
import { chunked, scriptedServer, serverOpening } from '../support/rtmp.js';
import { temporaryFolder } from '../support/temporary-folder.js';

const clip = sampleClip();
const backoff = { initialMs: 1, maxMs: 5 };

describe('RtmpClientSourceBin', () => {
  const answers = {
    NOT_FOUND: serverOpening('Play.StreamNotFound', 'error', 'No s3cret here.'),
    FORBIDDEN: serverOpening('Play.Unauthorized', 'error'),
    UNAUTHORIZED: serverOpening('Play.Failed', 'error', '[ code=403 need auth; authmod=adobe ]'),
    REQUEST_REFUSED: serverOpening('Play.Failed', 'error'),
    RTMP_MALFORMED: Buffer.from('HTTP/1.1 400 Bad Request\r\n\r\n'),
    TIMEOUT: serverOpening('Play.Start'),
    CONNECTION_CLOSED: undefined,
  };
  for (const [code, answer] of Object.entries(answers)) {
    it(`fails with ${code}, and does not name the key`, async () => {
      await using server = await scriptedServer((it) => (answer ? it.write(answer) : it.end()));
      const timeoutMs = code === 'TIMEOUT' ? 100 : undefined;
      await using source = new RtmpClientSourceBin({ url: server.url, timeoutMs });
      const error = await source.setUp().catch((thrown) => thrown);
      expect(error.code).to.equal(code);
      expect(error.message).not.to.include('s3cret');
    });
  }

  it('reconnects with the same tracks, and time runs on', async () => {
    const media = inTimeOrder(clip.video.slice(0, 10), clip.audio.slice(0, 18)).map((it) =>
      tagOf(it),
    );
    const all = [serverOpening('Play.Start'), avcHeader(clip.video[0]), AAC_HEADER, ...media];
    await using server = await scriptedServer((socket) => socket.resume().end(Buffer.concat(all)));
    const { url } = server;
    await using source = new RtmpClientSourceBin({ url, onConnectionClosed: 'reconnect', backoff });
    const tracks = await source.setUp();
    expect(tracks.map(({ codec }) => codec)).to.eql(['h264', 'aac']);
    const reading = source.frames(tracks[0]).take(20).toArray();
    await source.start();
    const frames: Frame[] = await reading;
    expect(frames[10]).to.include({ keyframe: true, discontinuity: true });
    expect(frames[10].dts).to.be.above(frames[9].dts);
  });

  it('stops at its limit under a heap cap, when no message is ever finished', async function () {
    this.timeout(20_000);
    const message = { type: 9, streamId: 1, timestamp: 0, body: Buffer.alloc(2 ** 24 - 1) };
    const size = { ...message, type: 1, body: Buffer.of(0, 0xf0, 0, 0) };
    await using server = await scriptedServer((socket) => {
      socket.write(Buffer.concat([serverOpening('Play.Start'), chunked(size, { id: 2 })]));
      for (const id of [5, 6, 7])
        socket.write(chunked(message, { id, size: 2 ** 24 }).subarray(0, 12 + 0xf00000));
    });
    const env = { NODE_OPTIONS: '--max-old-space-size=64' };
    const { stderr } = await millrace(['hls', server.url, '--out', temporaryFolder()], { env })
      .exited;
    expect(stderr).to.include('[LIMIT_EXCEEDED]');
  });
});

describe('RtmpSinkBin', () => {
  it('reconnects, and resumes at a key frame', async () => {
    await using server = new RtmpServer({ port: 0 });
    await server.listen();
    const sink = new RtmpSinkBin({ url: `${server.url}/live/key`, backoff });
    const codes: string[] = [];
    sink.on('warning', ({ code }) => codes.push(code));
    const nextKey = clip.video.findIndex((it, index) => index > 0 && it.keyframe);
    sink.write(clip.video[0]);
    const [first] = await once(server, 'publish');
    first.destroy();
    await once(sink, 'reconnecting');
    const publishing = once(sink, 'publishing');
    const published = once(server, 'publish');
    const feeding = setInterval(() => sink.write(clip.video[1]), 5);
    await publishing;
    clearInterval(feeding);
    for (const frame of clip.video.slice(2, nextKey + 5)) sink.write(frame);
    sink.end();
    const [second] = await published;
    const reading = second.frames((await second.setUp())[0]).toArray();
    await Promise.all([second.start(), once(sink, 'close')]);
    const frames: Frame[] = await reading;
    expect(frames.map(({ keyframe }) => keyframe)).to.eql([true, false, false, false, false]);
    expect(codes).to.include.members(['RECONNECTING', 'FRAMES_DROPPED']);
  });

  it('holds its input back for a server that does not read, and then times out', async () => {
    await using server = await scriptedServer((it) => it.write(serverOpening('Publish.Start')));
    const sink = new RtmpSinkBin({ url: server.url, timeoutMs: 300, onConnectionClosed: 'error' });
    const data = Buffer.concat([
      clip.video[0].data,
      Buffer.of(0, 16, 0, 0),
      Buffer.alloc(2 ** 20, 12),
    ]);
    let count = 0;
    const fill = () => {
      while (sink.write({ ...clip.video[0], data, pts: ++count * 3600, dts: count * 3600 }));
    };
    sink.on('drain', fill);
    fill();
    const [error] = await once(sink, 'error');
    expect(error.code).to.equal('TIMEOUT');
    expect(count).to.be.below(100);
  });
});
