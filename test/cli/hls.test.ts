import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { expect } from 'chai';
import { clip, closedUrl, startCamera, startPeer, withLogin } from '../support/camera.js';
import { millrace } from '../support/cli.js';
import { temporaryFolder } from '../support/temporary-folder.js';

async function expectFailure(url: string, code: string, flags = ['--out', temporaryFolder()]) {
  const { status, stdout, stderr } = await millrace(['hls', withLogin(url, 'me:s3cret'), ...flags])
    .exited;
  expect(stderr)
    .to.match(new RegExp(`^error: [^\\n]+ \\[${code}\\]\\n$`))
    .and.not.contain('s3cret');
  expect([status, stdout]).to.deep.equal([1, '']);
}

describe('millrace hls', () => {
  it('fails with one message for an unreachable host', async () => {
    await expectFailure(await closedUrl(), 'CONNECTION_FAILED', [
      '--once',
      '--out',
      temporaryFolder(),
    ]);
  });

  it('fails with one message for a wrong password', async () => {
    await using camera = await startCamera({ login: { username: 'me', password: 'other' } });
    await expectFailure(camera.url, 'UNAUTHORIZED');
  });

  it('fails with one message for a path that is not there', async () => {
    await using camera = await startCamera({ respond: (_, reply) => void (reply.status = 404) });
    await expectFailure(camera.url, 'NOT_FOUND');
  });

  it('fails with one message for a peer that is not RTSP', async () => {
    await using peer = await startPeer((socket) => socket.write('SSH-2.0-OpenSSH_9.2\r\n'));
    await expectFailure(peer.url, 'NOT_RTSP');
  });

  it('fails with one message for a folder that cannot be written', async () => {
    await using camera = await startCamera();
    const file = join(temporaryFolder(), 'file');
    await writeFile(file, '');
    await expectFailure(camera.url, 'OUTPUT_NOT_WRITABLE', ['--out', join(file, 'hls')]);
  });

  for (const signal of ['SIGINT', 'SIGTERM'] as const) {
    it(`prints the playlist's path, and stops cleanly on ${signal}`, async () => {
      await using camera = await startCamera({ tracks: [clip.video], ending: 'silence' });
      const out = temporaryFolder();
      await using command = millrace(['hls', camera.url, '--out', out]);
      await command.waitForLine(/index\.m3u8$/, 'stdout');
      process.kill(command.pid!, signal);
      expect(await command.exited).to.include({ status: 0, stderr: '' });
      expect(camera.requests.at(-1)!.method).to.equal('TEARDOWN');
    });
  }

  const url = 'rtsp://me:s3cret@127.0.0.1:1/live';
  for (const words of [
    [url],
    ['hls', url],
    ['hls', url, '--out', 'out', '--window', 'soon'],
    ['hls', url.replace('rtsp', 'ftp'), '--out', 'out'],
  ]) {
    it(`exits 2 for the usage "${words.join(' ').replace('me:s3cret@', '')}"`, async () => {
      const { status, stderr } = await millrace(words, { cwd: temporaryFolder() }).exited;
      expect(stderr)
        .to.match(/^error: /)
        .and.not.contain('s3cret');
      expect(status).to.equal(2);
    });
  }
});
