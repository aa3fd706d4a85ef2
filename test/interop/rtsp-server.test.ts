import { once } from 'node:events';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { expect } from 'chai';
import {
  HlsPipeline,
  Mp4SourceBin,
  RtspServer,
  RtspSinkBin,
  type Frame,
  type RtspServerOptions,
  type Source,
} from '../../index.js';
import { SYSTEM_PYTHON } from '../../scripts/programs.js';
import { clip, failure, withLogin } from '../support/camera.js';
import { selfSigned } from '../support/certificate.js';
import { millrace, ROOT, sample } from '../support/cli.js';
import { pattern, tone, x264 } from '../support/encoded.js';
import { picturesIn } from '../support/hls-output.js';
import { freePort } from '../support/http.js';
import { CLIP, decodeAudio, generate, pictureHashes } from '../support/media.js';
import { describeWith, run, start } from '../support/programs.js';
import { temporaryFolder } from '../support/temporary-folder.js';

const LOGIN: RtspServerOptions = { authorize: ({ hasPassword }) => hasPassword('secret') };
const movie = () =>
  generate('movie.mp4', [
    ...pattern('320x180', 2),
    ...tone(48_000, 2),
    ...x264('bframes=2'),
    '-c:a',
    'aac',
  ]);

async function listening(options: RtspServerOptions = {}) {
  const server = new RtspServer({ port: 0, ...options });
  await server.listen();
  return server;
}

/** The folder into which the next publisher's stream has been written. */
function nextPublished(server: RtspServer): Promise<string> {
  const directory = temporaryFolder();
  return new Promise((resolve) => {
    server.once('publish', (source) =>
      resolve(new HlsPipeline({ source, directory }).run().then(() => directory)),
    );
  });
}

describeWith(['ffmpeg', 'openssl'], 'RtspServer and ffmpeg', () => {
  for (const transport of ['tcp', 'udp', 'tls']) {
    const flags = ['-rtsp_transport', transport === 'udp' ? 'udp' : 'tcp'];
    const open = async () =>
      listening({ ...LOGIN, tls: transport === 'tls' ? await selfSigned() : undefined });

    it(`gives identical pictures over ${transport}, and a late reader joins at a key frame`, async () => {
      const source = await pictureHashes(CLIP.video);
      await using camera = new Mp4SourceBin({ path: CLIP.mp4, realTime: true, loop: true });
      await using server = await open();
      server.mount('/camera', camera);
      const url = withLogin(`${server.url}/camera`, 'ann:secret');
      const args = [...flags, '-analyzeduration', '200000'];
      expect(await pictureHashes(url, args, ['-frames:v', '30'])).to.eql(source.slice(0, 30));
      const [late, sound] = await Promise.all([
        pictureHashes(url, args, ['-frames:v', '10']),
        decodeAudio(url, args, ['-t', '0.5']),
      ]);
      const first = source.indexOf(late[0]);
      expect(first % CLIP.frameRate).to.equal(0);
      expect(late).to.eql(source.slice(first, first + 10));
      expect(sound.loudnessDb).to.be.within(-35, -18);
    });

    it(`takes B-frames and sound from a publisher over ${transport}`, async () => {
      await using server = await open();
      const published = nextPublished(server);
      const target = withLogin(`${server.url}/in`, 'ann:secret');
      await run('ffmpeg', [
        '-readrate',
        '3',
        '-i',
        await movie(),
        '-c',
        'copy',
        '-f',
        'rtsp',
        ...flags,
        target,
      ]);
      expect(await picturesIn(await published)).to.eql(await pictureHashes(await movie()));
      expect((await decodeAudio(join(await published, 'index.m3u8'))).seconds).to.be.above(1.9);
    });
  }

  it('lets ffmpeg read what ffmpeg publishes', async () => {
    await using server = await listening();
    server.on('publish', (source, path) => server.mount(path, source));
    await using _ = start('ffmpeg', [
      '-re',
      '-i',
      CLIP.mp4,
      '-c',
      'copy',
      '-f',
      'rtsp',
      `${server.url}/in`,
    ]);
    await once(server, 'publish');
    const seen = await pictureHashes(
      `${server.url}/in`,
      ['-analyzeduration', '200000'],
      ['-frames:v', '10'],
    );
    expect((await pictureHashes(CLIP.video)).join()).to.contain(seen.join());
  });

  it('is what the samples of a file server and a proxy are made of', async () => {
    await using files = sample('file-server', [CLIP.mp4, '0']);
    await using proxy = sample('rtsp-proxy', [(await files.waitForLine(/^rtsp:.*/))[0], '0']);
    const [url] = await proxy.waitForLine(/^rtsp:.*/);
    const seen = await pictureHashes(url, ['-analyzeduration', '200000'], ['-frames:v', '10']);
    expect(seen).to.eql((await pictureHashes(CLIP.video)).slice(0, 10));
  });
});

