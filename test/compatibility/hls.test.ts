import { readdirSync } from 'node:fs';
import { createServer } from 'node:http';
import { expect } from 'chai';
import { createHlsHandler, HlsPipeline, type HlsPipelineOptions } from '../../index.js';
import { failure } from '../support/camera.js';
import { copyOfFixture, filesIn, fixture } from '../support/fixtures.js';
import { playlistIn } from '../support/hls-output.js';
import { listen } from '../support/http.js';
import { judgePlaylist, type Waivers } from '../support/judge/index.js';

/** What that release did not do yet. */
const AS_RELEASED: Waivers = {
  waive: ['six-segments', 'index-average-bandwidth', 'index-frame-rate'],
};

/** Adds the clip's three seconds to a folder. */
function addClip(directory: string, options: Partial<HlsPipelineOptions>): Promise<void> {
  return new HlsPipeline({ source: fixture('clip.mp4'), directory, ...options }).run();
}

describe('an HLS folder of release 34eee72', () => {
  for (const [mode, numbers] of [
    ['live', [2, 3, 4, 5, 6, 7]],
    ['vod', [0, 1, 2, 3, 4, 5]],
  ] as const) {
    it(`is continued in ${mode} mode, behind a discontinuity, with its segments untouched`, async () => {
      const directory = copyOfFixture(`hls-${mode}`);
      const before = playlistIn(directory, AS_RELEASED);
      const oldFiles = filesIn(directory);
      await addClip(directory, { mode });

      const after = playlistIn(directory);
      const files = filesIn(directory);
      judgePlaylist(after, before);
      expect(after.segments.map((it) => it.mediaSequenceNumber)).to.deep.equal(numbers);
      expect(after.segments.findIndex((it) => it.discontinuity)).to.equal(3);
      for (const { uri, map } of after.segments) expect(files).to.include.keys(uri, map!.uri);
      for (const name of before.segments.flatMap(({ uri, map }) => [uri, map!.uri])) {
        expect(files[name], name).to.deep.equal(oldFiles[name]);
      }
    });

    it(`is served as it was written in ${mode} mode`, async () => {
      const directory = copyOfFixture(`hls-${mode}`);
      await using server = await listen(createServer(createHlsHandler({ directory })));
      const files = filesIn(directory);
      expect(files).to.include.keys('index.m3u8', 'media.m3u8');
      for (const [name, bytes] of Object.entries(files)) {
        const response = await fetch(`${server.url}/${name}`);
        const type = name.endsWith('.m3u8') ? 'application/vnd.apple.mpegurl' : 'video/mp4';
        expect(response.status, name).to.equal(200);
        expect(response.headers.get('Content-Type'), name).to.equal(type);
        expect(Buffer.from(await response.arrayBuffer()), name).to.deep.equal(bytes);
      }
    });
  }

  it("loses its old files, and the killed run's draft, once the live window has moved on", async () => {
    const directory = copyOfFixture('hls-live');
    const oldNames = readdirSync(directory);
    expect(oldNames.filter((name) => name.endsWith('.tmp'))).to.have.length(1);
    await addClip(directory, { mode: 'live', windowMs: 3000, loop: true, durationMs: 15_000 });
    const kept = readdirSync(directory).filter((name) => oldNames.includes(name));
    expect(kept).to.have.members(['index.m3u8', 'media.m3u8']);
  });

  it('is refused in live mode if it was written in vod mode', async () => {
    const directory = copyOfFixture('hls-vod');
    await failure(addClip(directory, { mode: 'live' }), 'PLAYLIST_CONFLICT');
    expect(filesIn(directory)).to.deep.equal(filesIn(fixture('hls-vod')));
  });
});
