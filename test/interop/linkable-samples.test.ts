import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { expectMovingVideo, launchBrowser } from '../support/browser.js';
import { clip, startCamera } from '../support/camera.js';
import { ROOT, sample } from '../support/cli.js';
import { looped } from '../support/clips.js';
import { parseMedia } from '../support/hls-rules.js';
import { CLIP, pictureHashes } from '../support/media.js';
import { describeWith } from '../support/programs.js';
import { temporaryFolder } from '../support/temporary-folder.js';

describeWith(['ffmpeg'], "the samples of the gateway's parts", () => {
  let pictures: string[];
  before(async () => (pictures = await pictureHashes(CLIP.video)));

  it('shared-camera gives a recorder and a detector every frame, over one connection', async () => {
    await using camera = await startCamera({ tracks: [clip.video, clip.audio] });
    const out = temporaryFolder();
    const { status, stdout, stderr } = await sample('shared-camera', [camera.url, out]).exited;
    expect([status, stderr]).to.eql([0, '']);
    expect(stdout).to.contain('The detector saw 200 frames.');
    expect(camera.connections).to.have.length(1);
    expect(await pictureHashes(join(out, readdirSync(out)[0]))).to.eql(pictures);
  });

  it('filtered-gateway serves the key frames of a camera as a stream of their own', async () => {
    await using camera = await startCamera({ tracks: [looped(clip.video)], pace: 'real-time' });
    await using program = sample('filtered-gateway', [camera.url, '0']);
    const [address] = await program.waitForLine(/http:\S+/);
    const get = async (path: string) =>
      Buffer.from(await (await fetch(address + path)).arrayBuffer());
    await get('camera/index.m3u8');
    const { segments } = parseMedia(await get('preview/media.m3u8'));
    const first = segments.find(({ gap }) => !gap)!;
    const files = await Promise.all([first.map!.uri, first.uri].map((it) => get(`preview/${it}`)));
    expect(await pictureHashes(Buffer.concat(files))).to.eql([pictures[0], pictures[25]]);
    expect(camera.connections).to.have.length(1);
  });
});

describeWith(['chromium'], 'low-latency HLS from stream.pipeline', () => {
  it('plays in stock hls.js, part by part', async function () {
    this.timeout(60_000);
    await using browser = await launchBrowser();
    await using camera = await startCamera({ tracks: [looped(clip.video)], pace: 'real-time' });
    await using program = sample('low-latency-hls', [camera.url, '0']);
    const [address] = await program.waitForLine(/http:\S+/);
    const page = await browser.newPage();
    const asked: string[] = [];
    page.on('request', (request) => asked.push(request.url()));
    await page.goto(new URL('/', address).href);
    await page.setContent('<video muted autoplay></video>');
    await page.addScriptTag({ path: join(ROOT, 'dist/web/hls.min.js') });
    await page.evaluate(`
      const hls = new Hls();
      hls.loadSource('index.m3u8');
      hls.attachMedia(document.querySelector('video'));`);
    expect(await expectMovingVideo(page, { seconds: 3 })).to.include({ width: 640, height: 360 });
    expect(asked.filter((url) => url.includes('/part-')).length).to.be.above(5);
    expect(asked.filter((url) => url.includes('_HLS_part=')).length).to.be.above(5);
  });
});
