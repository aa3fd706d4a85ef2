import { expect } from 'chai';
import { expectMovingVideo, launchBrowser } from '../support/browser.js';
import { describeWith, run, start } from '../support/programs.js';
import { snapshot } from './snapshot.js';

const INSTALL_MS = 240_000;

describeWith(['chromium'], 'npm start in a fresh clone', function () {
  this.timeout(INSTALL_MS);

  it('installs, builds and shows moving video with sound, and stops on a signal', async () => {
    const cwd = await snapshot();
    await using npm = start('npm', ['start', '--', '--port', '0'], {
      cwd,
      env: { NODE_ENV: 'production' },
      timeoutMs: INSTALL_MS,
    });
    const [address] = await npm.waitForLine(/http:\/\/\S+/, 'stdout');

    await using browser = await launchBrowser();
    const page = await browser.newPage();
    await page.goto(address);
    const playback = await expectMovingVideo(page);
    expect(playback).to.include({ width: 640, height: 360 });
    expect(playback.audioBytesDecoded).to.be.above(0);

    expect((await run('git', ['status', '--porcelain'], { cwd })).stdout).to.equal('');

    // Its output closes only once the demo, which shares it, has gone too.
    process.kill(npm.pid!, 'SIGTERM');
    await npm.exited;
  });
});
