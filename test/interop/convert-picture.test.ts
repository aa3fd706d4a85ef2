import { createHash } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import {
  ConvertPipeline,
  Mp4SourceBin,
  VideoDecoder,
  VideoScaler,
  H264Encoder,
  type Frame,
  type ConvertPipelineOptions,
} from '../../index.js';
import { pattern, tone, x264, x265 } from '../support/encoded.js';
import { generate, pictureHashes, probe } from '../support/media.js';
import { mux } from '../support/mp4.js';
import { through } from '../support/rtp.js';
import { describeWith, run } from '../support/programs.js';
import { temporaryFolder } from '../support/temporary-folder.js';

const TINY = pattern('64x48', 0.2);
const COLOURS = [
  '-color_primaries',
  'bt2020',
  '-color_trc',
  'smpte2084',
  '-colorspace',
  'bt2020nc',
];
const movie = () => generate('tiny.mp4', [...TINY, ...x264()]);
const copy = async (source: Promise<string>, ...flags: string[]) =>
  generate('copy.mp4', ['-i', await source, '-c', 'copy', ...flags]);

async function convert(source: string, scale?: ConvertPipelineOptions['scale']) {
  const path = join(temporaryFolder(), 'out.mp4');
  await new ConvertPipeline({ source, path, scale }).run();
  return path;
}

function patched(source: string, change: (bytes: Buffer) => unknown) {
  const [bytes, path] = [readFileSync(source), join(temporaryFolder(), 'patched.mp4')];
  change(bytes);
  writeFileSync(path, bytes);
  return path;
}

/** ffmpeg 5 writes no mirroring matrix. */
async function withMatrix([a, b, c, d]: number[], header = 'tkhd') {
  return patched(await movie(), (bytes) => {
    const start = bytes.lastIndexOf(header) + (header === 'tkhd' ? 44 : 40);
    [a, b, 0, c, d].forEach((value, index) => bytes.writeInt32BE(value << 16, start + 4 * index));
  });
}

async function decoded(path: string): Promise<Frame[]> {
  const source = new Mp4SourceBin({ path });
  const pictures = source.frames((await source.setUp())[0]).pipe(new VideoDecoder());
  return (await Promise.all([pictures.toArray(), source.start()]))[0];
}

