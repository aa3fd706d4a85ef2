import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { Gateway } from '../../index.js';
import { checkJobOptions } from '../../jobs/job-options.js';
import { millrace } from '../support/cli.js';
import { CLIP, generate, pictureHashes } from '../support/media.js';
import { describeWith } from '../support/programs.js';
import { temporaryFolder } from '../support/temporary-folder.js';

describeWith(['ffmpeg'], 'inputs and targets of a gateway', () => {
  it('go from an MKV file by RTMP to a second gateway, and on by HTTP as MPEG-TS to a third', async () => {
    await using second = new Gateway({ port: 0, rtmpPort: 0 });
    await second.start();
    const folder = temporaryFolder();
    const [config, state] = [join(folder, 'millrace.json'), join(folder, 'state.json')];
    const source = await generate('clip.mkv', ['-i', CLIP.mp4, '-c', 'copy']);
    const target = `${second.urls.rtmp}/live/s3cr3t`;
    writeFileSync(config, JSON.stringify({ streams: { door: { source, forward: [target] } } }));
    const args = [
      ...'serve --port 0 --control-login a:b --state'.split(' '),
      state,
      '--config',
      config,
    ];
    const { stdout: plan } = await millrace([...args, '--check']).exited;
    const isPublished = new Promise((resolve) => second.once('source', resolve));
    await using first = millrace(args);
    const [url] = await first.waitForLine(/http:[^/]*\/\/[^/]+/);
    await isPublished;

    await using third = new Gateway({
      port: 0,
      streams: { door: `${second.urls.http}/s3cr3t/live.ts` },
    });
    await third.start();
    const seen = await pictureHashes(`${third.urls.http}/door/live.mp4`, [], ['-frames:v', '25']);
    expect(seen).to.have.length(25);
    expect(
      [...(await pictureHashes(CLIP.mp4)), ...(await pictureHashes(CLIP.mp4))].join(),
    ).to.include(seen.join());

    const headers = { Authorization: 'Bearer a:b', 'Content-Type': 'application/json' };
    const shown = await (await fetch(`${url}/api/streams/door`, { headers })).text();
    const edit = await fetch(`${url}/api/streams/door`, { method: 'PUT', headers, body: shown });
    expect(JSON.parse(readFileSync(state, 'utf8')).streams.door.forward).to.eql([target]);
    expect(plan).to.include('rtmp://127.0.0.1');
    expect(plan + shown + (await edit.text()) + first.stderr).to.not.include('s3cr3t');
  });
});

describe('a job', () => {
  it('may have any kind of input, and is refused a wrong one', () => {
    const check = (source: string) => () =>
      checkJobOptions({ command: 'hls', source, directory: 'out' });
    for (const source of [
      'udp://0.0.0.0:5000',
      'rtmp://127.0.0.1/live/a',
      'http://127.0.0.1/a.m3u8',
    ])
      check(source)();
    expect(check('udp://0.0.0.0')).to.throw('no UDP address');
  });
});
