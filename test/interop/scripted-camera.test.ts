import { networkInterfaces } from 'node:os';
import { expect } from 'chai';
import { ScriptedCamera, type ScriptedCameraOptions } from '../../testing/scripted-camera.js';
import { selfSigned } from '../support/certificate.js';
import { looped, sampleClip } from '../support/clips.js';
import { CLIP, decodeAudio, pictureHashes } from '../support/media.js';
import { describeWith } from '../support/programs.js';

describeWith(['ffmpeg', 'openssl'], 'ScriptedCamera, played by ffmpeg', () => {
  const login = { username: 'admin', password: 'secret' };
  let camera: ScriptedCamera | undefined;
  let expected: string[];

  before(async () => (expected = await pictureHashes(CLIP.video)));
  afterEach(() => camera?.close());

  async function start(options: Partial<ScriptedCameraOptions> = {}, password = login.password) {
    const { video, audio } = sampleClip();
    camera = await ScriptedCamera.start({ tracks: [video, audio], ...options });
    return camera.url.replace('://', `://admin:${password}@`);
  }

  const TCP = ['-rtsp_transport', 'tcp'];

  it('gives every picture and sample over TCP, behind Digest', async () => {
    const url = await start({ login });
    expect(await pictureHashes(url, TCP)).to.deep.equal(expected);
    const [heard, source] = [await decodeAudio(url, TCP), await decodeAudio(CLIP.audio)];
    expect(
      Buffer.compare(Buffer.from(heard.samples.buffer), Buffer.from(source.samples.buffer)),
    ).to.equal(0);
  });

  it('gives every picture of an endless track over UDP, behind Basic', async () => {
    const url = await start({
      tracks: [looped(sampleClip().video)],
      login: { ...login, schemes: ['basic'] },
    });
    const hashes = await pictureHashes(
      url,
      ['-rtsp_transport', 'udp', '-buffer_size', '4000000'],
      ['-frames:v', '210'],
    );
    expect(hashes).to.deep.equal([...expected, ...expected.slice(0, 10)]);
    expect(camera?.connections[0].transport).to.equal('udp');
  });

  it('gives every picture over TLS, behind Digest without qop', async () => {
    const tls = await selfSigned();
    const url = await start({ tls, login: { ...login, qop: false } });
    expect(url).to.match(/^rtsps:/);
    expect(await pictureHashes(url, [], ['-frames:v', '150'])).to.deep.equal(
      expected.slice(0, 150),
    );
  });

  it('gives every picture over IPv6', async function () {
    if (
      !Object.values(networkInterfaces())
        .flat()
        .some((it) => it?.address === '::1')
    )
      this.skip();
    expect(await pictureHashes(await start({ host: '::1' }), TCP)).to.deep.equal(expected);
  });

  it('refuses a wrong password', async () => {
    const outcome = await pictureHashes(await start({ login }, 'wrong'), TCP).catch(String);
    expect(outcome).to.include('401');
  });
});