describeWith(['ffmpeg', 'gstreamer'], 'RtspServer and GStreamer', () => {
  const script = join(ROOT, 'test/support/gstreamer-launch.py');
  const launch = (...line: string[]) => run(SYSTEM_PYTHON, [script, ...line]);

  for (const transport of ['tcp', 'udp']) {
    it(`is read over ${transport}`, async () => {
      const [path, out] = [await movie(), join(temporaryFolder(), 'out.h264')];
      await using server = await listening(LOGIN);
      server.mount('/file', () => new Mp4SourceBin({ path, realTime: true }));
      await launch(
        `rtspsrc location=${server.url}/file user-id=ann user-pw=secret protocols=${transport} latency=200 ! ` +
          `rtph264depay ! h264parse ! video/x-h264,stream-format=byte-stream ! filesink location=${out}`,
      );
      expect(await pictureHashes(out)).to.eql(await pictureHashes(path));
    });

    it(`is published to over ${transport}`, async () => {
      // On a busy machine, rtspclientsink now and then stands still after its RECORD.
      for (let attempt = 1; attempt <= 4; attempt++) {
        await using server = await listening();
        const published = nextPublished(server);
        published.catch(() => undefined);
        const { stdout } = await launch(
          `filesrc location=${await movie()} ! qtdemux ! h264parse ! ` +
            `rtspclientsink location=${server.url}/in protocols=${transport} latency=100`,
          '10',
        );
        if (stdout.includes('stalled')) continue;
        expect(await picturesIn(await published)).to.eql(await pictureHashes(await movie()));
        return;
      }
      expect.fail('GStreamer stood still every time.');
    });
  }
});

describeWith(['ffmpeg', 'openssl'], 'RtspSinkBin', () => {
  for (const transport of ['tcp', 'udp']) {
    it(`is accepted by ffmpeg over ${transport}, as millrace publish`, async () => {
      const [url, out] = [
        `rtsp://127.0.0.1:${await freePort()}/in`,
        join(temporaryFolder(), 'out.h264'),
      ];
      await using listener = start('ffmpeg', [
        '-rtsp_flags',
        'listen',
        '-i',
        url,
        '-c',
        'copy',
        out,
      ]);
      // It tries again until ffmpeg listens, so the file loops.
      await using publisher = millrace([
        'publish',
        await movie(),
        url,
        '--loop',
        '--transport',
        transport,
        '--duration',
        '5',
      ]);
      expect((await publisher.exited).status).to.equal(0);
      await listener.exited;
      const [source, seen] = await Promise.all([
        movie().then((it) => pictureHashes(it)),
        pictureHashes(out),
      ]);
      expect(seen.join()).to.contain(source.join());
    });
  }

  it('logs in over TLS, pauses, and comes back after the server has hung up', async () => {
    const tls = await selfSigned();
    await using server = await listening({ ...LOGIN, tls });
    const url = withLogin(`${server.url}/in`, 'ann:secret');
    const sink = new RtspSinkBin({
      url,
      tls: { ca: tls.cert },
      onConnectionClosed: 'reconnect',
      backoff: { initialMs: 1 },
    });
    const accept = async () => {
      const [source] = (await once(server, 'publish')) as [Source];
      const frames = source.frames((await source.setUp())[0])[Symbol.asyncIterator]();
      await source.start();
      return { source, next: async () => ((await frames.next()).value as Frame).data };
    };
    const send = async (from: number, to: number) => {
      for (const frame of clip.video.slice(from, to)) sink.write(frame);
      await new Promise(setImmediate);
    };
    const [first] = await Promise.all([accept(), once(sink, 'publishing'), send(0, 1)]);
    expect(await first.next()).to.eql(clip.video[0].data);
    await Promise.all([sink.pausePublishing(), sink.resumePublishing(), sink.pausePublishing()]);
    await send(1, 30);
    await sink.resumePublishing();
    await send(30, 51);
    expect(await first.next()).to.eql(clip.video[50].data);

    await Promise.all([once(sink, 'reconnecting'), first.source.stop()]);
    let isBack = false;
    const second = accept();
    sink.once('publishing', () => (isBack = true));
    while (!isBack) await send(51, 52);
    await send(75, 76);
    expect(await (await second).next()).to.eql(clip.video[75].data);
    await sink.stop();
  });

  it('fails at once on a wrong password', async () => {
    await using server = await listening(LOGIN);
    const sink = new RtspSinkBin({
      url: withLogin(`${server.url}/in`, 'ann:wrong'),
      onConnectionClosed: 'reconnect',
    });
    await failure(pipeline(clip.video, sink), 'UNAUTHORIZED');
  });
});
