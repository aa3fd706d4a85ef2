import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { Fmp4Muxer, HlsPipeline, Mp4SourceBin, type Frame } from '../../index.js';
import { failure } from '../support/camera.js';
import { pattern, tone, x264, x265 } from '../support/encoded.js';
import { picturesIn } from '../support/hls-output.js';
import { CLIP, generate, pictureHashes, probe } from '../support/media.js';
import { describeWith } from '../support/programs.js';
import { temporaryFolder } from '../support/temporary-folder.js';

const movie = () =>
  generate('movie.mp4', [...pattern(), ...tone(), ...x264('bframes=2'), '-c:a', 'aac']);
const copy = async (name: string, ...flags: string[]) =>
  generate(name, ['-i', await movie(), '-c', 'copy', ...flags]);

function saved(bytes: Buffer | string, name = 'file.mp4') {
  const path = join(temporaryFolder(), name);
  writeFileSync(path, bytes);
  return path;
}

async function framesOf(path: string) {
  const source = new Mp4SourceBin({ path });
  const warnings: string[] = [];
  source.on('warning', ({ code }) => warnings.push(code));
  const reading = (await source.setUp()).map(
    (track) => source.frames(track).toArray() as Promise<Frame[]>,
  );
  await source.start();
  return { tracks: await Promise.all(reading), warnings };
}

async function throughHls(source: string) {
  const directory = temporaryFolder();
  await new HlsPipeline({ source, directory }).run();
  return directory;
}

describeWith(['ffmpeg'], 'Mp4SourceBin', () => {
  const kinds = {
    'moov last': movie,
    'moov first': () => copy('first.mp4', '-movflags', 'faststart'),
    fragments: () =>
      copy('fragments.mp4', '-movflags', 'frag_keyframe+empty_moov+default_base_moof'),
    'samples in moov, then fragments': () => copy('both.mp4', '-movflags', 'frag_keyframe'),
    'a delay in its edit list': () => copy('late.mp4', '-output_ts_offset', '1.5'),
    QuickTime: () => copy('movie.mov'),
    'H.265': () =>
      generate('hevc.mp4', [...pattern(), ...tone(), ...x265('bframes=2'), '-c:a', 'aac']),
  };
  for (const [kind, make] of Object.entries(kinds)) {
    it(`gives ffprobe's times and ffmpeg's pictures for a file with ${kind}`, async () => {
      const path = await make();
      const [{ tracks }, { streams }] = await Promise.all([framesOf(path), probe(path)]);
      expect(tracks.map((frames) => frames.map(({ pts, keyframe }) => [pts, keyframe]))).to.eql(
        streams.map(({ packets }) => packets.map(({ pts, keyframe }) => [pts, keyframe])),
      );
      expect(await picturesIn(await throughHls(path))).to.eql(await pictureHashes(path));
    });
  }

  it('loops a trimmed file with its time running on', async () => {
    const path = await generate('trimmed.mp4', ['-ss', '0.7', '-i', await movie(), '-c', 'copy']);
    await using source = new Mp4SourceBin({ path, loop: true });
    const reading = source
      .frames((await source.setUp())[0])
      .take(200)
      .toArray();
    await source.start();
    const times = ((await reading) as Frame[]).map(({ dts }) => dts);
    expect(times.filter((dts, index) => dts <= times[index - 1])).to.eql([]);
  });

  it('loops audio that ends in the middle of a frame, and a muxer drops none of it', async () => {
    await using source = new Mp4SourceBin({ path: await movie(), loop: true });
    const warnings: string[] = [];
    const muxer = new Fmp4Muxer().on('warning', ({ message }) => warnings.push(message));
    for (const track of await source.setUp())
      source.frames(track).pipe(muxer.input({ format: track.format }));
    await source.start();
    let muxedMs = 0;
    for await (const { durationMs } of muxer.iterator({ destroyOnReturn: false }))
      if ((muxedMs += durationMs) > 120_000) break;
    expect(warnings).to.eql([]);
    source.destroy();
    muxer.destroy();
  });

  it('keeps the rotation', async () => {
    const path = await copy('turned.mp4', '-metadata:s:v', 'rotate=90');
    const init = join(await throughHls(path), 'index.m3u8');
    expect((await framesOf(path)).tracks[0][0].format).to.include({ rotation: 270 });
    expect(await pictureHashes(init)).to.eql(await pictureHashes(path));
  });

  it('skips a track that it does not know', async () => {
    const text = saved('1\n00:00:00,000 --> 00:00:01,000\nHello\n', 'text.srt');
    const path = await generate('text.mp4', [
      '-i',
      await movie(),
      '-i',
      text,
      '-c',
      'copy',
      '-c:s',
      'mov_text',
    ]);
    const { tracks, warnings } = await framesOf(path);
    expect([tracks.length, warnings]).to.eql([2, ['TRACK_LEFT_OUT']]);
  });

  it('reads a file that is cut off as far as it is whole', async () => {
    const whole = readFileSync(await kinds['moov first']());
    const { tracks, warnings } = await framesOf(saved(whole.subarray(0, whole.length >> 1)));
    expect(tracks[0].length).to.be.within(25, 50);
    expect(tracks[0].map(({ data }) => data)).to.eql(
      (await framesOf(await movie())).tracks[0].slice(0, tracks[0].length).map(({ data }) => data),
    );
    expect(warnings).to.eql(['INPUT_CUT_OFF']);
  });

  it('says what is wrong with a missing, an empty and an unfinished file', async () => {
    await failure(framesOf(join(temporaryFolder(), 'none.mp4')), 'INPUT_NOT_READABLE');
    await failure(framesOf(saved('')), 'INPUT_UNRECOGNIZED');
    await failure(framesOf(CLIP.video), 'INPUT_UNRECOGNIZED');
    await failure(framesOf(saved(readFileSync(await movie()).subarray(0, 9000))), 'MP4_MALFORMED');
  });
});
