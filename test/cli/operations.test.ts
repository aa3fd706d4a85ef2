import { existsSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { clip, startCamera, withLogin } from '../support/camera.js';
import { millrace } from '../support/cli.js';
import { looped } from '../support/clips.js';
import { oldRecording } from '../support/old-recordings.js';
import { smallDisk } from '../support/small-disk.js';
import { CLIP } from '../support/media.js';
import { temporaryFolder } from '../support/temporary-folder.js';

const liveCamera = () => startCamera({ tracks: [looped(clip.video)], pace: 'real-time' });

function config(text: string, path = join(temporaryFolder(), 'millrace.yaml')) {
  writeFileSync(path, `port: 0\n${text}`);
  return path;
}

describe('what the commands keep', () => {
  it('is said in words at the start, and each deletion is logged', async () => {
    await using camera = await liveCamera();
    const [root, out] = [temporaryFolder(), temporaryFolder()];
    const files = [join(root, 'door'), out].map((it) => [
      oldRecording(it, 31),
      oldRecording(it, 29),
    ]);
    const limits = ['--max-age', '30d', '--max-size', '500G'];
    await using serve = millrace([
      'serve',
      `door=${camera.url}`,
      '--port=0',
      '--record',
      root,
      ...limits,
    ]);
    await using record = millrace(['record', camera.url, '--out', out, ...limits]);
    for (const [index, program] of [serve, record].entries()) {
      await program.waitForLine(/Deleted .* \(1 kB\), because it was older than 30 days/);
      expect(program.stderr)
        .to.match(/^Recording to .*, keeping 30 days, at most 500 GB/)
        .and.include(files[index][0]);
      expect(files[index].map(existsSync)).to.eql([false, true]);
    }
  });

  it('is everything when a limit has no unit and would keep no whole file', async () => {
    await using camera = await liveCamera();
    const [root, out] = [temporaryFolder(), temporaryFolder()];
    const files = [join(root, 'door'), out].flatMap((it) => [
      oldRecording(it, 3),
      oldRecording(it, 2),
    ]);
    const path = config(
      `record: ${root}\nmaxAge: 30\nmaxSize: 500\nstreams:\n  door: ${camera.url}\n`,
    );
    const programs = [
      millrace(['serve', '--config', path, '--duration=2']),
      millrace([
        'record',
        camera.url,
        '--out',
        out,
        '--max-age=30',
        '--max-size=500',
        '--duration=1',
      ]),
    ];
    for (const { exited } of programs) {
      const { status, stderr } = await exited;
      expect(status).to.equal(0);
      expect(stderr)
        .to.include('such as 30d. [UNIT_MISSING]')
        .and.include('such as 500G. [UNIT_MISSING]')
        .and.include('keeping everything');
    }
    expect(files.filter(existsSync)).to.eql(files);
  });

  it('follows a small limit that has its unit', async () => {
    const out = temporaryFolder();
    const file = oldRecording(out, 1);
    await using camera = await liveCamera();
    await using record = millrace(['record', camera.url, '--out', out, '--max-age=30s']);
    await record.waitForLine(/older than 30 seconds/);
    expect(existsSync(file)).to.be.false;
  });

  it('makes room on a disk that is full from the start', async function () {
    using disk = smallDisk(this, 6);
    const files = [3, 2, 1].map((daysAgo) => oldRecording(disk.path, daysAgo, 1.5e6));
    disk.fill();
    await using camera = await liveCamera();
    await using record = millrace(['record', camera.url, '--out', disk.path, '--min-free=2M']);
    await record.waitForLine(/Z\.mp4$/, 'stdout');
    expect(files.map(existsSync)).to.eql([false, false, true]);
    expect(record.stderr).to.include('keeping everything, as long as 2 MB of the disk stays free');
  });

  it('is refused for a --min-free with no unit', async () => {
    const { status, stderr } = await millrace([
      'serve',
      'a=',
      '--record=x',
      '--min-free=10',
      '--check',
    ]).exited;
    expect([status, stderr.includes('such as 10M or 10G')]).to.eql([2, true]);
  });
});

describe('the log', () => {
  it('has one object a line with --log-format json, and tells of a failure and its end', async () => {
    await using camera = await liveCamera();
    const url = withLogin(camera.url, 'ann:hunter2');
    await using serve = millrace([
      'serve',
      `door=${url}`,
      '--port=0',
      '--log-format=json',
      '--verbose',
      '--record',
      temporaryFolder(),
    ]);
    await serve.waitForLine(/RTP-Info|Range: npt/);
    camera.connections[0].close();
    await serve.waitForLine(/STREAM_RECOVERED/);
    const { stdout, stderr } = await serve.stop();
    const lines = (stdout + stderr)
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line));
    for (const line of lines) {
      expect(line).to.include.keys('time', 'level', 'stream', 'code', 'message');
      expect(Date.parse(line.time)).to.be.closeTo(Date.now(), 60_000);
    }
    expect(
      lines.filter(({ stream }) => stream === 'door').map(({ level, code }) => `${level} ${code}`),
    ).to.include.members(['warning RECONNECTING', 'info STREAM_RECOVERED']);
    expect(stdout + stderr).not.to.include('hunter2');
  });

  it('has a time before each line with --log-format timed, and tells that a camera is back', async () => {
    await using camera = await liveCamera();
    await using hls = millrace([
      'hls',
      camera.url,
      '--out',
      temporaryFolder(),
      '--log-format',
      'timed',
    ]);
    await hls.waitForLine(/index\.m3u8/);
    camera.connections[0].close();
    await hls.waitForLine(/^\d{4}-\d\d-\d\dT[\d:.]+Z The stream is back\.$/);
    expect(hls.stderr).to.match(/^\S+Z warning: .*\[RECONNECTING\]$/m);
  });

  it('has errors as JSON too', async () => {
    for (const args of [['serve'], ['serve', '--port=x']]) {
      const { status, stderr } = await millrace(['--log-format=json', ...args]).exited;
      expect(status).to.equal(2);
      expect(JSON.parse(stderr.split('\n')[0])).to.include({
        level: 'error',
        code: 'INVALID_OPTION',
      });
    }
  });

  it('tells of a login that is removed at SIGHUP', async () => {
    const path = config('logFormat: timed\nlogin: { username: ann, password: hunter2 }\n');
    await using serve = millrace(['serve', '--config', path]);
    await serve.waitForLine(/Dashboard/);
    config('logFormat: timed\n', path);
    process.kill(serve.pid!, 'SIGHUP');
    await serve.waitForLine(/Z The login for watching was removed\.$/);
  });
});

