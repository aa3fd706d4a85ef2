import { once } from 'node:events';
import { readdirSync, readFileSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import fc from 'fast-check';
import { RecordPipeline, type Frame, type RecordPipelineOptions } from '../../index.js';
import { clip, failure, startCamera } from '../support/camera.js';
import { millrace } from '../support/cli.js';
import { encodeVideo } from '../support/encoded.js';
import { HandFed, inTimeOrder } from '../support/hand-fed.js';
import { CLIP, decodeAudio, pictureHashes, probe } from '../support/media.js';
import { describeWith } from '../support/programs.js';
import { temporaryFolder } from '../support/temporary-folder.js';

const filesIn = (folder: string) =>
  readdirSync(folder)
    .sort()
    .map((name) => join(folder, name));
const picturesOf = async (paths: string[]) =>
  (await Promise.all(paths.map((it) => pictureHashes(it)))).flat();

async function record(frames: Frame[], options: Omit<RecordPipelineOptions, 'source'>) {
  const source = new HandFed(
    ['video', 'audio'].flatMap((type) => frames.find(({ format }) => format.type === type) ?? []),
  );
  await Promise.all([
    new RecordPipeline({ source, ...options }).run(),
    source.feed(...frames).then(() => source.stop()),
  ]);
}

describeWith(['ffmpeg'], 'recording', () => {
  it('leaves a file with its true duration, in which ffmpeg can seek, and never overwrites it unasked', async () => {
    const path = join(temporaryFolder(), 'a.mp4');
    const command = (...flags: string[]) =>
      millrace(['record', CLIP.mp4, '--out', path, ...flags]).exited;
    expect(await command()).to.include({ status: 0, stdout: `${path}\n`, stderr: '' });
    const source = await pictureHashes(CLIP.video);
    expect(await pictureHashes(path)).to.eql(source);
    expect(await pictureHashes(path, ['-ss', '6'])).to.eql(source.slice(150));
    expect(Number((await probe(path)).format.duration)).to.be.closeTo(8, 0.05);
    const before = readFileSync(path);
    expect((await command('--duration', '1')).stderr).to.contain('OUTPUT_EXISTS');
    expect(readFileSync(path).equals(before)).to.equal(true);
    expect((await command('--duration', '1', '--overwrite')).status).to.equal(0);
    expect(await pictureHashes(path)).to.eql(source.slice(0, 25));
    expect(() => new RecordPipeline({ source: path, path, overwrite: true })).to.throw(
      'is the input',
    );
  });

  it('rotates at key frames, with no frame lost or doubled, into files named by UTC time', async () => {
    const directory = temporaryFolder();
    await record(inTimeOrder(clip.video, clip.audio), { directory, fileDurationMs: 2500 });
    const files = filesIn(directory);
    const start = clip.video[0].wallclock;
    const name = (ms: number) => `${new Date(start + ms).toISOString().replaceAll(':', '-')}.mp4`;
    expect(readdirSync(directory).sort()).to.eql([0, 3000, 6000].map(name));
    expect(await picturesOf(files)).to.eql(await pictureHashes(CLIP.video));
    const sounds = await Promise.all(files.map((it) => decodeAudio(it)));
    expect(sounds.reduce((sum, { samples }) => sum + samples.length, 0)).to.equal(
      1024 * CLIP.audioFrames,
    );
  });

  it('begins a new file when the format changes', async () => {
    const other = await encodeVideo('h264');
    const later = other.frames.map((it) => ({
      ...it,
      pts: it.pts + 180_000,
      dts: it.dts + 180_000,
    }));
    const folder = temporaryFolder();
    await record([...clip.video.slice(0, 50), ...later], { path: join(folder, 'a.mp4') });
    expect(await pictureHashes(join(folder, 'a.mp4'))).to.have.length(50);
    expect(await pictureHashes(join(folder, 'a-2.mp4'))).to.eql(await pictureHashes(other.path));
  });

  it('deletes by size and by age, and only its own recordings', async () => {
    const directory = temporaryFolder();
    const strangers = ['1960-01-01T00-00-00.000Z.mp4', 'holiday.mp4'].map((name) =>
      join(directory, name),
    );
    for (const path of strangers) writeFileSync(path, readFileSync(CLIP.mp4));
    const own = () => filesIn(directory).filter((path) => !strangers.includes(path));
    await record(clip.video, { directory, fileDurationMs: 1000, maxBytes: 100_000 });
    expect(own().length).to.be.within(2, 4);
    expect(
      (await pictureHashes(CLIP.video)).join().endsWith((await picturesOf(own())).join()),
    ).to.equal(true);
    for (const path of filesIn(directory)) utimesSync(path, 1000, 1000);
    await record(clip.video.slice(0, 25), { directory, maxAgeMs: 60_000 });
    expect(own()).to.have.length(1);
    expect(filesIn(directory)).to.include.members(strangers);
  });

  it('has the seconds before the doorbell', async () => {
    const source = new HandFed([clip.video[0]]);
    const directory = temporaryFolder();
    const recorder = new RecordPipeline({ source, directory, autoStart: false, preEventMs: 2000 });
    const running = recorder.run();
    await source.feed(...clip.video.slice(0, 140));
    expect(readdirSync(directory).filter((name) => name.endsWith('.mp4'))).to.eql([]);
    await Promise.all([recorder.startRecording(), once(recorder, 'file-opened')]);
    await source.feed(...clip.video.slice(140, 170));
    await Promise.all([recorder.stopRecording(), source.feed(...clip.video.slice(170))]);
    await Promise.all([recorder.stop(), running]);
    const kept = await picturesOf(filesIn(directory));
    expect(kept).to.eql((await pictureHashes(CLIP.video)).slice(75, 75 + kept.length));
    expect(75 + kept.length).to.be.within(170, 175);
  });

  it('starts again from the last key frame after it was stopped', async () => {
    const source = new HandFed([clip.video[0]]);
    const folder = temporaryFolder();
    const recorder = new RecordPipeline({ source, path: join(folder, 'a.mp4') });
    const running = recorder.run();
    await Promise.all([source.feed(...clip.video.slice(0, 20)), once(recorder, 'file-opened')]);
    await Promise.all([recorder.stopRecording(), source.feed(...clip.video.slice(20, 45))]);
    await recorder.startRecording();
    await source.feed(...clip.video.slice(45, 50));
    await Promise.all([recorder.stop(), running]);
    expect(await pictureHashes(join(folder, 'a-2.mp4'))).to.eql(
      (await pictureHashes(CLIP.video)).slice(25, 50),
    );
  });

  it('says so when its folder cannot be written', async () => {
    await failure(
      new RecordPipeline({ source: CLIP.mp4, directory: join(CLIP.mp4, 'a') }).run(),
      'OUTPUT_NOT_WRITABLE',
    );
  });

  it('leaves a file that plays, and lacks 1.5 s at most, after each of 50 kills', async function () {
    this.timeout(180_000);
    const source = await pictureHashes(CLIP.video);
    const moments = fc.sample(fc.integer({ min: 15, max: 60 }), 50);
    const killAt = async (moment: number) => {
      const path = join(temporaryFolder(), 'a.mp4');
      let sent = 0;
      await using camera = await startCamera({
        tracks: [clip.video, clip.audio],
        pace: 'real-time',
        frame(_, { track, frameIndex }) {
          if (track > 0 || sent > 0 || frameIndex < moment || !recorder.stdout) return;
          sent = frameIndex;
          recorder.killGroup();
        },
      });
      const recorder = millrace(['record', camera.url, '--out', path]);
      expect((await recorder.exited).signal).to.equal('SIGKILL');
      const kept = await pictureHashes(path);
      expect(kept).to.eql(source.slice(0, kept.length));
      expect(sent - kept.length).to.be.at.most(1.5 * CLIP.frameRate);
    };
    const lane = async () => {
      while (moments.length > 0) await killAt(moments.pop()!);
    };
    await Promise.all(Array.from({ length: 7 }, lane));
  });
});