describeWith(['ffmpeg'], 'the picture of a converted file', () => {
  it('is mirrored as it was, by the matrix of its track or of its movie', async () => {
    const sources = await Promise.all([
      withMatrix([-1, 0, 0, 1]),
      withMatrix([0, 1, 1, 0]),
      withMatrix([1, 0, 0, -1], 'mvhd'),
    ]);
    for (const source of sources) {
      const [made, expected] = await Promise.all(
        [await convert(source), source].map((path) => pictureHashes(path)),
      );
      expect(made).to.eql(expected);
    }
  });

  it('keeps the pixel shape and the colours that only its boxes state', async () => {
    for (const plain of [movie(), generate('tiny.mp4', [...TINY, ...x265()])]) {
      const source = await copy(plain, '-aspect', '16:9', ...COLOURS);
      const path = await convert(source);
      const [made, expected] = [path, source].map((it) => {
        const bytes = readFileSync(it);
        return bytes.subarray(bytes.lastIndexOf('colr')).subarray(0, 15);
      });
      expect(made).to.eql(expected);
      expect((await probe(path)).video).to.include({ display_aspect_ratio: '16:9' });
    }
  });

  it('keeps a stretch that only the size of its track states', async () => {
    const source = patched(await copy(movie(), '-aspect', '2:1'), (bytes) =>
      bytes.write('free', bytes.lastIndexOf('pasp')),
    );
    expect((await probe(await convert(source))).video).to.include({ display_aspect_ratio: '2:1' });
  });

  it('comes with the same default sound', async () => {
    const sounds = [...tone(8000, 0.2), '-map', '0', '-map', '1', '-map', '1'];
    const flags = ['-disposition:a:0', '0', '-disposition:a:1', 'default'];
    const source = await generate('two.mp4', [...TINY, ...sounds, ...flags]);
    const { streams } = await probe(await convert(source));
    expect(streams.map((it) => (it.disposition as { default: number }).default)).to.eql([1, 0, 1]);
  });

  for (const [codec, encoder] of Object.entries({ h264: x264(), hevc: x265() })) {
    it(`follows a change of size inside one ${codec} sample entry`, async () => {
      const parts = await Promise.all(
        [TINY, pattern('96x32', 0.2)].map((size) =>
          generate(`part.${codec}`, [...size, ...encoder]),
        ),
      );
      const source = await copy(Promise.resolve(`concat:${parts.join('|')}`));
      const [raw, expected, remuxed] = await Promise.all([
        decoded(source),
        pictureHashes(source),
        convert(source).then((path) => pictureHashes(path)),
      ]);
      expect(raw.map(({ data }) => createHash('md5').update(data).digest('hex'))).to.eql(expected);
      expect(raw.at(-1)?.format).to.include({ width: 96, height: 32 });
      expect(remuxed).to.eql(expected);
    });
  }

  it('keeps its shape when it has wide pixels and is scaled by one side', async () => {
    const inStream = await generate('wide.h264', [...TINY, '-vf', 'setsar=3/2', ...x264()]);
    const sources = await Promise.all([
      copy(Promise.resolve(inStream)).then((path) =>
        patched(path, (bytes) => {
          bytes.write('free', bytes.lastIndexOf('pasp'));
          bytes.writeUInt16BE(64, bytes.lastIndexOf('tkhd') + 80);
        }),
      ),
      copy(movie(), '-aspect', '2:1'),
    ]);
    const made = await Promise.all([
      convert(sources[0], { width: 40 }),
      convert(sources[1], { height: 20 }),
      decoded(sources[0]).then(async (raw) =>
        Buffer.concat(
          await mux([await through(raw, new VideoScaler({ width: 40 }), new H264Encoder())]),
        ),
      ),
    ]);
    for (const { video } of await Promise.all(made.map((it) => probe(it))))
      expect(video).to.include({ width: 40, height: 20 });
  });

  it('lacks the frames that cannot be decoded, and a warning says how many', async () => {
    const whole = await generate('long.mp4', [...pattern('64x48', 6), ...x264('bframes=2')]);
    const positions = ['-v', 'quiet', '-show_entries', 'packet=pos', '-of', 'csv=p=0', whole];
    const starts = (await run('ffprobe', positions)).stdout.split('\n').map(Number);
    const source = patched(whole, (bytes) => {
      // Slice headers, early and late, and the length of a unit.
      for (const at of [starts[30] + 5, starts[31] + 5, starts[140] + 5, starts[60]])
        bytes.fill(0x01, at, at + 4);
    });
    const counting = ['-v', 'quiet', '-count_frames', '-show_entries', 'stream=nb_read_frames'];
    const kept = Number((await run('ffprobe', [...counting, '-of', 'csv=p=0', source])).stdout);
    const path = join(temporaryFolder(), 'out.mp4');
    const warnings: string[] = [];
    const job = new ConvertPipeline({ source, path, scale: { width: 32 } });
    await job.on('warning', ({ code, message }) => warnings.push(`${code} ${message}`)).run();
    expect(await pictureHashes(path)).to.have.length(kept);
    expect(job.stats.dropped).to.equal(150 - kept);
    expect(warnings).to.have.length(1);
    expect(warnings[0]).to.contain(`FRAMES_UNDECODABLE Left out ${150 - kept} of 150`);
  });

  it('is not stretched by a change of size', async () => {
    const parts = await Promise.all(
      [TINY, pattern('96x32', 0.2)].map((size) => generate('part.h264', [...size, ...x264()])),
    );
    const source = await copy(Promise.resolve(`concat:${parts.join('|')}`));
    const scaled = await convert(source, { width: 48 });
    for (const path of [scaled, await convert(scaled)])
      expect((await probe(path)).video).to.include({ sample_aspect_ratio: '1:1' });
  });
});
