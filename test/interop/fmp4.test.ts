import { expect } from 'chai';
import { ALL_FORMATS, BufferSource, EncodedPacketSink, Input } from 'mediabunny';
import { clip } from '../support/camera.js';
import { CLIP, decodeAudio, pictureHashes } from '../support/media.js';
import { mux } from '../support/mp4.js';
import { describeWith } from '../support/programs.js';

describeWith(['ffmpeg'], 'fragmented MP4', () => {
  it('decodes in ffmpeg to the pictures and the sound of the source', async () => {
    const file = Buffer.concat(await mux([clip.video, clip.audio]));
    expect(await pictureHashes(file)).to.deep.equal(await pictureHashes(CLIP.video));
    const [ours, theirs] = [await decodeAudio(file), await decodeAudio(CLIP.audio)];
    expect(Buffer.from(ours.samples.buffer).equals(Buffer.from(theirs.samples.buffer))).to.be.true;
  });

  it('has silence that decodes where sound was missing', async () => {
    const file = Buffer.concat(await mux([clip.video, clip.audio.toSpliced(100, 100)]));
    const { samples, seconds } = await decodeAudio(file);
    expect(seconds).to.be.closeTo(8, 0.03);
    expect(samples.subarray(105 * 1024, 195 * 1024).some(Boolean)).to.be.false;
  });

  it('reads in mediabunny with the same frames and times', async () => {
    const source = new BufferSource(Buffer.concat(await mux([clip.video, clip.audio])));
    const track = (await new Input({ source, formats: ALL_FORMATS }).getPrimaryVideoTrack())!;
    const read = [];
    for await (const { data, timestamp } of new EncodedPacketSink(track).packets()) {
      read.push([data.length, Math.round(timestamp * 90_000)]);
    }
    expect(read).to.deep.equal(clip.video.map(({ data, pts }) => [data.length, pts]));
  });
});
