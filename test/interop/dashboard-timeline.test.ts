import { join } from 'node:path';
import { expect } from 'chai';
import type { Browser, Page } from 'playwright-core';
import { launchBrowser } from '../support/browser.js';
import { expectAccessible, openDashboard } from '../support/dashboard.js';
import { filmed, numberedFilm, numbers, numbersIn, record, T0 } from '../support/numbered-film.js';
import { describeWith } from '../support/programs.js';
import { temporaryFolder } from '../support/temporary-folder.js';

const HOUR_MS = 3_600_000;
/** In Berlin, the clocks go forward and back at 01:00 UTC on these days. */
const SPRING_NOON = Date.parse('2025-03-30T12:00+02:00');
const AUTUMN_TWICE = ['+02:00', '+01:00'].map((zone) => Date.parse(`2025-10-26T02:30${zone}`));

async function pointAt(page: Page, share: number): Promise<[number, number]> {
  await page.getByRole('slider').scrollIntoViewIfNeeded();
  const { x, y, width } = (await page.locator('.track').boundingBox())!;
  return [x + share * width, y + 20];
}

async function downloadedNumbers(page: Page, start: () => Promise<void>): Promise<number[]> {
  const [file] = await Promise.all([page.waitForEvent('download'), start()]);
  expect(file.suggestedFilename()).to.match(/^door-.*\.mp4$/);
  return numbersIn(await file.path());
}

/** The number on the replay's picture, once it has reached `atLeast`. */
async function replayedNumber(page: Page, atLeast: number): Promise<number> {
  const found = await page.waitForFunction((least) => {
    const video = document.querySelector<HTMLVideoElement>('.replay video')!;
    if (video.readyState < 2 || video.paused) return undefined;
    const canvas = new OffscreenCanvas(100, 10).getContext('2d')!;
    canvas.drawImage(video, 0, 0, 100, 10);
    let number = 0;
    for (let bit = 0; bit < 10; bit++)
      if (canvas.getImageData(10 * bit + 5, 5, 1, 1).data[0] > 128) number += 2 ** bit;
    return number >= least && number;
  }, atLeast);
  return Number(await found.jsonValue());
}

/** In hours from the left end of a bar of so many. */
function spanHours(page: Page, hours: number): Promise<number[]> {
  return page
    .locator('.span')
    .evaluateAll(
      (marks, all) => marks.map((it) => Math.round(parseFloat(it.style.left) * all) / 100),
      hours,
    );
}

