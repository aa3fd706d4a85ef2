import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { clip, short, startCamera } from '../support/camera.js';
import { millrace } from '../support/cli.js';
import { picturesIn, playlistIn } from '../support/hls-output.js';
import { judgePlaylist } from '../support/judge/index.js';
import { CLIP, pictureHashes } from '../support/media.js';
import { describeWith } from '../support/programs.js';
import { temporaryFolder } from '../support/temporary-folder.js';

describeWith(['ffmpeg'], 'millrace hls, restarted after SIGKILL', () => {
  it('continues the playlist, and overwrites no segment', async () => {
    await using camera = await startCamera({
      eachConnection: (index) =>
        index === 0 ? { tracks: [clip.video], ending: 'silence' } : { tracks: [short.video] },
    });
    const out = temporaryFolder();
    const args = ['hls', camera.url, '--out', out, '--once'];
    const killed = millrace(args);
    await killed.waitForLine(/index\.m3u8/);
    await killed.stop('SIGKILL');
    const before = playlistIn(out);
    const contents = () => before.segments.map(({ uri }) => readFileSync(join(out, uri), 'base64'));
    const kept = contents();

    expect((await millrace(args).exited).status).to.equal(0);
    judgePlaylist(playlistIn(out), before);
    expect(contents()).to.deep.equal(kept);
    const all = await pictureHashes(CLIP.video);
    expect(await picturesIn(out)).to.deep.equal([
      ...all.slice(0, 50 * kept.length),
      ...all.slice(0, 50),
    ]);
  });
});
