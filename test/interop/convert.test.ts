import {
  closeSync,
  copyFileSync,
  openSync,
  readdirSync,
  readFileSync,
  symlinkSync,
  writeSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { expect } from 'chai';
import { ConvertPipeline, Mp4SourceBin, type Frame } from '../../index.js';
import { FileLayout } from '../../protocols/mp4/file-layout.js';
import { clip, failure, startCamera } from '../support/camera.js';
import { millrace } from '../support/cli.js';
import { pattern, tone, x264, x265 } from '../support/encoded.js';
import { CLIP, decodeAudio, generate, pictureHashes, probe } from '../support/media.js';
import { describeWith } from '../support/programs.js';
import { temporaryFolder } from '../support/temporary-folder.js';

const UNEVEN = ['-vf', "select='not(eq(mod(n,7),3))'", '-fps_mode', 'passthrough'];
const movie = () =>
  generate('uneven.mp4', [...pattern(), ...tone(), ...UNEVEN, ...x264('bframes=2'), '-c:a', 'aac']);
const output = () => join(temporaryFolder(), 'out.mp4');
const timesOf = async (path: string) =>
  (await probe(path)).streams.map(({ packets }) =>
    packets.map(({ ptsSeconds }) => ptsSeconds).sort((a, b) => a - b),
  );

describeWith(['ffmpeg'], 'convert', () => {
  const kinds = {
    'H.264 with B-frames at an uneven rate': movie,
    'H.265': () =>
      generate('hevc.mp4', [...pattern(), ...tone(44_100), ...x265('bframes=2'), '-c:a', 'aac']),
    fragments: async () =>
      generate('parts.mp4', [
        '-i',
        await movie(),
        '-c',
        'copy',
        '-movflags',
        'frag_keyframe+empty_moov',
      ]),
    'a cut between key frames': async () =>
      generate('cut.mp4', ['-ss', '0.5', '-i', await movie(), '-c', 'copy']),
    'two sounds, one of them short': () =>
      generate('two.mp4', [
        ...pattern(),
        ...tone(),
        ...tone(8000, 1),
        ...x264(),
        '-map',
        '0',
        '-map',
        '1',
        '-map',
        '2',
      ]),
  };
  for (const [kind, make] of Object.entries(kinds)) {
    it(`remuxes ${kind} to the same pictures, sound and times, with no ffmpeg`, async () => {
      const [input, path] = [await make(), output()];
      expect(await millrace(['convert', input, path], { env: { PATH: '' } }).exited).to.include({
        status: 0,
        stderr: '',
      });
      expect(await pictureHashes(path)).to.eql(await pictureHashes(input));
      expect((await decodeAudio(path)).samples).to.eql((await decodeAudio(input)).samples);
      expect(await timesOf(path)).to.eql(await timesOf(input));
      expect(readFileSync(path).indexOf('moov')).to.be.below(40);
    });
  }

  it('scales to the same frame count and times, copies the sound, and tells its progress', async () => {
    const [source, path] = [await movie(), output()];
    const shares: number[] = [];
    await new ConvertPipeline({ source, path, scale: { width: 160, height: 90 } })
      .on('progress', (it) => shares.push(it))
      .run();
    expect((await probe(path)).video).to.include({ width: 160, height: 90, codec_name: 'h264' });
    expect(await timesOf(path)).to.eql(await timesOf(source));
    expect(new Set(await pictureHashes(path)).size).to.equal((await pictureHashes(source)).length);
    expect((await decodeAudio(path)).samples).to.eql((await decodeAudio(source)).samples);
    expect([shares[0], shares.at(-1)]).to.eql([0, 1]);
    expect(shares).to.eql(shares.toSorted((a, b) => a - b));
  });

  it('writes and reads offsets beyond 4 GB', async () => {
    const [layout, path] = [new FileLayout(() => undefined), output()];
    // A hole in the file, which costs no disk.
    const hole = (layout.mediaBytes = 2 ** 32 - 100_000);
    const media = Buffer.concat([
      ...clip.video.flatMap((frame) => layout.add(clip, frame)),
      ...layout.flush(),
    ]);
    const file = openSync(path, 'w');
    writeSync(file, media, 0, media.length, hole + writeSync(file, layout.head()));
    closeSync(file);
    expect(await pictureHashes(path)).to.eql(await pictureHashes(CLIP.video));
    const source = new Mp4SourceBin({ path });
    const [frames] = await Promise.all([
      source.frames((await source.setUp())[0]).toArray(),
      source.start(),
    ]);
    expect(frames.map(({ data }: Frame) => data)).to.eql(clip.video.map(({ data }) => data));
  });

  it('leaves nothing after a cancellation, a failed source or a missing ffmpeg', async () => {
    const path = output();
    const controller = new AbortController();
    const cancelled = new ConvertPipeline({
      source: CLIP.mp4,
      path,
      realTime: true,
      signal: controller.signal,
    });
    await failure(
      cancelled.on('progress', (share) => share > 0.1 && controller.abort()).run(),
      'ABORTED',
    );
    await using camera = await startCamera({ ending: 'close' });
    await failure(
      new ConvertPipeline({ source: camera.url, path, onConnectionClosed: 'error' }).run(),
      'CONNECTION_CLOSED',
    );
    const { status, stderr } = await millrace(['convert', CLIP.mp4, path, '--scale', '64x36'], {
      env: { PATH: '' },
    }).exited;
    expect([status, stderr.includes('apt install ffmpeg')]).to.eql([1, true]);
    expect(readdirSync(dirname(path))).to.eql([]);
  });

  it('stops at --duration with a whole file, and never overwrites its input', async () => {
    const path = output();
    expect(
      (await millrace(['convert', CLIP.mp4, path, '--duration', '2', '--scale', '64x']).exited)
        .status,
    ).to.equal(0);
    expect(await pictureHashes(path)).to.have.length(50);
    copyFileSync(CLIP.mp4, path);
    symlinkSync(path, `${path}.link`);
    expect(
      (await millrace(['convert', `${path}.link`, path, '--overwrite']).exited).status,
    ).to.equal(2);
    expect((await millrace(['convert', await movie(), path]).exited).stderr).to.contain(
      'OUTPUT_EXISTS',
    );
    expect(readFileSync(path).equals(readFileSync(CLIP.mp4))).to.equal(true);
  });

  it('advises re-encoding a file whose codec it cannot read or scale', async () => {
    for (const sound of [[], tone(8000, 0.2)]) {
      const source = await generate('old.mp4', [
        ...pattern('64x36', 0.2),
        ...sound,
        '-c:v',
        'mpeg4',
      ]);
      const job = new ConvertPipeline({ source, path: output(), scale: { width: 32 } });
      const { message } = await failure(job.run(), 'NO_USABLE_TRACK');
      expect(message).to.contain('re-encode').and.not.contain('camera');
    }
  });
});
