import { readFile } from 'node:fs/promises';
import { expect } from 'chai';
import { CLIP, decodeAudio, pictureHashes, probe } from '../support/media.js';
import { describeWith } from '../support/programs.js';

describeWith(['ffmpeg'], 'the sample clip', () => {
  it('has 200 pictures that all differ', async () => {
    const hashes = await pictureHashes(CLIP.video);
    expect(hashes).to.have.length(CLIP.pictures);
    expect(new Set(hashes).size).to.equal(CLIP.pictures);
  });

  it('has a key frame every second and no B-frames', async () => {
    const { video } = await probe(CLIP.video);
    expect(video).to.include({ width: 640, height: 360, has_b_frames: 0, r_frame_rate: '25/1' });
    const keyframes = video!.packets.flatMap(({ keyframe }, index) => (keyframe ? [index] : []));
    expect(keyframes).to.deep.equal([0, 25, 50, 75, 100, 125, 150, 175]);
  });

  it('has sound of the same length, which loops without a click', async () => {
    const sound = await readFile(CLIP.audio);
    const { samples, seconds, loudnessDb } = await decodeAudio(Buffer.concat([sound, sound]));
    expect(seconds).to.equal(2 * CLIP.seconds);
    expect(loudnessDb).to.be.within(-27, -23);
    const steepest = (from: number, to: number) =>
      samples
        .subarray(from * CLIP.sampleRate, to * CLIP.sampleRate)
        .reduce(
          (most, sample, i, all) => Math.max(most, Math.abs(sample - (all[i - 1] ?? sample))),
          0,
        );
    expect(steepest(7.875, 8.125)).to.be.at.most(steepest(1, 7));
  });

  it('is refused by the judge of pictures once it is damaged', async () => {
    const damaged = (await readFile(CLIP.video)).fill(0x55, 3000, 4000);
    const verdict = await pictureHashes(damaged).catch((error: Error) => error.message);
    expect(verdict).to.match(/error while decoding|corrupt/);
  });
});
