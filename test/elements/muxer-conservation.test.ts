import { pipeline } from 'node:stream/promises';
import { expect } from 'chai';
import { Fmp4Muxer, type Fmp4MuxerOptions, type Frame, type Mp4Chunk } from '../../index.js';
import { ArraySource } from '../../testing/index.js';
import {
  judgeConservation,
  judgeMp4,
  syntheticAudio,
  syntheticVideo,
} from '../support/judge/index.js';

const secondsOf = ({ dts, format }: Frame) => dts / format.clockRate;
const without = (frames: readonly Frame[], from: number, to: number) =>
  frames.filter((it) => secondsOf(it) < from || secondsOf(it) >= to);

/** Muxes one set of tracks after another, as a source does that changes its tracks. */
async function mux(sets: readonly (readonly Frame[])[][], options: Fmp4MuxerOptions = {}) {
  const muxer = new Fmp4Muxer({ ...options, keepOpen: true });
  const warnings: string[] = [];
  muxer.on('warning', ({ code, message }) => warnings.push(`${code} ${message}`));
  const output = muxer.toArray() as Promise<Mp4Chunk[]>;
  for (const tracks of sets) {
    await Promise.all(
      tracks.map((it) => pipeline(new ArraySource(it), muxer.input({ format: it[0].format }))),
    );
  }
  muxer.end();
  const chunks = await output;
  const seconds = chunks.reduce((sum, { durationMs }) => sum + durationMs / 1000, 0);
  return { chunks, seconds, warnings, dropped: muxer.stats.dropped };
}

async function expectWhole(
  tracks: (readonly Frame[])[],
  seconds: number,
  options?: Fmp4MuxerOptions,
  waive = [],
) {
  const result = await mux([tracks], options);
  expect([result.dropped, result.warnings]).to.eql([0, []]);
  const movies = judgeMp4(result.chunks, { waive });
  judgeConservation(tracks, movies);
  expect(movies).to.have.length(1);
  expect(result.seconds).to.be.closeTo(seconds, 0.05);
}

