import { expect } from 'chai';
import { RtspSourceBin, type Frame } from '../../index.js';
import { clip, startCamera } from '../support/camera.js';

describe('readDelayMs', () => {
  it('has frames read in batches, and loses none when the camera hangs up meanwhile', async () => {
    const sent = clip.video.slice(0, 85);
    await using camera = await startCamera({
      tracks: [sent],
      pace: 'real-time',
      rtcp: () => [],
      ending: 'close',
    });
    const source = new RtspSourceBin({
      url: camera.url,
      onConnectionClosed: 'end',
      readDelayMs: 500,
    });
    const [frames]: [Frame[], void] = await Promise.all([
      source.frames((await source.setUp())[0]).toArray(),
      source.start(),
    ]);
    expect(frames.map(({ data }) => data)).to.eql(sent.map(({ data }) => data));
    // With no sender reports, a frame's date is that of the read that brought it.
    expect(new Set(frames.slice(-20).map(({ wallclock }) => wallclock)).size).to.be.below(8);
  });
});
