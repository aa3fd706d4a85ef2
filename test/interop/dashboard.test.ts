import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import type { RequestHandler } from 'express';
import type { Browser } from 'playwright-core';
import type { ScriptedCamera } from '../../testing/index.js';
import { expectMovingVideo, launchBrowser } from '../support/browser.js';
import { closedUrl, startCamera } from '../support/camera.js';
import { expectAccessible, openDashboard, smallCamera } from '../support/dashboard.js';
import { describeWith } from '../support/programs.js';
import { temporaryFolder } from '../support/temporary-folder.js';

const BRIEFLY = { seconds: 0.2, pictures: 3 };

describeWith(['chromium', 'ffmpeg'], 'the dashboard', () => {
  let browser: Browser;
  let camera: ScriptedCamera;
  before(async () => ([browser, camera] = await Promise.all([launchBrowser(), smallCamera()])));
  after(() => Promise.all([browser.close(), camera.close()]));

  it('updates the wall by events, and connects a stream on demand only when asked', async () => {
    // No poll is ever answered with news.
    const app: RequestHandler = ({ path }, response, next) =>
      path === '/api/streams' && isFrozen ? void response.sendStatus(500) : next();
    let isFrozen = false;
    const streams = { door: camera.url, shed: { source: camera.url, onDemand: true } };
    await using it = await openDashboard(browser, { streams }, { app });
    const { page, gateway, button } = it;
    await expectMovingVideo(page, { selector: '[data-name=door] video', ...BRIEFLY });
    isFrozen = true;
    await gateway.set('down', { source: await closedUrl() });
    await page.locator('[data-name=down] .error').getByText('Nothing listens').waitFor();
    await expectAccessible(page);
    await gateway.remove('down');
    await page.locator('[data-name=down]').waitFor({ state: 'detached' });
    expect(gateway.streams.find(({ name }) => name === 'shed')?.state).to.equal('idle');
    await button('Watch shed').click();
    await page.locator('[data-name=shed][data-state=live]').waitFor();

    isFrozen = false;
    await button('Figures').click();
    await page.locator('[data-name=door]').getByText('320×180').waitFor();
    await page.waitForResponse(/api\/streams/);
    await expectAccessible(page);
  });

  it('polls where events do not come, and says when the server is away', async () => {
    let isAway = false;
    const app: RequestHandler = (request, response, next) => {
      if (isAway) request.socket.destroy();
      // As a proxy that buffers.
      else if (request.path === '/api/events') response.type('text/event-stream').flushHeaders();
      else next();
    };
    await using it = await openDashboard(browser, {}, { app });
    await it.page.getByText('No streams yet').waitFor();
    await it.gateway.set('phone', {});
    await it.page.locator('[data-name=phone][data-state=waiting]').waitFor();
    isAway = true;
    await it.page.getByText('The server does not answer').waitFor();
    await it.page.locator('[data-state=unknown]').waitFor();
    isAway = false;
    await it.page.locator('[data-state=waiting]').waitFor();
  });

  it('plays only the tiles in sight of 100, more than a browser has connections', async () => {
    const names = Array.from({ length: 100 }, (_, index) => `cam${index}`);
    // The others wait for a publisher: 100 cameras in this process would leave it no time to serve.
    const filmed = [...names.slice(0, 6), 'cam42', ...names.slice(-6)];
    const streams = Object.fromEntries(
      names.map((name) => [name, filmed.includes(name) ? camera.url : {}]),
    );
    const viewport = { width: 700, height: 560 };
    await using it = await openDashboard(browser, { streams }, { viewport });
    const { page } = it;
    const expectActive = (expected: string[]) =>
      page.waitForFunction(
        (wanted) =>
          [...document.querySelectorAll<HTMLElement>('.tile')]
            .filter((tile) => tile.querySelector('millrace-player')?.state !== 'idle')
            .map((tile) => tile.dataset.name)
            .join() === wanted,
        expected.join(),
      );
    await page.getByText('13 of 100 live').waitFor();
    await expectActive(names.slice(0, 6));
    await Promise.all(
      names
        .slice(0, 6)
        .map((name) =>
          expectMovingVideo(page, { selector: `[data-name=${name}] video`, ...BRIEFLY }),
        ),
    );
    await page.keyboard.press('End');
    await expectActive(names.slice(-6));
    await page.getByRole('searchbox').fill('cam42');
    await expectActive(['cam42']);
    await expectMovingVideo(page, { selector: '[data-name=cam42] video', ...BRIEFLY });
  });

  it("opens a camera's page by keyboard, with picture, snapshot, addresses and health", async () => {
    const viewport = { width: 360, height: 640 };
    await using it = await openDashboard(browser, { streams: { tür: camera.url } }, { viewport });
    const { page, button } = it;
    await page.locator('[data-state=live]').waitFor();
    for (const key of ['Tab', 'Tab', 'Tab', 'Enter']) await page.keyboard.press(key);
    await page.locator('h1:focus').getByText('tür').waitFor();
    await expectMovingVideo(page, BRIEFLY);
    await page.getByText('320×180').waitFor();
    expect(await page.getByLabel('HLS address').inputValue()).to.equal(
      `${it.url}t%C3%BCr/index.m3u8?token=abc`,
    );
    const [file] = await Promise.all([page.waitForEvent('download'), button('Snapshot').click()]);
    expect(readFileSync(await file.path()).toString('hex', 0, 2)).to.equal('ffd8');
    expect(await page.getByRole('slider').or(button('Edit')).count()).to.equal(0);
    expect(await page.evaluate('document.documentElement.scrollWidth')).to.equal(360);
    await expectAccessible(page);
    await page.goBack();
    await page.locator('[data-name=tür] a:focus').waitFor();
  });

  it('shows a recording that has stopped in red, and its warning as text', async () => {
    const directory = temporaryFolder();
    const record = { directory: join(directory, '<b>disk'), fileDurationMs: 1000 };
    await using it = await openDashboard(browser, { streams: { door: camera.url }, record });
    const { page } = it;
    await page.getByText('REC', { exact: true }).waitFor();
    rmSync(record.directory, { recursive: true, maxRetries: 3 });
    writeFileSync(record.directory, '');
    const tile = page.locator('[data-name=door][data-failing]');
    await tile.getByText('Recording has stopped').waitFor();
    expect(await tile.evaluate((it) => getComputedStyle(it).boxShadow)).to.contain('224, 36, 36');
    await expectAccessible(page);
    await tile.click();
    await page
      .getByRole('region', { name: 'Recent warnings' })
      .getByText('<b>disk')
      .first()
      .waitFor();
  });

  it('adds, retries, edits and removes a stream', async () => {
    await using locked = await startCamera({
      login: { username: 'admin', password: 'secret' },
      pace: 'real-time',
    });
    const streams = { phone: {} };
    await using it = await openDashboard(browser, { control: true, streams });
    const { page, button, gateway } = it;
    const field = (name: string) => page.getByLabel(name, { exact: true });
    const configUrl = `${it.url}api/streams/door?token=abc`;
    const closed = () => page.locator('dialog').waitFor({ state: 'detached' });
    await page.locator('[data-name=phone]').waitFor();
    await button('Add stream').press('Enter');
    await page.keyboard.type('phone\n');
    await page.getByRole('alert').getByText('already a stream').waitFor();
    await field('Name').fill('door');
    await field('Source').fill('film.mp4');
    await button('Add').click();
    await page.getByRole('alert').getByText('must be a URL').waitFor();
    await expectAccessible(page);
    await field('Source').fill(locked.url);
    await field('User').fill('admin');
    await field('Password').fill('wrong');
    await page.keyboard.press('Enter');
    await page.locator('[data-name=door][data-state=failed] a').click();

    const refusedAt = () =>
      gateway.streams.find(({ name }) => name === 'door')?.lastError?.wallclock;
    const first = refusedAt();
    await Promise.all([page.waitForResponse(/retry/), button('Retry').click()]);
    while ((refusedAt() ?? first) === first) await page.waitForResponse(/api\/streams\?/);

    const data = { source: locked.url, username: 'admin', timeout: 7 };
    await page.request.put(configUrl, { data });
    await button('Edit').click();
    await field('Password').fill('secret');
    await button('Save').click();
    await closed();
    await page.locator('[data-state=live]').waitFor();
    await button('Edit').click();
    expect(await field('Password').inputValue()).to.equal('***');
    await page.getByLabel('Record, if').uncheck();
    await button('Save').click();
    await closed();
    const config: unknown = await (await page.request.get(configUrl)).json();
    expect(config).to.deep.equal({ ...data, password: '***', record: false });
    await page.locator('[data-state=live]').waitFor();

    await button('Remove').click();
    await page.getByRole('dialog').getByRole('button', { name: 'Remove' }).click();
    await page.getByText('0 of 1 live').waitFor();
    await page.locator('.tile[data-name=phone]').waitFor();
    expect(gateway.streams.map(({ name }) => name)).to.deep.equal(['phone']);
  });

  it('lists viewers, and ends one', async () => {
    const options = { control: true, streams: { door: camera.url } };
    await using it = await openDashboard(browser, options, { hash: '#/camera/door' });
    const headers = { 'User-Agent': '<i>guest</i>' };
    const watching = await fetch(`${it.url}door/live.mp4?token=abc`, { headers });
    const ended = watching.arrayBuffer().catch(() => 'cut off');
    const row = it.page.getByRole('listitem').filter({ hasText: '<i>guest</i>' });
    await row.waitFor();
    await expectAccessible(it.page);
    await row.getByRole('button').press('Enter');
    expect(await ended).to.equal('cut off');
    await row.waitFor({ state: 'detached' });
  });
});
