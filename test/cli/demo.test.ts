import { once } from 'node:events';
import { createServer, type AddressInfo } from 'node:net';
import { expect } from 'chai';
import { expectMovingVideo, launchBrowser } from '../support/browser.js';
import { millrace } from '../support/cli.js';
import { describeWith } from '../support/programs.js';

describeWith(['chromium'], 'millrace demo', () => {
  it('leaves a busy port, plays by itself on a phone, and stops cleanly', async () => {
    await using busy = createServer().listen(0, '127.0.0.1');
    await once(busy, 'listening');
    const port = String((busy.address() as AddressInfo).port);
    await using demo = millrace(['demo', '--port', port]);
    const [address] = await demo.waitForLine(/http:\/\/\S+/, 'stdout');
    expect(new URL(address).port).not.to.equal(port);

    await using browser = await launchBrowser();
    const page = await browser.newPage({ viewport: { width: 360, height: 640 } });
    await page.goto(address);
    const playback = await expectMovingVideo(page);
    expect(playback).to.include({ width: 640, height: 360 });
    expect(playback.audioBytesDecoded).to.be.above(0);
    expect(await page.evaluate('document.documentElement.scrollWidth')).to.equal(360);
    await page.getByRole('button', { name: 'Turn sound on' }).click();
    expect(await page.evaluate('document.querySelector("video").muted')).to.equal(false);
    expect((await demo.stop()).status).to.equal(0);
  });
});
