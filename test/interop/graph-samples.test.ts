import { once } from 'node:events';
import { mkdirSync, watch } from 'node:fs';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import { expect } from 'chai';
import { clip, startCamera } from '../support/camera.js';
import { sample } from '../support/cli.js';
import { picturesIn } from '../support/hls-output.js';
import { CLIP, pictureHashes } from '../support/media.js';
import { describeWith } from '../support/programs.js';
import { temporaryFolder } from '../support/temporary-folder.js';

describeWith(['ffmpeg'], 'the samples of the graph', () => {
  let pictures: string[];
  before(async () => (pictures = await pictureHashes(CLIP.video)));

  it('custom-element keeps the key frames', async () => {
    expect((await sample('custom-element').exited).stdout).to.equal('kept 8, dropped 192\n');
  });

  it('reusable-bin records two cameras, and draws its graph', async () => {
    await using front = await startCamera({ tracks: [clip.video] });
    await using back = await startCamera();
    const out = temporaryFolder();
    const { status, stdout } = await sample('reusable-bin', [front.url, back.url, out]).exited;
    expect([status, stdout.match(/RtpToMp4/g)!.length]).to.deep.equal([0, 2]);
    expect(await pictureHashes(join(out, 'front.mp4'))).to.deep.equal(pictures);
    expect(await pictureHashes(join(out, 'back.mp4'))).to.deep.equal(pictures.slice(0, 50));
  });

  it('record-with-viewers keeps every picture while a viewer comes and goes', async () => {
    let goOn!: () => void;
    const hasLeft = new Promise<void>((resolve) => (goOn = resolve));
    await using camera = await startCamera({
      tracks: [clip.video],
      frame: (_, { frameIndex }) => (frameIndex === 70 ? hasLeft : undefined),
    });
    const file = join(temporaryFolder(), 'a.mp4');
    await using program = sample('record-with-viewers', [camera.url, file, '0']);
    const [address] = await program.waitForLine(/http:\S+/);
    for await (const bytes of (await fetch(address)).body!) {
      expect(Buffer.from(bytes).toString('latin1', 4, 8)).to.equal('ftyp');
      break;
    }
    await program.waitForLine(/A viewer left/);
    goOn();
    expect((await program.exited).status).to.equal(0);
    expect(await pictureHashes(file)).to.deep.equal(pictures);
  });

  it('supervised-cameras adds and removes cameras', async () => {
    await using camera = await startCamera({ tracks: [clip.video], ending: 'silence' });
    const [out, input] = [temporaryFolder(), new PassThrough()];
    await using program = sample('supervised-cameras', [out], { input });
    for (const name of ['door', 'yard']) {
      mkdirSync(join(out, name));
      const watcher = watch(join(out, name), (_, file) => file === 'index.m3u8' && watcher.close());
      input.write(`add ${name} ${camera.url}\n`);
      await once(watcher, 'close');
    }
    input.write('remove door\n');
    await program.waitForLine(/door ended/);
    await camera.until(() => camera.connections[0].closed);
    expect(camera.connections[1].closed).to.be.false;
    input.end();
    expect((await program.exited).status).to.equal(0);
    expect((await picturesIn(join(out, 'yard'))).slice(0, 50)).to.deep.equal(pictures.slice(0, 50));
  });
});
