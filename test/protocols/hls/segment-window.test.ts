import { expect } from 'chai';
import { SegmentWindow } from '../../../protocols/hls/segment-window.js';

describe('SegmentWindow', () => {
  it('keeps files longer only while they have been in a longer playlist', () => {
    const start = { targetSeconds: 2, keepsAll: false, hasEnded: false, segments: [] };
    const window = new SegmentWindow(
      { ...start, mediaSequence: 0, discontinuitySequence: 0 },
      12_000,
    );
    const files = new Set<string>();
    const counts = Array.from({ length: 200 }, (_, index) => {
      const durationMs = index === 20 ? 60_000 : 2000;
      const segment = {
        name: `${index}`,
        init: 'init',
        durationMs,
        wallclock: 0,
        discontinuity: false,
      };
      files.add(segment.name);
      for (const name of window.add(segment)) files.delete(name);
      return files.size;
    });
    // Six are listed, and each stays for the playlist's 12 s and its own 2 s (RFC 8216, 6.2.2).
    expect([counts[19], counts[199]]).to.eql([6 + 7, 6 + 7]);
  });
});