describe('Fmp4Muxer, with few pictures', () => {
  for (const options of [{}, { fragmentDurationMs: 0 }, { maxHoldMs: 500 }]) {
    describe(`and the options ${JSON.stringify(options)}`, () => {
      it('keeps the audio and the time of a picture that stands still for 9 s', () =>
        expectWhole(
          [without(syntheticVideo({ seconds: 14 }), 2.2, 11.2), syntheticAudio({ seconds: 14 })],
          14,
          options,
        ));

      it('keeps them through a still of 100 s', () => {
        const tracks = [
          without(syntheticVideo({ seconds: 110 }), 2.2, 102.2),
          syntheticAudio({ seconds: 110 }),
        ];
        // Audio cannot wait that long, so the video track has a hole unless audio may go ahead.
        return expectWhole(tracks, 110, options, 'maxHoldMs' in options ? [] : ['tfdt-runs-on']);
      });

      it('keeps the audio that comes 3 s before the first picture', () =>
        expectWhole(
          [syntheticVideo({ seconds: 4, startMs: 3000 }), syntheticAudio({ seconds: 7 })],
          7,
          options,
        ));

      it('keeps the audio that outlasts the video', () =>
        expectWhole([syntheticVideo({ seconds: 2 }), syntheticAudio({ seconds: 7 })], 7, options));
    });
  }

  it('keeps the time of one picture every five minutes', () =>
    expectWhole([syntheticVideo({ seconds: 1500, frameRate: 1 / 300 })], 1500));

  it('cuts a gap only to a maxFrameDurationMs that it was given, and says so', async () => {
    const tracks = [
      without(syntheticVideo({ seconds: 14 }), 2, 11),
      syntheticAudio({ seconds: 14 }),
    ];
    const { seconds, warnings } = await mux([tracks], { maxFrameDurationMs: 2000 });
    expect(seconds).to.be.closeTo(7, 0.1);
    expect(warnings.join()).to.contain('PICTURES_TOO_FAR_APART');
  });

  it('closes an outage of all tracks, and no gap that has audio in it', async () => {
    const afterLoss = (frames: readonly Frame[]) =>
      without(frames, 2, 5).map((it, index, all) => ({
        ...it,
        discontinuity: index > 0 && secondsOf(it) - secondsOf(all[index - 1]) > 1,
      }));
    const [video, audio] = [syntheticVideo({ seconds: 8 }), syntheticAudio({ seconds: 8 })];
    const outage = await mux([[afterLoss(video), afterLoss(audio)]], { closeGaps: true });
    expect(outage.seconds).to.be.closeTo(5, 0.1);
    const lostPictures = await mux([[afterLoss(video), audio]], { closeGaps: true });
    judgeConservation([afterLoss(video), audio], judgeMp4(lostPictures.chunks));
    expect(lostPictures.dropped).to.equal(0);
  });

  it('drops the audio before the first picture for a live view, and counts and names it', async () => {
    const tracks = [syntheticVideo({ seconds: 4, startMs: 3000 }), syntheticAudio({ seconds: 7 })];
    const { chunks, dropped, warnings } = await mux([tracks], { dropsLeadIn: true });
    judgeConservation(tracks, judgeMp4(chunks), { dropped, warnings, outageMs: 2500 });
    expect(warnings).to.have.length(1);
    expect(warnings[0]).to.match(/^FRAMES_DROPPED.*before the first picture/);
  });

  it('goes on without a declared video track that stays silent, and adds it when it comes', async () => {
    const tracks = [
      syntheticVideo({ seconds: 4, startMs: 16_000 }),
      syntheticAudio({ seconds: 20 }),
    ];
    const { chunks, dropped } = await mux([tracks], { dropsLeadIn: true });
    const movies = judgeMp4(chunks);
    judgeConservation(tracks, movies);
    expect(dropped).to.equal(0);
    expect(movies.map((it) => it.tracks.map(({ type }) => type))).to.eql([
      ['audio'],
      ['video', 'audio'],
    ]);
  });
});

describe('Fmp4Muxer, when a source changes its tracks', () => {
  const video = syntheticVideo({ seconds: 6 });
  const audio = syntheticAudio({ seconds: 6 });

  it('loses no picture when audio is added between two key frames', async () => {
    const late = without(audio, 0, 2.5);
    const { chunks, dropped, warnings } = await mux([
      [without(video, 2.5, 6)],
      [without(video, 0, 2.5), late],
    ]);
    const movies = judgeMp4(chunks);
    judgeConservation([video], movies);
    judgeConservation([video, late], movies, { dropped, warnings });
    expect(dropped).to.be.at.most(24);
  });

  it('loses no audio when video is added', async () => {
    const late = without(video, 0, 2);
    const { chunks, dropped } = await mux([[without(audio, 2, 6)], [late, without(audio, 0, 2)]]);
    judgeConservation([late, audio], judgeMp4(chunks));
    expect(dropped).to.equal(0);
  });

  it('has no empty video track while there is only audio', async () => {
    const span = (frames: readonly Frame[], from: number) =>
      without(without(frames, 0, from), from + 2, 6);
    const sets = [
      [span(video, 0), span(audio, 0)],
      [span(audio, 2)],
      [span(video, 4), span(audio, 4)],
    ];
    const { chunks, dropped } = await mux(sets);
    const movies = judgeMp4(chunks);
    judgeConservation([without(video, 2, 4), audio], movies);
    expect([dropped, movies.map(({ tracks }) => tracks.length)]).to.eql([0, [2, 1, 2]]);
  });

  it('counts the audio of an old format that it cannot store', async () => {
    const format = { ...audio[0].format, config: Buffer.from('1190', 'hex') };
    const changing = audio.map((frame, index) => (index < 20 ? frame : { ...frame, format }));
    const { chunks, dropped, warnings } = await mux([[video, changing]]);
    judgeConservation([video, changing], judgeMp4(chunks), { dropped, warnings });
  });
});