describeWith(['chromium', 'ffmpeg'], "the dashboard's timeline", () => {
  let browser: Browser;
  const root = temporaryFolder();
  before(async function () {
    this.timeout(60_000);
    const [film, directory] = [await numberedFilm(), join(root, 'door')];
    // From 11:00:00 to 11:00:08 in Berlin, and from 11:00:14 to 11:00:24.
    await record(await filmed(film, 0, 200), { directory });
    await record(await filmed(film, 350, 600), { directory });
    for (const [index, ms] of [SPRING_NOON, ...AUTUMN_TWICE].entries()) {
      const first = 50 * index;
      await record(await filmed(film, first, first + 50, ms - T0 - 40 * first), { directory });
    }
    browser = await launchBrowser();
  });
  after(() => browser.close());

  async function openDay(date: string) {
    const it = await openDashboard(
      browser,
      { streams: { door: {} }, record: { directory: root }, playback: true },
      { hash: '#/camera/door', timezoneId: 'Europe/Berlin' },
    );
    await it.page.getByLabel('Day', { exact: true }).fill(date);
    await it.page.locator('.span').first().waitFor();
    return it;
  }

  it('plays from a click, over a gap, and downloads the range that is dragged', async () => {
    await using it = await openDay('2026-03-04');
    const { page, button } = it;
    await page.getByText('18 s recorded').waitFor();
    await page.getByRole('slider').press('PageDown');
    for (let level = 0; level < 4; level++) await button('Zoom in').click();
    // A minute is in view, with the first picture in its middle.
    const at = (seconds: number) => pointAt(page, (30 + seconds) / 60);
    await page.mouse.click(...(await at(7)));
    expect(await replayedNumber(page, 1)).to.be.within(175, 199);
    expect(await replayedNumber(page, 200)).to.be.within(350, 400);
    await page
      .locator('.position')
      .getByText(/11:00:1[4-9] CET/)
      .waitFor();

    await page.mouse.move(...(await at(16)));
    await page.mouse.down();
    await page.mouse.move(...(await at(5)), { steps: 3 });
    await page.mouse.up();
    await page.getByText('5 s, 11:00:05 CET to 11:00:16 CET').waitFor();
    expect(
      await downloadedNumbers(page, () => page.getByText('Download clip').click()),
    ).to.deep.equal([...numbers(125, 200), ...numbers(350, 400)]);
    await expectAccessible(page);
    await button('Back to live').click();
    await page.locator('millrace-player[src]').waitFor();
  });

  it('plays and chooses a range by keyboard', async () => {
    await using it = await openDay('2026-03-04');
    const { page } = it;
    const press = async (...keys: string[]) => {
      for (const key of keys) await page.keyboard.press(key);
    };
    await page.getByRole('slider').focus();
    await press('PageDown', '+', '+', '+', '+', 'ArrowRight', 'ArrowRight', 'Enter');
    expect(await replayedNumber(page, 1)).to.be.within(50, 100);
    await press('Home', 'PageDown', 'PageDown', 'PageDown', 'ArrowRight');
    expect(await page.getByRole('slider').getAttribute('aria-valuetext')).to.equal(
      '11:00:15 CET, recorded',
    );
    await press('Shift+ArrowRight', 'Shift+ArrowRight');
    while ((await page.locator('a[download]:focus').count()) === 0) await press('Tab');
    expect(await downloadedNumbers(page, () => press('Enter'))).to.deep.equal(numbers(375, 425));
    await page.getByLabel('To', { exact: true }).fill('18:00:01');
    await page.getByText('6 hours long at most').waitFor();
    expect(await page.getByText('Download clip').getAttribute('href')).to.equal(null);
  });

  it('has 23 hours on the day that the clocks go forward', async () => {
    await using it = await openDay('2025-03-30');
    const { page } = it;
    expect(await page.getByRole('slider').getAttribute('aria-valuemax')).to.equal(`${23 * 3600}`);
    expect(await spanHours(page, 23)).to.deep.equal([11]);
    expect(await page.locator('.tick').count()).to.equal(23);
    await page.getByLabel('From', { exact: true }).fill('01:30:00');
    await page.getByLabel('To', { exact: true }).fill('03:30:00');
    const width = await page.locator('.range').evaluate((it) => parseFloat(it.style.width));
    expect(width).to.be.closeTo(100 / 23, 0.01);
  });

  it('has 25 hours on the day that they go back, and tells the two 02:30 apart', async () => {
    await using it = await openDay('2025-10-26');
    const { page } = it;
    expect(await page.getByRole('slider').getAttribute('aria-valuemax')).to.equal(`${25 * 3600}`);
    expect(await spanHours(page, 25)).to.deep.equal([2.5, 3.5]);
    await page.mouse.click(...(await pointAt(page, 3.4 / 25)));
    expect(await replayedNumber(page, 1)).to.be.within(100, 149);
    await page
      .locator('.position')
      .getByText(/02:30:0\d CET/)
      .waitFor();
    for (const key of ['End', 'PageUp', 'PageUp', 'Shift+PageDown']) await page.keyboard.press(key);
    await page.getByLabel('To', { exact: true }).fill('02:30:01');
    const link = new URL((await page.getByText('Download clip').getAttribute('href'))!);
    expect(Number(link.searchParams.get('to'))).to.equal(AUTUMN_TWICE[0] + HOUR_MS + 1000);
    await it.button('Next day').click();
    await page.getByText('Nothing recorded').waitFor();
    expect(await page.getByLabel('Day', { exact: true }).inputValue()).to.equal('2025-10-27');
  });
});
