import { once } from 'node:events';
import { readdirSync, writeFileSync } from 'node:fs';
import { connect } from 'node:http2';
import { join } from 'node:path';
import { expect } from 'chai';
import { clip, closedUrl, startCamera, withLogin } from '../support/camera.js';
import { selfSigned } from '../support/certificate.js';
import { millrace } from '../support/cli.js';
import { looped } from '../support/clips.js';
import { picturesIn } from '../support/hls-output.js';
import { CLIP, pictureHashes } from '../support/media.js';
import { describeWith, start, type RunningProgram } from '../support/programs.js';
import { temporaryFolder } from '../support/temporary-folder.js';

const origin = async (program: RunningProgram, scheme: string) =>
  (await program.waitForLine(new RegExp(`${scheme}://[\\d.:]+`), 'stdout'))[0];

describeWith(['ffmpeg', 'openssl'], 'millrace serve', () => {
  it('gives pulled and pushed streams by RTSP, as HLS and as live.mp4', async () => {
    const ports = [
      '--port',
      '0',
      '--rtsp-port',
      '0',
      '--rtmp-port',
      '0',
      '--segment-duration',
      '1',
    ];
    await using serve = millrace([
      'serve',
      `file=${CLIP.mp4}`,
      ...ports,
      '--publish-login',
      'ann:secret',
      '--verbose',
    ]);
    const [http, rtsp, rtmp] = await Promise.all(
      ['http', 'rtsp', 'rtmp'].map((it) => origin(serve, it)),
    );
    const push = (...target: string[]) =>
      start('ffmpeg', [
        '-re',
        '-stream_loop',
        '-1',
        '-i',
        CLIP.mp4,
        '-c',
        'copy',
        '-progress',
        'pipe:1',
        '-f',
        ...target,
      ]);
    expect((await push('flv', `${rtmp}/live/obs`).exited).status).to.equal(1);
    await using byRtmp = push('flv', `${rtmp}/live/obs?user=ann&pass=secret`);
    await using byRtsp = push('rtsp', withLogin(`${rtsp}/phone`, 'ann:secret'));
    await Promise.all([byRtmp, byRtsp].map((it) => it.waitForLine(/^frame=[1-9]/)));

    const source = (await pictureHashes(CLIP.video)).join();
    for (const name of ['file', 'obs', 'phone']) {
      const urls = [`${rtsp}/${name}`, `${http}/${name}/index.m3u8`, `${http}/${name}/live.mp4`];
      for (const seen of await Promise.all(
        urls.map((url) => pictureHashes(url, ['-analyzeduration', '200000'], ['-frames:v', '10'])),
      )) {
        expect(seen).to.have.length(10);
        expect(source).to.contain(seen.join());
      }
    }
    expect((await fetch(`${http}/healthz`)).status).to.equal(200);
    const { status, stderr } = await serve.stop();
    expect(status).to.equal(0);
    expect(stderr).to.contain('ANNOUNCE').and.not.contain('secret');
  });

  it('writes HLS and recordings whole, and with --once ends with its streams', async () => {
    await using camera = await startCamera();
    const [out, record] = [temporaryFolder(), temporaryFolder()];
    const { status, stderr } = await millrace([
      'serve',
      `a=${camera.url}`,
      '--port',
      '0',
      '--once',
      '--out',
      out,
      '--record',
      record,
    ]).exited;
    expect(status).to.equal(0);
    expect(stderr).to.match(/^Recording to .*, keeping everything, until the disk is full\.\n$/);
    const source = (await pictureHashes(CLIP.video)).slice(0, 50);
    expect(await picturesIn(join(out, 'a'))).to.eql(source);
    expect(await pictureHashes(join(record, 'a', readdirSync(join(record, 'a'))[0]))).to.eql(
      source,
    );
    expect(
      (await millrace(['serve', `a=${await closedUrl()}`, '--port', '0', '--once']).exited).status,
    ).to.equal(1);
  });

  it('keeps the live view when the disk is full', async () => {
    await using camera = await startCamera({ tracks: [looped(clip.video)], pace: 'real-time' });
    const record = temporaryFolder();
    // A limit on the size of files fails a write half-way, as a full disk does.
    const command = [
      process.execPath,
      join(import.meta.dirname, '../../dist/cli/main.js'),
      'serve',
      `a=${camera.url}`,
    ];
    await using serve = start('prlimit', [
      '--fsize=40000',
      ...command,
      '--port',
      '0',
      '--record',
      record,
    ]);
    await serve.waitForLine(/DISK_FULL/, 'stderr');
    const live = await pictureHashes(
      `${await origin(serve, 'http')}/a/live.mp4`,
      ['-analyzeduration', '200000'],
      ['-frames:v', '30'],
    );
    expect(live).to.have.length(30);
    expect(
      await pictureHashes(
        join(
          record,
          'a',
          readdirSync(join(record, 'a')).find((it) => it.endsWith('.mp4'))!,
        ),
      ),
    ).not.to.be.empty;
  });

  it('speaks HTTP/2 over TLS, behind a login', async () => {
    const { cert, certFile, keyFile } = await selfSigned();
    await using serve = millrace(
      ['serve', `a=${CLIP.mp4}`, '--port', '0', '--tls-cert', certFile, '--tls-key', keyFile],
      { env: { MILLRACE_LOGIN: 'ann:a:b' } },
    );
    const session = connect(await origin(serve, 'https'), { ca: cert });
    const status = async (login: string) =>
      (
        await once(
          session.request({ ':path': '/a/live.mp4', authorization: `Basic ${btoa(login)}` }),
          'response',
        )
      )[0][':status'];
    expect([await status('ann:a:b'), await status('ann:a')]).to.eql([200, 401]);
    session.destroy();
  });

  it('at SIGHUP changes only the streams that differ, and none after a mistake', async () => {
    await using camera = await startCamera({ tracks: [looped(clip.video)], pace: 'real-time' });
    const path = join(temporaryFolder(), 'millrace.yaml');
    const save = (...names: string[]) =>
      writeFileSync(
        path,
        `port: 0\nstreams:\n${names.map((name) => `  ${name}: ${camera.url}/${name}\n`).join('')}`,
      );
    const count = (method: string, name: string) =>
      camera.requests.filter((it) => it.method === method && it.url.includes(name)).length;
    save('kept', 'gone');
    await using serve = millrace(['serve', '--config', path]);
    await camera.until(() => count('PLAY', 'kept') && count('PLAY', 'gone'));
    save('kept', '../wrong');
    process.kill(serve.pid!, 'SIGHUP');
    await serve.waitForLine(/line 4.*INVALID_CONFIG/);
    save('kept', 'fresh');
    process.kill(serve.pid!, 'SIGHUP');
    await camera.until(() => count('PLAY', 'fresh') && count('TEARDOWN', 'gone'));
    expect([count('PLAY', 'kept'), count('TEARDOWN', 'kept')]).to.eql([1, 0]);
  });

  it('at SIGHUP gives a refused login one more try', async () => {
    let isLocked = true;
    await using camera = await startCamera({
      respond(_, response) {
        if (isLocked) response.status = 403;
      },
    });
    const path = join(temporaryFolder(), 'millrace.yaml');
    writeFileSync(path, `port: 0\nstreams:\n  door: ${camera.url}\n`);
    await using serve = millrace(['serve', '--config', path]);
    await serve.waitForLine(/FORBIDDEN/);
    isLocked = false;
    process.kill(serve.pid!, 'SIGHUP');
    await camera.until(() => camera.requests.some(({ method }) => method === 'PLAY'));
  });

  it('ignores SIGHUP while it stops', async () => {
    const path = join(temporaryFolder(), 'millrace.yaml');
    const save = (name: string) =>
      writeFileSync(path, `port: 0\nstreams:\n  ${name}: ${camera.url}\n`);
    await using camera = await startCamera({
      tracks: [looped(clip.video)],
      pace: 'real-time',
      respond({ method }) {
        if (method !== 'TEARDOWN') return;
        save('yard');
        process.kill(serve.pid!, 'SIGHUP');
        return null;
      },
    });
    save('door');
    await using serve = millrace(['serve', '--config', path]);
    await fetch(`${await origin(serve, 'http')}/door/live.mp4`, { method: 'HEAD' });
    expect(await serve.stop()).to.include({ status: 0, stderr: '' });
  });
});
