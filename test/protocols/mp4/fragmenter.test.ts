import { expect } from 'chai';
import type { Frame, Mp4Chunk } from '../../../index.js';
import { Fragmenter } from '../../../protocols/mp4/fragmenter.js';
import { atLevel } from '../../support/at-level.js';
import { clip, short } from '../../support/camera.js';
import { inTimeOrder } from '../../support/hand-fed.js';
import { judgeMp4 } from '../../support/judge/index.js';
import { boxes, runsOf } from '../../support/mp4.js';
import { readMp4, samplesOf } from '../../support/read-mp4.js';

// The clip's video has a frame each 40 ms (3,600 ticks) and a key frame each second. Its audio has
// frames of 1,024 samples at 48 kHz.
const VIDEO = 1;
const AUDIO = 2;

/** Runs one track of each type through a fragmenter. No other place constructs one. */
function fragment(tracks: readonly (readonly Frame[])[], fragmentDurationMs = 500) {
  const chunks: Mp4Chunk[] = [];
  const warnings: string[] = [];
  let dropped = 0;
  const fragmenter = new Fragmenter(
    {
      fragmentDurationMs,
      maxFrameDurationMs: 60_000,
      maxHoldMs: Infinity,
      closeGaps: false,
    },
    {
      copied: () => undefined,
      allocate: (size) => Buffer.alloc(size),
      emit: (chunk) => chunks.push(chunk),
      warn: (code) => warnings.push(code),
      drop: (frames) => (dropped += frames),
    },
  );
  const slots = new Map(tracks.map(([{ format }]) => [format.type, fragmenter.open(format)]));
  for (const frame of inTimeOrder(...tracks)) fragmenter.add(slots.get(frame.format.type)!, frame);
  fragmenter.finish();
  expect([...new Set(warnings)]).to.eql(dropped > 0 ? ['FRAMES_DROPPED'] : []);
  judgeMp4(chunks);
  return {
    chunks,
    fragments: chunks.filter(({ kind }) => kind === 'fragment'),
    file: Buffer.concat(chunks),
    dropped,
  };
}

const durationsOf = (fragments: readonly Mp4Chunk[]) => fragments.map((it) => it.durationMs);
const runsIn = (file: Buffer, id: number) => runsOf(file).filter(({ trackId }) => trackId === id);

/** Expects each tfdt to be the sum of the durations before it (ISO/IEC 14496-12, 8.8.12). */
function expectContinuous(file: Buffer, trackId: number): number {
  let end = 0;
  for (const { dts, ticks } of runsIn(file, trackId)) {
    expect(dts).to.equal(end);
    end += ticks;
  }
  return end;
}

function delayed(frames: readonly Frame[], ticksAt: (index: number) => number): Frame[] {
  return frames.map((frame, index) => ({
    ...frame,
    pts: frame.pts + ticksAt(index),
    dts: frame.dts + ticksAt(index),
  }));
}

