import { expect } from 'chai';
import {
  FRAMING_QUIRKS,
  gap,
  LOSSES,
  newCount,
  newSsrc,
  packets,
  reordered,
} from '../../support/camera-quirks.js';
import { failure } from '../../support/camera.js';
import { picturesIn } from '../../support/hls-output.js';
import { describeWith } from '../../support/programs.js';
import { expectWhole, pictures, play, unharmedBy } from './play.js';

describeWith(['ffmpeg'], 'cameras: framing and RTP', () => {
  unharmedBy(FRAMING_QUIRKS);

  for (const [title, script] of Object.entries(LOSSES)) {
    it(`drops the damaged picture and resumes at a key frame after ${title}`, async () => {
      const all = await pictures();
      const found = await picturesIn((await play(script)).directory);
      expect(found).to.deep.equal([...all.slice(0, 30), ...all.slice(50)]);
    });
  }

  it('puts UDP packets in order, and drops repeats', async () => {
    await expectWhole(reordered(), { transport: 'udp' });
  });

  for (const [code, script] of Object.entries({
    SSRC_CHANGED: newSsrc,
    SEQUENCE_RESTARTED: newCount,
    PACKETS_LOST: gap,
    TIMESTAMP_JUMP: packets(0, (it, frame) => ({
      timestamp: it.timestamp + (frame > 40 ? 9e7 : 0),
    })),
  })) {
    it(`fails with ${code} in strict mode`, () => failure(play(script, { strict: true }), code));
  }

  it('plays a correct camera in strict mode', () => expectWhole({}, { strict: true }));
});
