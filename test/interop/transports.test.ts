import { once } from 'node:events';
import { connect, type AddressInfo } from 'node:net';
import { join } from 'node:path';
import { createServer } from 'node:tls';
import { expect } from 'chai';
import { selfSigned } from '../support/certificate.js';
import { millrace, ROOT } from '../support/cli.js';
import { playMp4, startGstreamerServer } from '../support/gstreamer-server.js';
import { CLIP, decodeAudio, generate, pictureHashes } from '../support/media.js';
import { canMakeNamespaces, createNetwork } from '../support/namespaces.js';
import { describeWith } from '../support/programs.js';
import { temporaryFolder } from '../support/temporary-folder.js';

const COMMAND = join(ROOT, 'dist/cli/main.js');
const outputFile = () => join(temporaryFolder(), 'out.mp4');

describeWith(
  ['gstreamer', 'ffmpeg', 'openssl'],
  "RTSP through a tunnel, to GStreamer's server",
  () => {
    const login = { username: 'me', password: 's3cret' };
    let film: string;
    let pictures: string[];

    before(async () => {
      film = await generate('two-seconds.mp4', ['-i', CLIP.mp4, '-t', '2', '-c', 'copy']);
      pictures = await pictureHashes(film);
    });

    async function expectWhole(url: string, ...flags: string[]) {
      const out = outputFile();
      const { status, stderr } = await millrace([
        'record',
        url,
        '--out',
        out,
        '--once',
        '--transport',
        'http',
        ...flags,
      ]).exited;
      expect(status, stderr).to.equal(0);
      expect(await pictureHashes(out)).to.eql(pictures);
      expect((await decodeAudio(out)).seconds).to.be.closeTo(2, 0.1);
    }

    it('brings every picture and the audio over HTTP, with a Digest login', async () => {
      await using server = await startGstreamerServer({ launch: playMp4(film), login });
      await expectWhole(server.url);
    });

    it('does so over HTTPS, as two connections that begin with GET and POST', async () => {
      await using server = await startGstreamerServer({ launch: playMp4(film) });
      const { key, cert, fingerprint } = await selfSigned();
      const methods: string[] = [];
      const front = createServer({ key, cert }, (socket) => {
        const back = connect(Number(new URL(server.url).port), '127.0.0.1');
        socket.once('data', (bytes) => methods.push(String(bytes).split(' ')[0]));
        socket
          .on('error', () => back.destroy())
          .pipe(back.on('error', () => socket.destroy()))
          .pipe(socket);
      }).listen(0, '127.0.0.1');
      await once(front, 'listening');
      try {
        await expectWhole(
          `rtsps://127.0.0.1:${(front.address() as AddressInfo).port}/stream`,
          '--tls-fingerprint',
          fingerprint,
        );
      } finally {
        front.close();
      }
      expect(methods).to.eql(['GET', 'POST']);
    });
  },
);

describeWith(['gstreamer', 'ffmpeg', 'iproute2'], 'multicast, between two hosts of our own', () => {
  before(function () {
    if (!canMakeNamespaces()) this.skip();
  });

  async function expectPartOfClip(path: string, atLeast: number) {
    const seen = await pictureHashes(path);
    expect(seen.length).to.be.at.least(atLeast);
    expect((await pictureHashes(CLIP.mp4)).join()).to.include(seen.join());
    // A reader that joins late has audio from before its first key frame.
    expect((await decodeAudio(path)).seconds - seen.length / CLIP.frameRate).to.be.within(
      -0.2,
      1.2,
    );
  }

  it("gives GStreamer's group to two readers on one machine, and to one after the other has left", async () => {
    using network = await createNetwork();
    await using server = await startGstreamerServer({
      launch: playMp4(CLIP.mp4),
      multicastHost: network.camera,
    });
    const record = (out: string, ...flags: string[]) =>
      network.client.run(process.execPath, [
        COMMAND,
        'record',
        server.url,
        '--out',
        out,
        '--once',
        '--transport',
        'multicast',
        ...flags,
      ]);
    const [brief, whole] = [outputFile(), outputFile()];
    const [wrong] = await Promise.all([
      record(outputFile(), '--multicast-interface', 'eth7').catch(String),
      record(brief, '--duration', '2', '--multicast-interface', 'eth0'),
      record(whole),
    ]);
    expect(wrong).to.match(/no interface "eth7".*It has lo, eth0/);
    // If it was the second to join, up to 1.2 s of its 2 s have gone by before a key frame.
    await expectPartOfClip(brief, 20);
    await expectPartOfClip(whole, 100);
    expect((await pictureHashes(whole)).at(-1)).to.equal((await pictureHashes(CLIP.mp4)).at(-1));
  });

  it('reads MPEG-TS that ffmpeg sends to a group', async () => {
    using network = await createNetwork();
    const group = 'udp://239.77.1.1:5000';
    await using sender = network.camera.start('ffmpeg', [
      ...[
        '-v',
        'error',
        '-re',
        '-i',
        CLIP.mp4,
        '-c',
        'copy',
        '-f',
        'mpegts',
        `${group}?pkt_size=1316`,
      ],
    ]);
    const out = outputFile();
    await network.client.run(process.execPath, [
      COMMAND,
      'record',
      group,
      '--out',
      out,
      '--duration',
      '2',
      '--multicast-interface',
      network.client.address,
    ]);
    await sender.stop();
    await expectPartOfClip(out, 25);
  });
});
