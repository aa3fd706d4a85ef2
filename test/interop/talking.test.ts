import { expect } from 'chai';
import type { Browser } from 'playwright-core';
import { Gateway, type GatewayAccess, type GatewayOptions } from '../../index.js';
import { expectMovingVideo, launchBrowser } from '../support/browser.js';
import { startCamera } from '../support/camera.js';
import { millrace } from '../support/cli.js';
import { amplitudeAt, startListeningCamera } from '../support/listening-camera.js';
import { generate } from '../support/media.js';
import { describeWith } from '../support/programs.js';

/** ffmpeg's sine has an eighth of full scale. */
const AMPLITUDE = 0.125;
const sine = (name: string, rate: number, ...args: string[]) =>
  generate(name, [
    '-f',
    'lavfi',
    '-i',
    `sine=frequency=700:sample_rate=${rate}:duration=1`,
    ...args,
  ]);
const loudest = (samples: number[]) => samples.reduce((most, it) => Math.max(most, it), 0);

describeWith(['gstreamer', 'ffmpeg'], "millrace talk, to GStreamer's ONVIF server", () => {
  for (const [law, transport, name, rate, args] of [
    ['pcmu', 'tcp', 'stereo.wav', 44_100, ['-af', 'pan=stereo|c0=c0|c1=c0', '-c:a', 'pcm_s24le']],
    ['pcma', 'udp', 'mulaw.wav', 8000, ['-c:a', 'pcm_mulaw']],
    ['pcmu', 'http', 'lossless.flac', 16_000, []],
  ] as const) {
    it(`is heard whole, at its pitch and level: ${name} as ${law} over ${transport}`, async () => {
      await using camera = await startListeningCamera(law);
      const file = await sine(name, rate, ...args);
      const { status, stderr } = await millrace([
        'talk',
        camera.url,
        file,
        '--transport',
        transport,
      ]).exited;
      expect({ status, stderr }).to.eql({ status: 0, stderr: '' });
      await camera.untilHeard(() => camera.heard.length >= 8000);
      expect(camera.heard).to.have.length(8000);
      expect(amplitudeAt(camera.heard, 700)).to.be.closeTo(AMPLITUDE, 0.003);
    });
  }

  it('says why it cannot, for a camera with no speaker and a file with no audio', async () => {
    await using camera = await startCamera({ pace: 'real-time' });
    const mute = await millrace(['talk', camera.url, await sine('plain.wav', 8000)]).exited;
    expect([mute.status, mute.stderr]).to.match(
      /^1,error.*offers no back channel.*\[NO_BACKCHANNEL\]/,
    );
    const text = await millrace(['talk', camera.url, import.meta.filename]).exited;
    expect([text.status, text.stderr]).to.match(/^1,error.*Found no audio/);
    expect(camera.connections).to.have.length(1);
  });
});

describeWith(['gstreamer', 'chromium'], "Chromium's microphone", () => {
  let browser: Browser;

  before(async () => void (browser = await launchBrowser()));
  after(() => browser.close());

  async function serve(talk: boolean, authorize?: GatewayOptions['authorize']) {
    const camera = await startListeningCamera();
    const gateway = new Gateway({
      port: 0,
      webrtcPort: 0,
      authorize,
      streams: { door: { source: camera.url, talk } },
    });
    const context = await browser.newContext();
    await gateway.start();
    return {
      ...{ camera, gateway },
      async open(query = '') {
        const page = await context.newPage();
        await page.goto(`${gateway.urls.http}/door/${query}`);
        return page;
      },
      async [Symbol.asyncDispose]() {
        await context.close();
        await gateway.stop();
        await camera[Symbol.asyncDispose]();
      },
    };
  }

  /** Watches and talks in one session, as a page with no code of ours would. Resolves to the audio's direction. */
  const watchAndTalk = `(async () => {
    const peer = (window.peer = new RTCPeerConnection());
    peer.addTransceiver('video', { direction: 'recvonly' });
    const audio = peer.addTransceiver((await navigator.mediaDevices.getUserMedia({ audio: true })).getTracks()[0]);
    const video = Object.assign(document.createElement('video'), { id: 'own', muted: true, autoplay: true });
    peer.ontrack = ({ streams: [stream] }) => stream && (video.srcObject = stream);
    document.body.prepend(video);
    await peer.setLocalDescription();
    const headers = { 'Content-Type': 'application/sdp' };
    const response = await fetch('whep' + location.search, { method: 'POST', headers, body: peer.localDescription.sdp });
    await peer.setRemoteDescription({ type: 'answer', sdp: await response.text() });
    return audio.currentDirection;
  })()`;

  it("is heard at the camera while the player's button is held, from one viewer at a time", async () => {
    await using site = await serve(true);
    const [first, second] = [await site.open(), await site.open()];
    const press = async (page: typeof first) => {
      await page.bringToFront();
      await page.getByRole('button').focus();
      await page.keyboard.down('Space');
    };
    await press(first);
    await first.getByRole('button', { name: 'Talking', pressed: true }).waitFor();
    // The made-up microphone beeps.
    await site.camera.untilHeard(() => loudest(site.camera.heard) > 0.05);
    await press(second);
    await second.getByRole('button', { name: 'Somebody else is talking' }).waitFor();
    await second.keyboard.up('Space');
    await first.keyboard.up('Space');
    await first.getByRole('button', { name: 'Hold to talk' }).waitFor();
    while (site.gateway.streams[0].viewers > 2) await fetch(`${site.gateway.urls.http}/healthz`);
    site.camera.heard.length = 0;
    await second.getByRole('button').hover();
    await second.mouse.down();
    await site.camera.untilHeard(() => loudest(site.camera.heard) > 0.05);
    await expectMovingVideo(second);
  });

  it('is heard from a session that also watches, if authorize allows talk', async () => {
    await using site = await serve(
      true,
      ({ action, request }) => action !== 'talk' || request!.url!.endsWith('?may'),
    );
    const refused = await site.open();
    expect(await refused.evaluate(watchAndTalk)).to.equal('recvonly');
    await expectMovingVideo(refused, { selector: '#own' });
    await refused.getByRole('button').focus();
    await refused.keyboard.down('Enter');
    await refused.getByRole('button', { name: 'You are not allowed to talk' }).waitFor();
    expect(site.camera.heard).to.be.empty;
    const allowed = await site.open('?may');
    expect(await allowed.evaluate(watchAndTalk)).to.equal('sendrecv');
    await site.camera.untilHeard(() => loudest(site.camera.heard) > 0.05);
    await expectMovingVideo(allowed, { selector: '#own' });
    const heardInPage = `peer.getStats().then((all) => [...all.values()].find((it) => it.type === 'inbound-rtp' && it.kind === 'audio').packetsReceived)`;
    expect(await allowed.evaluate(heardInPage)).to.be.above(10);
  });

  it('is not taken, and authorize is not asked, unless the stream has talk', async () => {
    const actions = new Set<GatewayAccess['action']>();
    await using site = await serve(false, ({ action }) => Boolean(actions.add(action)));
    const page = await site.open();
    expect(await page.evaluate(watchAndTalk)).to.equal('recvonly');
    await expectMovingVideo(page, { selector: '#own' });
    expect(await page.getByRole('button').count()).to.equal(0);
    expect([...actions]).to.eql(['read']);
  });
});
