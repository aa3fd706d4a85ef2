// The doorbell's sample runs in playback.test.ts, and the detector's in pictures.test.ts.
import { EventEmitter, once } from 'node:events';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { basename, join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { expect } from 'chai';
import type { Browser } from 'playwright-core';
import { RecordPipeline, RtmpServer, RtspServer, type Source } from '../../index.js';
import { expectMovingVideo, launchBrowser } from '../support/browser.js';
import { clip, closedUrl, short, startCamera } from '../support/camera.js';
import { ROOT, sample } from '../support/cli.js';
import { looped } from '../support/clips.js';
import { frameOf } from '../support/encoded.js';
import { listen } from '../support/http.js';
import { CLIP, pictureHashes, probe } from '../support/media.js';
import { describeWith, run } from '../support/programs.js';
import { temporaryFolder } from '../support/temporary-folder.js';

const text = readFileSync(join(ROOT, 'docs/recipes.md'), 'utf8');
const liveCamera = () => startCamera({ tracks: [looped(clip.video)], pace: 'real-time' });
/** It sends the whole clip at once, and stays connected. */
const fastCamera = () => startCamera({ tracks: [clip.video], ending: 'silence' });

describe('the page of recipes', () => {
  const shown = [...text.matchAll(/^<!-- (samples\/.+?) -->\n\n```ts\n(.*?)^```/gms)];

  it('has no program that is not a sample', () => {
    expect(shown).to.have.length(9);
    expect(text.match(/^```[tj]s$/gm)).to.have.length(shown.length);
  });

  for (const [, path, code] of shown) {
    it(`shows ${path} as it is, from its first import on`, () => {
      expect(code).to.equal(readFileSync(join(ROOT, path), 'utf8').replace(/^(\/\/.*\n)+/, ''));
      expect(text).to.contain(`npx tsx ${basename(path, '.ts')}.mts `);
    });
  }
});

describe('the recipe for a codec', () => {
  it('joins the packets of each message, and drops one that lacks a packet or is too long', async () => {
    const format = { type: 'application', codec: 'onvif-metadata', clockRate: 90_000 } as const;
    const sent = ['52.520 13.405', '52.521 13.406', '52.522 13.407', 'x'.repeat(1025), 'parked'];
    await using camera = await startCamera({
      tracks: [short.video, sent.map((it, at) => frameOf(format, Buffer.from(it), 9000 * at))],
      sdp: (sdp) => sdp.replace(/vnd\.onvif\.metadata/i, 'X-GPS'),
      payloads: (_, { track, frame: { data } }) =>
        track === 0
          ? undefined
          : [
              { payload: data.subarray(0, 4), marker: false },
              { payload: data.subarray(4), marker: true },
            ],
      rtp: (_, at) => (at.track === 1 && at.frameIndex === 1 && !at.packetIndex ? [] : undefined),
    });
    const { status, stdout } = await sample('custom-codec', [camera.url]).exited;
    expect([status, stdout]).to.eql([0, '52.520 13.405\n52.522 13.407\nparked\n']);
  });
});

describeWith(['ffmpeg'], 'the recipes that write or send', () => {
  let pictures: string[];
  before(async () => (pictures = await pictureHashes(CLIP.video)));

  async function expectStartOfClip(path: string, atLeast: number): Promise<void> {
    const found = await pictureHashes(path);
    expect(found.length).to.be.at.least(atLeast);
    expect(found).to.eql(pictures.slice(0, found.length));
  }

  it("snapshot saves the camera's picture at the width that it asks for", async () => {
    await using camera = await liveCamera();
    const path = join(temporaryFolder(), 'door.jpg');
    const outcome = await sample('snapshot', [camera.url, path]).exited;
    expect(outcome).to.include({ status: 0, stderr: '' });
    const [picture] = (await probe(path)).streams;
    expect(picture).to.include({ codec_name: 'mjpeg', width: 320, height: 180 });
    const likeness = ['-lavfi', '[1]scale=320:180[clip];[0][clip]psnr=shortest=1', '-f', 'null'];
    const { stderr } = await run('ffmpeg', ['-i', path, '-i', CLIP.video, ...likeness, '-']);
    expect(Number(/average:([\d.]+)/.exec(stderr)![1])).to.be.above(15);
  });

  it('remote-hls stores a playlist that plays, though the store fails once', async () => {
    const folder = temporaryFolder();
    const stored = new EventEmitter();
    let hasFailed = false;
    await using store = await listen(
      createServer(async (request, response) => {
        const body = await buffer(request);
        const name = request.url!.slice('/door/'.length);
        if (request.headers.authorization !== 'Bearer secret') response.statusCode = 401;
        else if (!name) response.write(JSON.stringify(readdirSync(folder)));
        else if (request.method !== 'PUT') response.statusCode = 404;
        else if (!hasFailed) {
          hasFailed = true;
          response.statusCode = 503;
        } else {
          writeFileSync(join(folder, name), body);
          stored.emit(name, request.headers['content-type']);
        }
        response.end();
      }),
    );
    await using camera = await fastCamera();
    const env = { STORE_TOKEN: 'secret' };
    await using program = sample('remote-hls', [camera.url, `${store.url}/door`], { env });
    expect(await once(stored, 'index.m3u8')).to.eql(['application/vnd.apple.mpegurl']);
    const { status, stderr } = await program.stop('SIGINT');
    expect(status).to.equal(0);
    expect(stderr).to.contain('STORAGE_RETRY');
    expect(readFileSync(join(folder, 'media.m3u8'), 'utf8')).to.contain('#EXT-X-ENDLIST');
    await expectStartOfClip(join(folder, 'index.m3u8'), 50);
  });

  it('forward reaches two servers while a third is down, and hides the key', async () => {
    await using rtmp = new RtmpServer({ port: 0, authorize: ({ key }) => key === 'secret' });
    await using rtsp = new RtspServer({ port: 0 });
    const recordings = [rtmp, rtsp].map(async (server) => {
      const path = join(temporaryFolder(), 'a.mp4');
      const [source] = (await once(server, 'publish')) as [Source];
      await new RecordPipeline({ source, path, durationMs: 1000 }).run();
      return path;
    });
    await Promise.all([rtmp.listen(), rtsp.listen()]);
    await using camera = await liveCamera();
    const targets = [`${rtmp.url}/live/secret`, `${rtsp.url}/door`, await closedUrl()];
    await using program = sample('forward', [camera.url], { env: { TARGETS: targets.join(' ') } });
    const paths = await Promise.all(recordings);
    await program.waitForLine(/\/live failing$/, 'stdout');
    const { status, stdout, stderr } = await program.stop('SIGINT');
    expect(status).to.equal(0);
    expect(stdout + stderr).not.to.contain('secret');
    expect(camera.connections).to.have.length(1);
    for (const found of await Promise.all(paths.map((path) => pictureHashes(path)))) {
      const first = pictures.indexOf(found[0]);
      expect(found.length).to.be.at.least(20);
      expect(found).to.eql(pictures.slice(first, first + found.length));
    }
  });

  it('replace-ffmpeg writes HLS and a recording over one connection', async () => {
    await using camera = await fastCamera();
    const folder = temporaryFolder();
    await using program = sample('replace-ffmpeg', [camera.url, folder]);
    await program.waitForLine(/playlist is ready/);
    const { status, stdout } = await program.stop('SIGINT');
    expect(status).to.equal(0);
    expect(camera.connections).to.have.length(1);
    await Promise.all([
      expectStartOfClip(join(folder, 'live/index.m3u8'), 50),
      expectStartOfClip(/^Saved (.*)/m.exec(stdout)![1], 50),
    ]);
  });
});

describeWith(['chromium'], 'the recipes with a page', () => {
  const SIZE = { width: 640, height: 360 };
  let browser: Browser;
  before(async () => (browser = await launchBrowser()));
  after(() => browser.close());

  it('express-login plays only after the login, and keeps the list of streams closed', async () => {
    await using camera = await liveCamera();
    const env = { PASSWORD: 'secret' };
    await using program = sample('express-login', [camera.url, '0'], { env });
    await using page = await browser.newPage();
    const [address] = await program.waitForLine(/http:\S+/, 'stdout');
    const statusOf = async (path: string) => (await page.request.get(address + path)).status();

    await page.request.post(address, { form: { password: 'wrong' } });
    for (const file of ['live.mp4', 'index.m3u8', 'snapshot.jpg'])
      expect(await statusOf(`cameras/door/${file}`), file).to.equal(403);

    await page.goto(address);
    await page.fill('input', 'secret');
    await page.press('input', 'Enter');
    expect(await expectMovingVideo(page, { seconds: 0.2 })).to.include(SIZE);
    expect(await statusOf('cameras/door/info')).to.equal(200);
    expect(await statusOf('cameras/api/streams')).to.equal(403);
  });

  it("replace-rtsp-stream plays in the recipe's HTML, from another origin", async () => {
    let html = /^```html\n(.*?)^```/ms.exec(text)![1];
    await using site = await listen(
      createServer((_, response) => response.setHeader('Content-Type', 'text/html').end(html)),
    );
    await using camera = await liveCamera();
    await using program = sample('replace-rtsp-stream', [camera.url, site.url, '0']);
    await using page = await browser.newPage();
    const [address] = await program.waitForLine(/http:\S+/, 'stdout');
    html = html.replaceAll('http://127.0.0.1:9999', address);
    await page.goto(site.url);
    expect(await expectMovingVideo(page, { seconds: 0.2 })).to.include(SIZE);
  });
});
