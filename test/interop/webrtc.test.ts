import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import type { Browser } from 'playwright-core';
import { Gateway, type Frame, type GatewayOptions, type Warning } from '../../index.js';
import { SYSTEM_PYTHON } from '../../scripts/programs.js';
import { expectMovingVideo, launchBrowser } from '../support/browser.js';
import { clip, startCamera } from '../support/camera.js';
import { millrace, ROOT, sample } from '../support/cli.js';
import { looped } from '../support/clips.js';
import { encodeOpus, encodePcm, encodeVideo } from '../support/encoded.js';
import { decodeAudio, pictureHashes, probe } from '../support/media.js';
import { describeWith, start } from '../support/programs.js';
import { temporaryFolder } from '../support/temporary-folder.js';
import { connectPage, deleteSession, fivePercent } from '../support/webrtc-page.js';
import { lossyRelay, rtpStats } from '../support/webrtc-page.js';

async function serve(tracks: Frame[][], options: GatewayOptions = {}) {
  const sent = { pictures: 0, onPicture: () => undefined as unknown };
  const camera =
    tracks[0] &&
    (await startCamera({
      tracks: tracks.map((frames) => looped(frames)),
      pace: 'real-time',
      frame: (_, { track }) => void (track === 0 && ++sent.pictures && sent.onPicture()),
    }));
  const streams = camera && { door: camera.url };
  const gateway = new Gateway({ port: 0, webrtcPort: 0, streams, ...options });
  const warnings: Warning[] = [];
  await gateway
    .on('warning', (it) => it.code !== 'KEYFRAMES_TOO_FAR_APART' && warnings.push(it))
    .start();
  return {
    gateway,
    warnings,
    url: gateway.urls.http!,
    udpPort: Number(new URL(gateway.urls.webrtc!).port),
    afterPictures: (count: number) =>
      new Promise<void>((resolve) => (sent.onPicture = () => sent.pictures >= count && resolve())),
    async [Symbol.asyncDispose]() {
      await gateway.stop();
      await camera?.[Symbol.asyncDispose]();
    },
  };
}

