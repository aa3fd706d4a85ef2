import { once } from 'node:events';
import { connect, type AddressInfo } from 'node:net';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { createServer } from 'node:tls';
import { expect } from 'chai';
import {
  HlsPipeline,
  Mp4SourceBin,
  RtmpClientSourceBin,
  RtmpServer,
  RtmpSinkBin,
} from '../../index.js';
import type { Frame, RtmpSinkBinOptions } from '../../index.js';
import { selfSigned } from '../support/certificate.js';
import { millrace } from '../support/cli.js';
import { pattern, tone, x264, x265 } from '../support/encoded.js';
import { moviesIn } from '../support/hls-output.js';
import { freePort } from '../support/http.js';
import { judgeConservation, judgeHlsFolder, judgeMp4 } from '../support/judge/index.js';
import { decodeAudio, generate, pictureHashes, probe } from '../support/media.js';
import { startNginxRtmp } from '../support/nginx-rtmp.js';
import { describeWith, run, start } from '../support/programs.js';
import { temporaryFolder } from '../support/temporary-folder.js';

const movie = () =>
  generate('movie.mp4', [...pattern(), ...tone(), ...x264('bframes=2'), '-c:a', 'aac']);

async function tracksOf(path: string): Promise<Frame[][]> {
  const source = new Mp4SourceBin({ path });
  const tracks = (await source.setUp()).map((track) => source.frames(track).toArray());
  await source.start();
  return Promise.all(tracks);
}

async function push(tracks: Frame[][], options: RtmpSinkBinOptions): Promise<void> {
  const sink = new RtmpSinkBin(options);
  const inputs = tracks.map((it, at) => (at === 0 ? sink : sink.input({ format: it[0].format })));
  await Promise.all([
    once(sink, 'close'),
    ...tracks.map((frames, at) => pipeline(Readable.from(frames), inputs[at])),
  ]);
}

/** Plays to the end, into HLS. */
function pull(url: string, tls = {}) {
  const directory = temporaryFolder();
  const source = new RtmpClientSourceBin({ url, tls, onConnectionClosed: 'end' });
  return { directory, done: new HlsPipeline({ source, directory }).run() };
}

async function expectMedia(path: string, original: string): Promise<void> {
  const [found, wanted, audio] = await Promise.all([
    pictureHashes(path),
    pictureHashes(original),
    decodeAudio(path),
  ]);
  expect(found).to.eql(wanted);
  expect(audio.seconds).to.be.closeTo(3, 0.1);
}

async function expectHls(directory: string, original: string): Promise<void> {
  judgeHlsFolder(directory);
  judgeConservation(await tracksOf(original), judgeMp4(moviesIn(directory)));
  await expectMedia(join(directory, 'index.m3u8'), original);
}

/** ffmpeg takes one connection and does not say when it listens, so a test tries until it does. */
async function untilListening<T>(attempt: () => Promise<T>): Promise<T> {
  for (;;) {
    try {
      return await attempt();
    } catch (thrown) {
      if ((thrown as { code?: string }).code !== 'CONNECTION_FAILED') throw thrown;
      await new Promise((resolve) => setTimeout(resolve, 50));
    }
  }
}

