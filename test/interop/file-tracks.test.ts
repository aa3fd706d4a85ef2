// Which tracks of a file are taken, and what is said of the others.
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { ConvertPipeline, Gateway, HlsPipeline, RecordPipeline } from '../../index.js';
import { failure, short, startCamera } from '../support/camera.js';
import { pattern, tone, x264 } from '../support/encoded.js';
import { generate, probe } from '../support/media.js';
import { describeWith } from '../support/programs.js';
import { rtpFormat } from '../support/rtp.js';
import { temporaryFolder } from '../support/temporary-folder.js';

const file = (flags: string) =>
  generate('in.mp4', [...pattern('160x90', 1), ...tone(48_000, 1), ...flags.split(' ')]);

const JOBS = {
  hls: (source: string, directory: string) => ({
    job: new HlsPipeline({ source, directory, onConnectionClosed: 'end' }),
    output: join(directory, 'index.m3u8'),
  }),
  record: (source: string, directory: string, path = join(directory, 'out.mp4')) => ({
    job: new RecordPipeline({ source, path, onConnectionClosed: 'end' }),
    output: path,
  }),
  convert: (source: string, directory: string, path = join(directory, 'out.mp4')) => ({
    job: new ConvertPipeline({ source, path }),
    output: path,
  }),
};

async function run(name: keyof typeof JOBS, source: string) {
  const { job, output } = JOBS[name](source, temporaryFolder());
  const warnings: string[] = [];
  (job as HlsPipeline).on('warning', ({ message }) => warnings.push(message));
  await job.run();
  return { output, said: warnings.join('\n') };
}

describeWith(['ffmpeg'], 'a file whose default tracks are not its first', () => {
  const twoOfEach = () =>
    generate('two.mp4', [
      ...[pattern('160x90', 2), pattern('320x180', 2), tone(48_000, 2), tone(32_000, 2)].flat(),
      ...'-map 0 -map 1 -map 2 -map 3 -c:a aac'.split(' '),
      ...x264(),
      ...[0, 1, 2, 3].flatMap((it) => [`-disposition:${it}`, it % 2 ? 'default' : '0']),
    ]);
  async function expectDefaults(input: string | Buffer) {
    const { video, audio } = await probe(input);
    expect([video?.width, audio?.sample_rate]).to.deep.equal([320, '32000']);
  }

  for (const name of ['hls', 'record'] as const) {
    it(`gives those to ${name}`, async () => {
      await expectDefaults((await run(name, await twoOfEach())).output);
    });
  }

  it('gives those to the gateway', async () => {
    await using gateway = new Gateway({
      port: 0,
      streams: { film: { source: await twoOfEach() } },
    });
    await gateway.start();
    const response = await fetch(`${gateway.urls.http}/film/live.mp4`);
    const stopped = gateway.stop();
    await expectDefaults(Buffer.from(await response.arrayBuffer()));
    await stopped;
  });
});

describeWith(['ffmpeg'], 'tracks that cannot be used', () => {
  const unknownVideo = { frames: [], format: rtpFormat('video', 'MP4V-ES/90000') };

  for (const name of ['hls', 'record', 'convert'] as const) {
    it(`has ${name} say that there is no picture, and what to run or set`, async () => {
      const { said } = await run(name, await file('-c:v mpeg4 -c:a aac'));
      expect(said).to.match(/MPEG-4 Part 2 video.*no picture.*ffmpeg -i IN -c:v libx264/);
      await using camera = await startCamera({ tracks: [unknownVideo, short.audio] });
      expect((await run(name, camera.url)).said).to.match(/mp4v-es.*no picture.*Set the camera/);
    });
  }

  it('has the gateway say so too', async () => {
    await using camera = await startCamera({
      tracks: [unknownVideo, short.audio],
      ending: 'silence',
    });
    for (const source of [camera.url, await file('-c:v mpeg4 -c:a aac')]) {
      await using gateway = new Gateway({ port: 0, streams: { door: { source } } });
      const [said] = await Promise.all([once(gateway, 'warning'), gateway.start()]);
      expect(JSON.stringify(said)).to.contain('no picture');
    }
  });

  for (const [name, encoder] of Object.entries({ MP3: 'libmp3lame', DTS: 'dca', Dolby: 'ac3' })) {
    it(`names ${name}, beside video and alone`, async () => {
      const { said } = await run('hls', await file(`-c:v libx264 -strict -2 -c:a ${encoder}`));
      expect(said).to.match(RegExp(`${name}.*no sound.*-c:v copy -c:a aac`));
      const alone = run('hls', await file(`-vn -strict -2 -c:a ${encoder}`));
      expect((await failure(alone, 'NO_USABLE_TRACK')).message).to.contain(name);
    });
  }

  it('says that a file is encrypted', async () => {
    const key = '00'.repeat(16);
    const flags = `-encryption_scheme cenc-aes-ctr -encryption_key ${key} -encryption_kid ${key}`;
    const { message } = await failure(run('hls', await file(flags)), 'NO_USABLE_TRACK');
    expect(message)
      .to.contain('is encrypted')
      .and.not.match(/encv|ffmpeg -i/);
  });

  it('says that a file is empty, with no word of a camera', async () => {
    const blank = join(temporaryFolder(), 'blank.mp4');
    writeFileSync(blank, '');
    for (const [path, code] of [
      [blank, 'INPUT_UNRECOGNIZED'],
      [await file('-t 0'), 'NO_USABLE_TRACK'],
      [await file('-t 0 -movflags empty_moov'), 'NO_MEDIA'],
    ]) {
      for (const name of ['hls', 'record', 'convert'] as const) {
        const { message } = await failure(run(name, path), code);
        expect(message).to.contain('is empty').and.not.contain('camera');
      }
    }
  });
});
