// Follows docs/tutorial.md as a reader would. Only its two ports are changed.
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { transformSync } from 'esbuild';
import { expectMovingVideo, launchBrowser } from '../support/browser.js';
import { millrace, ROOT } from '../support/cli.js';
import { freePort } from '../support/http.js';
import { CLIP, pictureHashes } from '../support/media.js';
import { describeWith, start, type RunningProgram } from '../support/programs.js';
import { temporaryFolder } from '../support/temporary-folder.js';

const text = readFileSync(join(ROOT, 'docs/tutorial.md'), 'utf8');
const steps = new Map(
  [...text.matchAll(/`(\w+)\.mts`[^`]*```ts\n(.*?)^```/gms)].map(([, name, code]) => [name, code]),
);

describeWith(['ffmpeg', 'chromium'], 'the tutorial', () => {
  let cwd: string;
  let cameraPort = '0';
  let camera: RunningProgram;

  function runStep(name: string, pagePort = 0): RunningProgram {
    const ports: Record<string, string> = { 8554: cameraPort, 8080: String(pagePort) };
    const source = steps.get(name)!.replace(/8554|8080/g, (port) => ports[port]);
    writeFileSync(join(cwd, `${name}.mjs`), transformSync(source, { loader: 'ts' }).code);
    return start(process.execPath, [`${name}.mjs`], { cwd });
  }

  before(async () => {
    cwd = temporaryFolder();
    mkdirSync(join(cwd, 'node_modules'));
    symlinkSync(ROOT, join(cwd, 'node_modules/millrace'), 'junction');
    camera = runStep('camera');
    [, cameraPort] = await camera.waitForLine(/rtsp:\/\/127\.0\.0\.1:(\d+)\/camera/);
  });
  after(() => camera.stop());

  it('has no program but those that are run here', () => {
    expect([...steps.keys()]).to.eql(['camera', 'record', 'element', 'bin', 'page']);
    expect(text.match(/^```[tj]s$/gm)).to.have.length(steps.size);
  });

  it('starts a camera with H.264 and AAC', async () => {
    const { stdout } = await millrace(['probe', `rtsp://127.0.0.1:${cameraPort}/camera`]).exited;
    expect(stdout).to.match(/video.*h264.*\n.*audio.*aac/);
  });

  it('prints what the page says of the element', async () => {
    const [, shown] = /^```text\n(.*?)^```/ms.exec(text)!;
    expect(await runStep('element').exited).to.include({ status: 0, stdout: shown, stderr: '' });
  });

  // Each reads the camera for three seconds, so they run side by side.
  it('records the camera, reads its key frames through a bin, and exits', async () => {
    const [record, bin, all] = await Promise.all([
      runStep('record').exited,
      runStep('bin').exited,
      pictureHashes(CLIP.video),
    ]);
    expect(record).to.include({ status: 0, stderr: '' });
    const recorded = await pictureHashes(join(cwd, 'camera.mp4'));
    const first = all.indexOf(recorded[0]);
    expect(recorded.length).to.be.above(CLIP.frameRate);
    expect(recorded).to.eql([...all, ...all].slice(first, first + recorded.length));
    expect(bin).to.include({ status: 0, stderr: '' });
    expect(bin.stdout).to.match(/^(A key frame of \d+ bytes\n){2,8}$/);
  });

  it('plays the camera and the slide show in a page', async () => {
    await using program = runStep('page', await freePort());
    await using browser = await launchBrowser();
    const page = await browser.newPage();
    const [address] = await program.waitForLine(/http:\S+/, 'stdout');
    await page.goto(address);
    const played = await Promise.all([
      expectMovingVideo(page, { selector: '[src$=camera] video', seconds: 0.2 }),
      expectMovingVideo(page, { selector: '[src$=slides] video', seconds: 0, pictures: 2 }),
    ]);
    for (const video of played) expect(video).to.include({ width: 640, height: 360 });
    expect(await (await fetch(`${address}live/`)).text()).to.contain('dashboard.js');
    expect(program.stderr).to.equal('');
  });
});