describeWith(['ffmpeg'], 'The RTMP client with ffmpeg', () => {
  async function pushToFfmpeg(tracks: Frame[][]): Promise<string> {
    const url = `rtmp://127.0.0.1:${await freePort()}/live/key`;
    const path = join(temporaryFolder(), 'out.flv');
    await using server = start('ffmpeg', ['-listen', '1', '-i', url, '-c', 'copy', path]);
    await untilListening(() => push(tracks, { url, onConnectionClosed: 'error' }));
    await server.exited;
    return path;
  }

  it('pushes B-frames and AAC, with the times that they had', async () => {
    const tracks = await tracksOf(await movie());
    const path = await pushToFfmpeg(tracks);
    await expectMedia(path, await movie());
    const delays = (await probe(path)).video!.packets.map(({ pts, dts }) => pts - dts);
    expect(delays).to.eql(tracks[0].map((it) => (1000 * (it.pts - it.dts)) / it.format.clockRate));
  });

  it('pushes a change of size, and timestamps past 4 h 39 min', async () => {
    const small = await generate('small.mp4', [...pattern('160x90', 1), ...x264('bframes=2')]);
    const [[first], [second]] = [await tracksOf(await movie()), await tracksOf(small)];
    const shift = 17_000 * second[0].format.clockRate;
    const late = second.map((it) => ({ ...it, pts: it.pts + shift, dts: it.dts + shift }));
    const path = await pushToFfmpeg([[...first, ...late]]);
    const wanted = [...(await pictureHashes(await movie())), ...(await pictureHashes(small))];
    expect(await pictureHashes(path, [], ['-autoscale', '0'])).to.eql(wanted);
    const { packets } = (await probe(path)).video!;
    expect(packets[first.length].dts - packets[0].dts).to.equal(17_000_000);
  });

  it('pulls B-frames and AAC across 4 h 39 min', async () => {
    const url = `rtmp://127.0.0.1:${await freePort()}/live/key`;
    const copy = ['-i', await movie(), '-c', 'copy', '-output_ts_offset', '16776', '-f', 'flv'];
    // It hangs up without reading all, which would lose what is still on its way.
    await using _server = start('ffmpeg', ['-readrate', '4', ...copy, '-listen', '1', url]);
    const directory = await untilListening(async () => {
      const { directory, done } = pull(url);
      return done.then(() => directory);
    });
    await expectHls(directory, await movie());
  });

  // ffmpeg 5 has no Enhanced RTMP, and nginx-rtmp passes it on only in part.
  it('pushes H.265 and Opus by Enhanced RTMP, which ffmpeg then decodes', async () => {
    const codecs = [...x265('bframes=2'), '-c:a', 'libopus'];
    const original = await generate('enhanced.mp4', [...pattern(), ...tone(), ...codecs]);
    const directory = temporaryFolder();
    await using server = new RtmpServer({ port: 0 });
    const done = new Promise((resolve) =>
      server.on('publish', (source) => resolve(new HlsPipeline({ source, directory }).run())),
    );
    await server.listen();
    await Promise.all([push(await tracksOf(original), { url: `${server.url}/live/key` }), done]);
    await expectHls(directory, original);
  });
});

describeWith(['ffmpeg', 'nginx', 'nginx-rtmp', 'openssl'], 'The RTMP client with nginx', () => {
  let nginx: Awaited<ReturnType<typeof startNginxRtmp>>;
  before(async () => (nginx = await startNginxRtmp()));
  after(() => nginx.stop());

  it('pulls what ffmpeg pushes, and ends with it', async () => {
    const url = `${nginx.url}/live/one`;
    const { directory, done } = pull(url);
    await nginx.waitForLine(/play: name='one'/);
    await run('ffmpeg', ['-i', await movie(), '-c', 'copy', '-f', 'flv', url]);
    await done;
    await expectHls(directory, await movie());
  });

  it('publishes from the command line what ffmpeg pulls', async () => {
    const url = `${nginx.url}/live/two`;
    const path = join(temporaryFolder(), 'out.flv');
    await using player = start('ffmpeg', ['-i', url, '-c', 'copy', path]);
    await nginx.waitForLine(/play: name='two'/);
    const { status, stderr } = await millrace(['publish', await movie(), url]).exited;
    expect([status, stderr]).to.eql([0, 'Publishing.\n']);
    await player.exited;
    await expectMedia(path, await movie());
  });

  it('pushes and pulls over TLS, once the certificate is trusted', async () => {
    const identity = await selfSigned();
    const wrapper = createServer(identity, (socket) => {
      pipeline(socket, connect(nginx.port, '127.0.0.1'), socket).catch(() => socket.destroy());
    });
    await once(wrapper.listen(0, '127.0.0.1'), 'listening');
    try {
      const url = `rtmps://127.0.0.1:${(wrapper.address() as AddressInfo).port}/live/three`;
      const refusal = await pull(url).done.catch((thrown) => thrown);
      expect(refusal.code).to.equal('CERTIFICATE_REFUSED');
      const { directory, done } = pull(url, { ca: identity.cert });
      await nginx.waitForLine(/play: name='three'/);
      const tls = { fingerprint: identity.fingerprint };
      await Promise.all([push(await tracksOf(await movie()), { url, tls }), done]);
      await expectHls(directory, await movie());
    } finally {
      wrapper.close();
    }
  });

  it('is refused a key that is in use, and does not name it', async () => {
    const url = `${nginx.url}/live/s3cret`;
    const [video] = await tracksOf(await movie());
    const holder = new RtmpSinkBin({ url });
    holder.write(video[0]);
    await once(holder, 'publishing');
    const refusal = await push([video], { url }).catch((thrown) => thrown);
    holder.destroy();
    expect(refusal.code).to.equal('FORBIDDEN');
    expect(refusal.message).to.include('/live/*** answered').and.not.include('s3cret');
  });
});
