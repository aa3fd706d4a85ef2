// Millrace reads HLS with hls-parser, as the judge does, so a mistake of that package could pass both.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { M3U8Parser, PlaylistLevelType } from 'hls.js';
import { HlsPipeline } from '../../index.js';
import { playlistIn } from '../support/hls-output.js';
import { CLIP } from '../support/media.js';
import { temporaryFolder } from '../support/temporary-folder.js';

const BASE = 'http://camera.invalid/';

describe("the parser of hls.js, on Millrace's playlists,", () => {
  for (const mode of ['live', 'vod'] as const) {
    it(`finds the same as hls-parser in ${mode} mode`, async () => {
      const directory = temporaryFolder();
      // The second run goes on behind a discontinuity.
      for (let run = 0; run < 2; run++)
        await new HlsPipeline({ source: CLIP.mp4, directory, mode }).run();
      const index = M3U8Parser.parseMasterPlaylist(
        readFileSync(join(directory, 'index.m3u8'), 'utf8'),
        BASE,
      );
      const { text, entries } = playlistIn(directory);
      const media = M3U8Parser.parseLevelPlaylist(text, BASE, 0, PlaylistLevelType.MAIN, 0, null);
      expect([index.playlistParsingError, media.playlistParsingError]).to.eql([null, null]);
      expect(index.levels[0].videoCodec).to.match(/^avc1\./);
      expect(
        media.fragments.map((it) => [it.relurl, it.sn, it.cc, it.duration, it.initSegment?.relurl]),
      ).to.eql(
        entries.map((it) => [
          it.uri,
          it.mediaSequenceNumber,
          it.discontinuitySequence,
          it.duration,
          it.map?.uri,
        ]),
      );
    });
  }
});
