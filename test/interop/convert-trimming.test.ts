import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { DEFAULT_QUEUE_BYTES } from '../../core/pads/output-pad.js';
import { ConvertPipeline, type ConvertPipelineOptions } from '../../index.js';
import { box, fullBox, u32 } from '../../protocols/mp4/box.js';
import { boxesIn } from '../../protocols/mp4/box-reader.js';
import { ManualClock } from '../../testing/index.js';
import { pattern, tone, x264 } from '../support/encoded.js';
import { decodeAudio, generate, pictureHashes, probe } from '../support/media.js';
import { describeWith } from '../support/programs.js';
import { temporaryFolder } from '../support/temporary-folder.js';

const VIDEO = [...pattern('64x48'), ...x264('bframes=3')];
const silent = () => generate('silent.mp4', VIDEO);
const movie = (...flags: string[]) => generate('movie.mp4', [...tone(), ...VIDEO, ...flags]);

async function convert(source: string, options: Partial<ConvertPipelineOptions> = {}) {
  const path = join(temporaryFolder(), 'out.mp4');
  const warnings: string[] = [];
  const job = new ConvertPipeline({ source, path, ...options });
  await job.on('warning', ({ code }) => warnings.push(code)).run();
  return { path, warnings };
}

/** The silent file, showing these ranges of its pictures. Its `moov` is last, so no offset moves. */
async function edited(...ranges: [from: number, to: number][]) {
  // A picture lasts 40 ticks of the movie and 512 of the track, and the first is shown at 1,024.
  const edits = ranges.map(([from, to]) => u32(40 * (to - from), 1024 + 512 * from, 0x10000));
  const rewrite = (bytes: Buffer): Buffer[] =>
    [...boxesIn(bytes)].map(([type, content]) => {
      if (type === 'edts') return box(type, fullBox('elst', 0, 0, u32(edits.length), ...edits));
      return box(type, ...(type === 'moov' || type === 'trak' ? rewrite(content) : [content]));
    });
  const path = join(temporaryFolder(), 'edited.mp4');
  writeFileSync(path, Buffer.concat(rewrite(readFileSync(await silent()))));
  return path;
}

describeWith(['ffmpeg'], 'converting part of a file', () => {
  let pictures: string[];
  before(async () => void (pictures = await pictureHashes(await silent())));

  it('ends with its edit list, wherever that is among B-frames', async () => {
    for (const end of [31, 32, 34]) {
      const { path, warnings } = await convert(await edited([5, end]));
      expect([await pictureHashes(path), warnings]).to.eql([pictures.slice(5, end), []]);
    }
    const { path } = await convert(await edited([5, 31]), { scale: { width: 32 } });
    expect(await pictureHashes(path)).to.have.length(26);
  });

  it('ends with the last of several edits, and warns if there is a cut between them', async () => {
    const joined = await convert(await edited([0, 10], [10, 40]));
    const cut = await convert(await edited([0, 10], [25, 40]));
    expect([joined.warnings, cut.warnings]).to.eql([[], ['EDITS_IGNORED']]);
    for (const { path } of [joined, cut])
      expect(await pictureHashes(path)).to.eql(pictures.slice(0, 40));
  });

  it('takes durationMs of picture and sound, counted from where a trimmed file starts', async () => {
    const source = await generate('cut.mp4', ['-ss', '0.8', '-i', await movie(), '-c', 'copy']);
    const { path } = await convert(source, { durationMs: 1280 });
    expect(await pictureHashes(path)).to.eql(pictures.slice(20, 52));
    expect((await probe(path)).streams.map((it) => Number(it.duration))).to.eql([1.28, 1.28]);
  });

  it('waits for sound that lies far behind the picture in the file', async () => {
    // Filler makes the picture longer than one read of the file.
    const source = await movie(
      ...x264('nal-hrd=cbr:bitrate=4000:vbv-maxrate=4000:vbv-bufsize=400'),
      '-frag_duration',
      '9000000',
      '-movflags',
      'empty_moov+separate_moof',
    );
    const { audio } = await probe((await convert(source, { durationMs: 1000 })).path);
    expect(Number(audio?.duration)).to.be.within(1, 1.1);
  });

  it('takes all of durationMs, however long the work lasts', async () => {
    const [clock, path] = [new ManualClock(), join(temporaryFolder(), 'out.mp4')];
    const job = new ConvertPipeline({
      source: await silent(),
      path,
      clock,
      durationMs: 2000,
      timeoutMs: 1,
    });
    await job.setUp();
    await clock.advance(5000);
    await job.run();
    expect(await pictureHashes(path)).to.eql(pictures.slice(0, 50));
  });

  it('scales sparse pictures beside more sound than the queues hold, with no wait', async () => {
    const noise = [
      '-f',
      'lavfi',
      '-i',
      'anoisesrc=d=120',
      '-f',
      'lavfi',
      '-i',
      'testsrc2=s=64x48:r=1/10:d=120',
      ...x264(),
      '-c:a',
      'flac',
      '-strict',
      '-2',
    ];
    const source = await generate('long-sound.mp4', noise);
    expect(statSync(source).size).to.be.above(2 * DEFAULT_QUEUE_BYTES);
    const { path } = await convert(source, { scale: { width: 32 }, clock: new ManualClock() });
    expect(await pictureHashes(path)).to.have.length(12);
    expect((await decodeAudio(path)).seconds).to.be.closeTo(120, 0.1);
  });
});
