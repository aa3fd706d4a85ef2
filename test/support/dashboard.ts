// A gateway behind a prefix and a token, with its dashboard open in a browser.
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { createRequire } from 'node:module';
import type axe from 'axe-core';
import { expect } from 'chai';
import express, { type RequestHandler } from 'express';
import type { Browser, BrowserContextOptions, Page } from 'playwright-core';
import { Gateway, type GatewayOptions } from '../../index.js';
import { startCamera } from './camera.js';
import { looped } from './clips.js';
import { encodeVideo } from './encoded.js';
import { listen } from './http.js';

const AXE = readFileSync(createRequire(import.meta.url).resolve('axe-core/axe.min.js'), 'utf8');

export interface DashboardSetup extends BrowserContextOptions {
  readonly hash?: string;
  /** Sees each request before the gateway does. */
  readonly app?: RequestHandler;
}

export async function smallCamera() {
  const { frames } = await encodeVideo('h264');
  return startCamera({ tracks: [looped(frames)], pace: 'real-time' });
}

/** Disposing of it fails the test if a script threw, or broke the page's policy. */
export async function openDashboard(
  browser: Browser,
  options: GatewayOptions,
  { hash = '', app = (_, __, next) => next(), ...context }: DashboardSetup = {},
) {
  const gateway = new Gateway({
    segmentDurationMs: 1000,
    challenge: false,
    authorize: ({ request }) => /[?&]token=abc\b/.test(request?.url ?? ''),
    ...options,
  });
  await gateway.on('warning', () => undefined).start();
  const site = await listen(createServer(express().use('/cameras', app, gateway.handler())));
  const page = await browser.newPage({ locale: 'en-GB', ...context });
  const faults: string[] = [];
  page.setDefaultTimeout(20_000);
  page.on('pageerror', ({ message }) => faults.push(message));
  page.on('console', (it) => it.text().includes('Security Policy') && faults.push(it.text()));
  await page.goto(`${site.url}/cameras/?token=abc${hash}`);
  return {
    gateway,
    page,
    url: `${site.url}/cameras/`,
    button: (name: string | RegExp) => page.getByRole('button', { name, exact: true }),
    async [Symbol.asyncDispose]() {
      await page.close();
      await site[Symbol.asyncDispose]();
      await gateway.stop();
      expect(faults).to.deep.equal([]);
    },
  };
}

/** axe-core finds no serious fault, light or dark. */
export async function expectAccessible(page: Page): Promise<void> {
  if (!(await page.evaluate('"axe" in window'))) await page.evaluate(AXE);
  for (const colorScheme of ['light', 'dark'] as const) {
    await page.emulateMedia({ colorScheme });
    const { violations } = await page.evaluate<axe.AxeResults>('axe.run({ preload: false })');
    const serious = violations
      .filter(({ impact }) => impact === 'serious' || impact === 'critical')
      .flatMap(({ id, nodes }) => nodes.map(({ html }) => `${id}: ${html}`));
    expect(serious, colorScheme).to.deep.equal([]);
  }
}
