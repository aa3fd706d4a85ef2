import { join } from 'node:path';
import { expect } from 'chai';
import { clip, startCamera } from '../support/camera.js';
import { sample } from '../support/cli.js';
import { CLIP, decodeAudio, pictureHashes } from '../support/media.js';
import { describeWith } from '../support/programs.js';
import { temporaryFolder } from '../support/temporary-folder.js';

const CLEAN_EXIT = { status: 0, stderr: '' };
const tracks = [clip.video, clip.audio];

describeWith(['ffmpeg'], 'the samples of the main job', () => {
  let pictures: string[];
  before(async () => (pictures = await pictureHashes(CLIP.video)));

  it('rtsp-to-hls writes every picture, and exits by itself', async () => {
    await using camera = await startCamera({ tracks, ending: 'close' });
    const out = temporaryFolder();
    expect(await sample('rtsp-to-hls', [camera.url, out]).exited).to.include(CLEAN_EXIT);
    expect(await pictureHashes(join(out, 'index.m3u8'))).to.deep.equal(pictures);
  });

  it('rtsp-to-file writes every picture, and exits by itself', async () => {
    await using camera = await startCamera({ tracks, ending: 'bye' });
    const file = join(temporaryFolder(), 'a.mp4');
    expect(await sample('rtsp-to-file', [camera.url, file]).exited).to.include(CLEAN_EXIT);
    expect(await pictureHashes(file)).to.deep.equal(pictures);
  });

  it('rtsp-to-http sends every picture, and exits by itself', async () => {
    await using camera = await startCamera({ tracks });
    await using program = sample('rtsp-to-http', [camera.url, '0']);
    const [address] = await program.waitForLine(/http:\S+/, 'stdout');
    const body = Buffer.from(await (await fetch(address)).arrayBuffer());
    expect(await program.exited).to.include(CLEAN_EXIT);
    expect(await pictureHashes(body)).to.deep.equal(pictures);
  });

  it('link-by-hand writes every picture with sound, and exits by itself', async () => {
    await using camera = await startCamera({ tracks });
    const out = temporaryFolder();
    expect(await sample('link-by-hand', [camera.url, out]).exited).to.include(CLEAN_EXIT);
    expect(await pictureHashes(join(out, 'index.m3u8'))).to.deep.equal(pictures);
    expect((await decodeAudio(join(out, 'index.m3u8'))).seconds).to.be.closeTo(CLIP.seconds, 0.03);
  });
});
