import { expect } from 'chai';
import fc from 'fast-check';
import {
  parseMediaPlaylist,
  serializeMediaPlaylist,
} from '../../../protocols/hls/media-playlist.js';

const playlists = fc.record({
  targetSeconds: fc.integer({ min: 1, max: 60 }),
  mediaSequence: fc.nat(),
  discontinuitySequence: fc.nat(),
  keepsAll: fc.boolean(),
  hasEnded: fc.boolean(),
  segments: fc.array(
    fc.record({
      name: fc.nat().map((number) => `segment-${number}-0123abcd.m4s`),
      init: fc.nat(2).map((number) => `init-${number}-0123abcd.mp4`),
      durationMs: fc.integer({ min: 1, max: 6_000_000 }).map((hundredths) => hundredths / 100),
      wallclock: fc.integer({ min: 0, max: 4e12 }),
      discontinuity: fc.boolean(),
    }),
  ),
});

describe('a media playlist', () => {
  it('reads back as it was written', () =>
    fc.assert(
      fc.property(playlists, (playlist) => {
        expect(parseMediaPlaylist(serializeMediaPlaylist(playlist))).to.deep.equal(playlist);
      }),
    ));

  it('names no file but ours, and can be written again, however it was damaged', () =>
    fc.assert(
      fc.property(playlists, fc.nat(), fc.nat(9), fc.string(), (playlist, place, cut, junk) => {
        const text = serializeMediaPlaylist(playlist);
        const at = place % text.length;
        const found = parseMediaPlaylist(text.slice(0, at) + junk + text.slice(at + cut));
        for (const { name, init } of found?.segments ?? [])
          expect(name + init).to.match(/^[\w.-]+$/);
        if (found) expect(serializeMediaPlaylist(found)).not.to.contain('NaN');
      }),
    ));
});