describe('Fragmenter', () => {
  describe('cutting', () => {
    it('gives one init segment, and then fragments numbered from 1', () => {
      const { chunks, file } = fragment([short.video], 10_000);
      expect(chunks.map(({ kind }) => kind)).to.deep.equal(['init', 'fragment', 'fragment']);
      const numbers = boxes(file, 'moof').map((moof) => boxes(moof, 'mfhd')[0].readUInt32BE(4));
      expect(numbers).to.deep.equal([1, 2]);
    });

    it('cuts at each key frame, however long a fragment may be', () => {
      const { fragments } = fragment([clip.video.slice(0, 60)], 10_000);
      expect(durationsOf(fragments)).to.deep.equal([1000, 1000, 400]);
      expect(fragments.map(({ keyframe }) => keyframe)).to.deep.equal([true, true, true]);
      expect(fragments.map(({ wallclock }) => wallclock)).to.deep.equal(
        [0, 25, 50].map((index) => clip.video[index].wallclock),
      );
    });

    it('fills a fragment up to the duration limit, and never past it', () => {
      const second = clip.video.slice(0, 25);
      expect(durationsOf(fragment([second], 400).fragments)).to.deep.equal([400, 400, 200]);
      expect(durationsOf(fragment([second], 399).fragments)).to.deep.equal([360, 360, 280]);
    });

    it('says which fragments start at a key frame, and which end before one', () => {
      const { fragments } = fragment([short.video], 600);
      expect(fragments.map((it) => [it.keyframe, it.beforeKeyframe])).to.deep.equal([
        [true, false],
        [false, true],
        [true, false],
        [false, true],
      ]);
    });

    it('cuts audio alone at the duration limit', () => {
      const { file } = fragment([short.audio]);
      // 23 frames are 491 ms, and 24 would be 512.
      expect(runsOf(file).map(({ samples }) => samples)).to.deep.equal([23, 23, 23, 23, 2]);
    });

    it('drops video before the first key frame', async () => {
      const { file, dropped } = fragment([short.video.slice(20)]);
      expect(dropped).to.equal(5);
      expect((await readMp4(file))[0].samples).to.deep.equal(
        samplesOf(short.video.slice(25), 1000),
      );
    });

    it('cuts at a loss, and flags only the fragment after it', () => {
      const frames = short.video.with(30, { ...short.video[30], discontinuity: true });
      const { fragments } = fragment([frames], 600);
      expect(durationsOf(fragments)).to.deep.equal([600, 400, 200, 600, 200]);
      expect(fragments.filter((it) => it.discontinuity)).to.deep.equal([fragments[3]]);
    });
  });

  describe('time', () => {
    it('starts at 0, whatever the time of the first frame', async () => {
      const video = delayed(short.video, () => 3600 * 90_000);
      const audio = delayed(short.audio, () => 3600 * 48_000);
      const { file } = fragment([video, audio]);
      expect(expectContinuous(file, VIDEO)).to.equal(50 * 3600);
      expect(expectContinuous(file, AUDIO)).to.equal(94 * 1024);
      expect((await readMp4(file))[0].samples).to.deep.equal(samplesOf(short.video));
    });

    it('keeps tfdt continuous and each frame at its time when the frame rate is uneven', async () => {
      const frames = delayed(short.video, (index) => (index % 5) * 630);
      const { file } = fragment([frames], 200);
      expectContinuous(file, VIDEO);
      expect((await readMp4(file))[0].samples).to.deep.equal(samplesOf(frames));
    });

    it('keeps presentation times that differ from the order of decoding', async () => {
      const order = [0, 3, 1, 2, 6, 4, 5];
      const frames = order.map((place, index) => ({ ...clip.video[index], pts: 3600 * place }));
      const { file } = fragment([frames]);
      expect((await readMp4(file))[0].samples).to.deep.equal(samplesOf(frames));
    });
  });

  describe('audio beside video', () => {
    it('stores every frame of both tracks at its time, with video as the first track', async () => {
      const { file, dropped } = fragment([short.audio, short.video]);
      const [video, audio] = await readMp4(file);
      expect(video.samples).to.deep.equal(samplesOf(short.video));
      expect(audio.samples).to.deep.equal(samplesOf(short.audio));
      expect(dropped).to.equal(0);
    });

    it('gives each fragment the audio of its own span, to within one frame', () => {
      const { fragments } = fragment([clip.video, clip.audio]);
      expect(fragments).to.have.length(24);
      for (const [video, audio] of fragments.map(runsOf)) {
        expect(audio.dts).to.be.closeTo((video.dts * 48_000) / 90_000, 1024);
      }
    });

    it('lays audio end to end when its timestamps wobble', async () => {
      const wobbly = delayed(short.audio, (index) => [0, 400, -400][index % 3]);
      const { file } = fragment([short.video, wobbly]);
      expect((await readMp4(file))[1].samples).to.deep.equal(samplesOf(short.audio));
    });

    const gaps = {
      'within a fragment': [50, 60],
      'over several fragments': [100, 250],
      'before audio that starts late': [0, 100],
    };
    for (const [name, [from, to]] of Object.entries(gaps)) {
      it(`fills a gap ${name} with silence, so the audio after it keeps its time`, async () => {
        const { file } = fragment([clip.video, clip.audio.toSpliced(from, to - from)]);
        expect(expectContinuous(file, AUDIO)).to.equal(375 * 1024);
        const { samples } = (await readMp4(file))[1];
        const filling = samples.splice(from, to - from);
        expect(samples).to.deep.equal(samplesOf(clip.audio).toSpliced(from, to - from));
        for (const { data } of filling) {
          // A single channel element whose max_sfb is 0 has no spectrum (ISO/IEC 14496-3, 4.4.2).
          const bits = data.readUInt32BE();
          expect(bits >>> 29, 'id_syn_ele').to.equal(0);
          expect((bits >>> 7) & 0x3f, 'max_sfb').to.equal(0);
        }
      });
    }
  });

  describe('a change of format', () => {
    const initsOf = (chunks: readonly Mp4Chunk[]) =>
      chunks.flatMap(({ kind }, index) => (kind === 'init' ? [index] : []));

    it('of the video brings a new init segment before its key frame, and time runs on', async () => {
      const before = atLevel(short.video.slice(0, 25), 0x1f);
      const after = atLevel(short.video.slice(25), 0x32);
      const { chunks, fragments, file } = fragment([[...before, ...after], short.audio], 10_000);
      expect(initsOf(chunks)).to.deep.equal([0, 2]);
      expect(fragments.map(({ discontinuity }) => discontinuity)).to.deep.equal([false, true]);
      expect(expectContinuous(file, VIDEO)).to.equal(50 * 3600);
      expect(expectContinuous(file, AUDIO)).to.equal(94 * 1024);
      const [first] = await readMp4(Buffer.concat(chunks.slice(0, 2)));
      const [second] = await readMp4(Buffer.concat(chunks.slice(2)));
      expect(first.codecString).to.match(/^avc1\.....1f$/);
      expect(second.codecString).to.match(/^avc1\.....32$/);
      expect(second.samples).to.deep.equal(samplesOf(after));
    });

    it('of the audio waits for the next video key frame', () => {
      const format = { ...clip.audio[0].format, channels: 2, config: Buffer.from('1190', 'hex') };
      // It changes at 1.5 s.
      const audio = clip.audio.map((frame, index) => (index < 70 ? frame : { ...frame, format }));
      const { chunks, file } = fragment([clip.video, audio], 10_000);
      expect(initsOf(chunks)).to.deep.equal([0, 3]);
      expect(chunks[0].format.tracks[1].format).to.include({ channels: 1 });
      expect(chunks[3].format.tracks[1].format).to.include({ channels: 2 });
      expect(runsIn(chunks[4], VIDEO)[0]).to.include({ dts: 2 * 90_000, samples: 25 });
      expect(expectContinuous(file, AUDIO)).to.equal(375 * 1024);
    });

    it('to an equal one changes nothing', () => {
      const frames = short.video.map((frame) => ({ ...frame, format: { ...frame.format } }));
      expect(fragment([frames]).file.equals(fragment([short.video]).file)).to.equal(true);
    });
  });
});