describe('millrace serve', () => {
  it('goes on after SIGHUP without a config file', async () => {
    await using serve = millrace(['serve', 'door=', '--port=0']);
    const [, url] = await serve.waitForLine(/Dashboard: (\S+)/);
    process.kill(serve.pid!, 'SIGHUP');
    await serve.waitForLine(/no --config/);
    expect((await fetch(`${url}readyz`)).status).to.equal(200);
  });

  it('warns of maxAge without record', async () => {
    await using serve = millrace(['serve', '--config', config('maxAge: 30d\n')]);
    await serve.waitForLine(/Dashboard/);
    await serve.waitForLine(/maxAge \(--max-age\) has no effect without record .*SETTING_UNUSED/);
  });

  it('warns of preEvent without record', async () => {
    const path = config('streams:\n  door: { preEvent: 5 }\n');
    const { stderr } = await millrace(['serve', '--check', '--config', path]).exited;
    expect(stderr).to.match(/preEvent of the stream door has no effect .*SETTING_UNUSED/);
  });

  it("logs Node's own warnings in the chosen format, and causes none with live.ts", async () => {
    const warner = "data:text/javascript,process.on('SIGUSR2',()=>process.emitWarning('Mind.'))";
    await using serve = millrace(['serve', `door=${CLIP.mp4}`, '--port=0', '--log-format=json'], {
      env: { NODE_OPTIONS: `--import=${warner}` },
    });
    const [url] = await serve.waitForLine(/http:\/\/[\d.:]+/);
    const body = (await fetch(`${url}/door/live.ts`)).body!.getReader();
    await body.read().finally(() => body.cancel());
    process.kill(serve.pid!, 'SIGUSR2');
    await serve.waitForLine(/Mind/);
    const lines = serve.stderr
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line));
    const warnings = lines.filter(({ level }) => level === 'warning');
    expect(warnings.map(({ message }) => message)).to.eql(['Mind.']);
  });

  it('with --check prints what would run, and dials and writes nothing', async () => {
    await using camera = await liveCamera();
    const home = temporaryFolder();
    const path = config(
      `rtspPort: 8554\nrecord: ~/rec\nmaxAge: 30d\nlogin: { username: ann, password: hunter2 }\n` +
        `streams:\n  door: ${withLogin(camera.url, 'ann:hunter2')}\n  studio: { record: false }\n`,
    );
    const env = { HOME: home, USERPROFILE: home };
    const { status, stdout } = await millrace(
      ['serve', '--config', path, '--out=~/hls', '--check'],
      { env },
    ).exited;
    expect(stdout.trim().split('\n')).to.eql([
      'Listening at http://127.0.0.1:0',
      'Listening at rtsp://127.0.0.1:8554',
      'Watching needs a login. Publishing needs a login.',
      `Writing HLS to ${home}/hls.`,
      `Recording to ${join(home, 'rec')}, keeping 30 days.`,
      `Stream door: ${withLogin(camera.url, 'ann:***')}`,
      'Stream studio: waits for a publisher (not recorded)',
    ]);
    expect([status, camera.connections.length, readdirSync(home)]).to.eql([0, 0, []]);
  });

  it('with --check fails for what would stop a start', async () => {
    const junk = config('');
    const cases = [
      ['--config', config('prot: 1\n')],
      ['a=', '--tls-cert', junk, '--tls-key', junk],
      ['a=ftp://x/y'],
      ['a=', '--port', '9000', '--rtsp-port', '9000'],
      ['a=', '--record', junk],
      ['a=', '--out', join(junk, 'hls')],
    ];
    for (const args of cases)
      expect(
        (await millrace(['serve', '--check', ...args]).exited).status,
        args.join(' '),
      ).to.be.oneOf([1, 2]);
  });
});

describe('millrace convert', () => {
  it('warns that it writes MP4 to a name that says otherwise', async () => {
    const { stderr } = await millrace(['convert', CLIP.mp4, join(temporaryFolder(), 'a.mkv')])
      .exited;
    expect(stderr).to.match(/is MP4, although its name ends in \.mkv.*OUTPUT_NAME_MISLEADS/);
  });

  it('says what it can read, when it is given a playlist or a foreign address', async () => {
    const refusalOf = async (input: string) =>
      (await millrace(['convert', input, join(temporaryFolder(), 'a.mp4')]).exited).stderr;
    expect(await refusalOf(config('#EXTM3U\n#EXT-X-VERSION:3\n'))).to.include(
      'its http:// address',
    );
    expect(await refusalOf('srt://admin:hunter2@127.0.0.1:1'))
      .to.match(/Cannot read srt:.*rtmp.*INVALID_URL/)
      .and.not.include('hunter2');
  });
});
