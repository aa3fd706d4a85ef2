import { once } from 'node:events';
import { expect } from 'chai';
import { HlsPipeline, RtmpServer, RtspServer, type Frame, type Source } from '../../index.js';
import { ManualClock } from '../../testing/index.js';
import { pattern, tone, x264 } from '../support/encoded.js';
import { picturesIn } from '../support/hls-output.js';
import { judgeHlsFolder } from '../support/judge/index.js';
import { generate } from '../support/media.js';
import { describeWith, run, start } from '../support/programs.js';
import { temporaryFolder } from '../support/temporary-folder.js';

const movie = () =>
  generate('movie.mp4', [...pattern(), ...tone(), ...x264('bframes=2'), '-c:a', 'aac']);

for (const [Server, format] of [
  [RtmpServer, ['-f', 'flv']],
  [RtspServer, ['-f', 'rtsp', '-rtsp_transport', 'tcp']],
] as const) {
  describeWith(['ffmpeg'], `a publisher of ${Server.name}`, () => {
    async function listening() {
      const clock = new ManualClock();
      const server = new Server({ port: 0, clock });
      await server.listen();
      const published = once(server, 'publish').then(([source]) => source as Source);
      return Object.assign(server, {
        clock,
        published,
        target: [...format, `${server.url}/live/a`],
      });
    }

    it('has its sound start with its picture', async () => {
      await using server = await listening();
      const pushed = run('ffmpeg', ['-i', await movie(), '-c', 'copy', ...server.target]);
      const source = await server.published;
      const reading = (await source.setUp()).map((track) => source.frames(track).toArray());
      await Promise.all([source.start(), pushed]);
      const [video, audio] = ((await Promise.all(reading)) as Frame[][]).map(
        ([{ pts, format }]) => (1000 * pts) / format.clockRate,
      );
      expect(audio).to.be.closeTo(video, 25);
    });

    it('is hung up on if nobody starts it', async () => {
      await using server = await listening();
      await using ffmpeg = start('ffmpeg', [
        '-stream_loop',
        '-1',
        '-i',
        await movie(),
        '-c',
        'copy',
        ...server.target,
      ]);
      await server.published;
      let hasExited = false;
      void ffmpeg.exited.then(() => (hasExited = true));
      while (!hasExited) await server.clock.advance(1000);
      expect((await ffmpeg.exited).status).to.equal(1);
    });

    it('is hung up on if it is mounted, and has no known codec', async () => {
      await using server = await listening();
      await using readers = new RtspServer({ port: 0 });
      const warned = once(readers, 'warning');
      await using ffmpeg = start('ffmpeg', [
        '-stream_loop',
        '-1',
        '-i',
        await movie(),
        '-an',
        ...server.target,
      ]);
      readers.mount('/a', await server.published);
      expect((await warned)[0].message).to.match(
        /no track that can be served over RTSP. Found: \w/,
      );
      expect((await ffmpeg.exited).status).to.equal(1);
    });
  });
}

describeWith(['ffmpeg'], 'an RTSP publisher', () => {
  it('needs no parameter sets in its SDP, as with -f tee', async () => {
    await using server = new RtspServer({ port: 0 });
    await server.listen();
    const directory = temporaryFolder();
    const done = once(server, 'publish').then(([source]) =>
      new HlsPipeline({ source: source as Source, directory }).run(),
    );
    const target = `[f=rtsp:rtsp_transport=tcp]${server.url}/live/a`;
    await run('ffmpeg', [...pattern(), ...x264(), '-map', '0', '-f', 'tee', target]);
    await done;
    judgeHlsFolder(directory);
    expect(await picturesIn(directory)).to.have.length(75);
  });
});
