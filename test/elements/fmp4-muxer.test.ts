import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { expect } from 'chai';
import type { Frame, Mp4Chunk } from '../../core/chunks.js';
import { Fmp4Muxer } from '../../elements/fmp4-muxer.js';
import { ManualClock } from '../../testing/manual-clock.js';
import { clip, failure, short } from '../support/camera.js';
import { judgeConservation, judgeMp4 } from '../support/judge/index.js';
import { mux, runsOf } from '../support/mp4.js';
import { hex, packet, rtpFormat, through } from '../support/rtp.js';

const shifted = (frames: readonly Frame[], seconds: number) =>
  frames.map((it) => {
    const ticks = seconds * it.format.clockRate;
    return { ...it, pts: it.pts + ticks, dts: it.dts + ticks };
  });

/** Where each track ends, in its own ticks. */
function endsOf(chunks: readonly Mp4Chunk[]) {
  const { tracks } = judgeMp4(chunks).at(-1)!;
  return tracks.map(({ samples }) => samples.at(-1)!.dts + samples.at(-1)!.duration);
}

describe('Fmp4Muxer', () => {
  it('interleaves tracks in fragments that run on exactly, and start at each key frame', async () => {
    const [init, ...fragments] = await mux([clip.video, clip.audio]);
    expect(init.kind).to.equal('init');
    expect(endsOf([init, ...fragments])).to.deep.equal([8 * 90_000, 8 * 48_000]);
    judgeConservation([clip.video, clip.audio], judgeMp4([init, ...fragments]));
    expect(fragments.filter(({ keyframe }) => keyframe)).to.have.length(8);
    fragments.forEach((fragment, index) => {
      expect(fragment.durationMs).to.be.within(40, 500);
      expect(fragment.beforeKeyframe).to.equal(fragments[index + 1]?.keyframe ?? true);
      expect(runsOf(fragment)).to.have.length(2);
    });
  });

  it('gives a fragment for each frame on request', async () => {
    expect(await mux([short.video], { fragmentDurationMs: 0 })).to.have.length(1 + 50);
  });

  it('counts time past 32 bits', async () => {
    const frames = Array.from(
      { length: 1000 },
      (_, minute) => shifted([short.video[0]], 60 * minute)[0],
    );
    expect(endsOf(await mux([frames]))).to.deep.equal([1000 * 60 * 90_000]);
  });

  it('writes a new init segment when the format changes, and none for an equal one', async () => {
    const [sps, pps] = short.video[0].format.parameterSets!;
    const as = (parameterSets: Buffer[], seconds: number) => {
      const format = { ...short.video[0].format, parameterSets };
      return shifted(short.video, seconds).map((frame) => ({ ...frame, format }));
    };
    const otherLevel = Buffer.from(sps).fill(50, 3, 4);
    const chunks = await mux([[...short.video, ...as([sps, pps], 2), ...as([otherLevel, pps], 4)]]);
    const inits = chunks.flatMap(({ kind }, index) => (kind === 'init' ? [index] : []));
    expect(inits).to.have.length(2);
    expect(chunks[inits[1] + 1]).to.include({ discontinuity: true, keyframe: true });
    expect(endsOf(chunks)).to.deep.equal([6 * 90_000]);
  });

  it('fills gaps in the sound, so that it stays with the picture', async () => {
    const gappy = clip.audio.filter((_, index) => index > 60 && (index < 150 || index > 250));
    const [, soundEnd] = endsOf(await mux([clip.video, gappy]));
    expect(soundEnd).to.be.closeTo(8 * 48_000, 1024);
  });

  it('does not keep video waiting for sound that never comes', async () => {
    const clock = new ManualClock();
    const muxer = new Fmp4Muxer({ clock });
    const chunks: Mp4Chunk[] = [];
    muxer.on('data', (chunk) => chunks.push(chunk));
    muxer.input({ format: short.audio[0].format });
    const video = muxer.input();
    for (const frame of short.video) video.write(frame);
    await clock.advance(1000);
    expect(chunks.length).to.be.above(4);
    muxer.destroy();
  });

  it('muxes sound alone', async () => {
    expect(endsOf(await mux([clip.audio]))).to.deep.equal([8 * 48_000]);
  });

  it('goes on with new inputs while it is kept open', async () => {
    const muxer = new Fmp4Muxer({ keepOpen: true });
    const chunks = muxer.toArray();
    for (const seconds of [0, 2, 0])
      await pipeline(Readable.from(shifted(short.video, seconds)), muxer.input());
    muxer.end();
    expect(endsOf(await chunks)).to.deep.equal([6 * 90_000]);
  });

  it('leaves out what MP4 cannot carry, and fails if that is all', async () => {
    const format = { type: 'application', codec: 'smoke', clockRate: 1000 } as const;
    const signals = [{ ...short.video[0], format }];
    expect((await mux([short.video, signals]))[0].format.tracks).to.have.length(1);
    expect((await failure(mux([signals]), 'NO_USABLE_TRACK')).message).to.contain('smoke');
  });

  it('says what is missing between RTP and itself', async () => {
    const packets = [packet(rtpFormat('video', 'H264/90000'), hex('41'))];
    const { message } = await failure(through(packets, new Fmp4Muxer()), 'WRONG_LINK');
    expect(message).to.match(/Readable sends RTP packets, but Fmp4Muxer takes frames.*depayloader/);
  });

  it('with maxHoldMs, lets sound out while the picture stands still, and loses none', async () => {
    const stalling = clip.video.filter((_, index) => index < 40 || index >= 175);
    const chunks = await mux([stalling, clip.audio], { maxHoldMs: 500 });
    expect(endsOf(chunks)).to.deep.equal([8 * 90_000, 8 * 48_000]);
    judgeConservation([stalling, clip.audio], judgeMp4(chunks));
    const sound = chunks.flatMap(runsOf).filter(({ trackId }) => trackId === 2);
    for (const { ticks } of sound) expect(ticks / 48).to.be.below(1050);
    expect(chunks.reduce((sum, it) => sum + it.durationMs, 0)).to.be.closeTo(8000, 0.01);
  });
});