describeWith(['ffmpeg', 'chromium'], 'WebRTC in Chromium', () => {
  let browser: Browser;
  const open = async (url: string) => {
    const page = await browser.newPage();
    await page.goto(`${url}/healthz`);
    return page;
  };
  // One key frame in 20 s, so that whatever plays has begun at the cached one, and has lost nothing.
  const longGop = async () =>
    (await encodeVideo('h264', 'bframes=0:keyint=500', { seconds: 20 })).frames;

  before(async () => (browser = await launchBrowser()));
  after(() => browser.close());

  it('plays video and Opus from the middle of a long GOP, with sender reports for both', async () => {
    await using site = await serve([await longGop(), (await encodeOpus()).frames]);
    await using page = await open(site.url);
    await site.afterPictures(40);
    await connectPage(page, `${site.url}/door/whep`);
    const { video, audio } = await rtpStats(
      page,
      (it) => it.video.framesDecoded > 90 && it.video.reportsSent > 1 && it.audio.reportsSent > 1,
    );
    expect(video).to.include({ frameWidth: 320, packetsLost: 0 });
    expect(audio.packetsReceived).to.be.above(50);
    expect(audio.totalSamplesReceived - audio.concealedSamples).to.be.above(24_000);
    expect(site.gateway.streams[0].viewers).to.equal(1);
    expect(await (await fetch(`${site.url}/metrics`)).text()).to.include(
      'viewers{stream="door"} 1',
    );
    expect(await deleteSession(page)).to.equal(200);
    expect([site.gateway.streams[0].viewers, site.warnings]).to.eql([0, []]);
  });

  it('plays G.711 and every picture through 5% loss, even when the first packet is lost', async () => {
    await using site = await serve([await longGop(), (await encodePcm('pcma')).frames]);
    let hasLostVideo = false;
    await using relay = await lossyRelay(site.udpPort, (count, data) => {
      const isFirstOfVideo = !hasLostVideo && (data[1] & 0x7f) !== 8;
      hasLostVideo ||= isFirstOfVideo;
      return isFirstOfVideo || fivePercent(count);
    });
    await using page = await open(site.url);
    await site.afterPictures(10);
    await connectPage(page, `${site.url}/door/whep`, { port: relay.port });
    const { video, audio } = await rtpStats(page, (it) => it.video.framesDecoded >= 100);
    expect(relay.counts.lost).to.be.above(15);
    expect(video.nackCount).to.be.above(3);
    expect(audio.packetsReceived).to.be.above(50);
    await expectMovingVideo(page, { seconds: 0 });
  });

  it('plays the video of a camera with AAC, from a page of another origin, and warns once', async () => {
    const corsOrigins = ['*'];
    const authorize: GatewayOptions['authorize'] = ({ token }) => token === 'abc';
    await using site = await serve([await longGop(), clip.audio], { corsOrigins, authorize });
    await using page = await open(site.url.replace('127.0.0.1', 'localhost'));
    await connectPage(page, `${site.url}/door/whep`, { token: 'abc' });
    await expectMovingVideo(page, { seconds: 0 });
    expect(site.warnings.map(({ code }) => code)).to.eql(['TRACK_LEFT_OUT']);
    expect(site.warnings[0].message).to.match(/door: .*aac.*Opus/);
  });

  it('is refused B-frames and H.265, each with its code', async () => {
    for (const [code, { frames }] of [
      ['B_FRAMES', await encodeVideo('h264', 'bframes=2')],
      ['NO_COMMON_CODEC', await encodeVideo('h265')],
    ] as const) {
      await using site = await serve([frames]);
      await using page = await open(site.url);
      const refusal = await connectPage(page, `${site.url}/door/whep`).catch(String);
      expect(refusal).to.include(`422 {"code":"${code}"`);
    }
  });

  it('publishes through 5% loss and a change of size, to HLS, RTSP and a recording', async () => {
    const directory = temporaryFolder();
    await using site = await serve([], { record: { directory }, rtspPort: 0 });
    await using relay = await lossyRelay(
      site.udpPort,
      (count) => count > 300 && fivePercent(count),
    );
    await using page = await open(site.url);
    await connectPage(page, `${site.url}/desk/whip`, { port: relay.port });
    await rtpStats(page, (it) => it.video.targetBitrate > 600_000 && it.video.keyFramesEncoded > 2);
    // The first few losses may all be of audio.
    await rtpStats(page, (it) => it.video.nackCount > 0);
    const [hls, rtsp] = await Promise.all([
      pictureHashes(`${site.url}/desk/index.m3u8`, ['-t', '1']),
      pictureHashes(`${site.gateway.urls.rtsp}/desk`, ['-rtsp_transport', 'tcp', '-t', '1']),
    ]);
    await page.evaluate(`{
      const sender = connection.getSenders().find(({ track }) => track.kind === 'video');
      const parameters = sender.getParameters();
      parameters.encodings[0].scaleResolutionDownBy = 4;
      sender.setParameters(parameters);
    }`);
    const small = await rtpStats(page, (it) => it.video.frameWidth <= 160);
    const { video } = await rtpStats(
      page,
      (it) => it.video.framesSent > small.video.framesSent + 20,
    );
    expect(site.gateway.streams[0].tracks[0]).to.satisfy(
      (it: { width: number }) => it.width <= 160,
    );
    expect(await deleteSession(page)).to.equal(200);
    await site.gateway.stop();

    const files = readdirSync(join(directory, 'desk')).map((it) => join(directory, 'desk', it));
    const recorded = (await Promise.all(files.map((path) => pictureHashes(path)))).flat();
    expect(recorded.length).to.be.at.least(video.framesSent - 25);
    expect(recorded).to.include.members([hls[0], rtsp[0]]);
    expect(video.nackCount).to.be.above(0);
    expect(JSON.stringify(await probe(files[0]))).to.include('"opus"');
    const sounds = await Promise.all(files.map((path) => decodeAudio(path)));
    expect(sounds.reduce((sum, { seconds }) => sum + seconds, 0)).to.be.above(3);
  });

  it('plays the page of the sample, which has signalling of its own', async () => {
    await using camera = await startCamera({
      tracks: [looped(await longGop())],
      pace: 'real-time',
    });
    await using program = sample('webrtc-page', [camera.url, '0']);
    await using page = await browser.newPage();
    await page.goto((await program.waitForLine(/http\S+/))[0]);
    await expectMovingVideo(page, { seconds: 0 });
  });

  it('publishes to `serve` with USER:PASSWORD as its token, which then exits by itself', async () => {
    await using command = millrace(
      'serve desk= --port 0 --webrtc-port 0 --publish-login obs:secret'.split(' '),
    );
    const [, url] = await command.waitForLine(/WebRTC: (\S+)\/NAME\/whep/);
    await using publisher = await open(url);
    const refusal = connectPage(publisher, `${url}/desk/whip`, { token: 'obs:wrong' }).catch(
      String,
    );
    expect(await refusal).to.include('401');
    await connectPage(publisher, `${url}/desk/whip`, { token: 'obs:secret' });
    await using viewer = await open(url);
    await connectPage(viewer, `${url}/desk/whep`);
    await rtpStats(viewer, (it) => it.video.framesDecoded > 10 && it.audio.packetsReceived > 10);
    expect((await command.stop('SIGTERM')).status).to.equal(0);
  });
});

describeWith(['ffmpeg', 'gstreamer'], "WHEP in GStreamer's webrtcbin", () => {
  for (const codec of ['h264', 'h265'] as const) {
    it(`gives the camera's own ${codec} pictures, from the key frame before it joined`, async () => {
      const { path, frames } = await encodeVideo(codec, 'bframes=0:keyint=500', { seconds: 20 });
      await using site = await serve([frames]);
      await site.afterPictures(25);
      const output = join(temporaryFolder(), `out.${codec}`);
      await using player = start(SYSTEM_PYTHON, [
        join(ROOT, 'test/support/gstreamer-whep.py'),
        ...[`${site.url}/door/whep`, output, codec.toUpperCase()],
      ]);
      await player.waitForLine(/^picture 60$/);
      await player.stop('SIGTERM');
      const [got, filmed] = await Promise.all([pictureHashes(output), pictureHashes(path)]);
      expect(got.slice(0, 60)).to.eql(filmed.slice(0, 60));
    });
  }
});
