import { existsSync } from 'node:fs';
import { expect } from 'chai';
import { expectMovingVideo, launchBrowser } from '../support/browser.js';
import { millrace } from '../support/cli.js';
import { describeWith } from '../support/programs.js';

const FOLDER = /recorded in (.+), which/;

describeWith(['chromium'], "the demo's dashboard", () => {
  it('leads from the wall to a replay, and leaves no recording behind', async () => {
    await using demo = millrace(['demo', '--port', '0']);
    await using browser = await launchBrowser();
    const page = await browser.newPage();
    await page.goto((await demo.waitForLine(/http:\/\/\S+/, 'stdout'))[0]);
    const [, folder] = await demo.waitForLine(FOLDER);
    await page.getByText('REC', { exact: true }).first().waitFor();
    await page.locator('[data-name=sample]').click();
    const { x, y } = (await page.locator('.span').boundingBox())!;
    await page.mouse.click(x + 2, y + 5);
    await expectMovingVideo(page, { selector: '.replay video', seconds: 0.2, pictures: 3 });
    expect((await demo.stop('SIGINT')).status).to.equal(0);
    expect(existsSync(folder)).to.equal(false);
  });

  it('removes its recordings when the terminal is closed', async () => {
    await using demo = millrace(['demo', '--port', '0']);
    const [, folder] = await demo.waitForLine(FOLDER);
    expect(existsSync(folder)).to.equal(true);
    await demo.stop('SIGHUP');
    expect(existsSync(folder)).to.equal(false);
  });
});
