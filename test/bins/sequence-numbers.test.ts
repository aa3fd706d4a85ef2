import { expect } from 'chai';
import type { RtpFields } from '../../index.js';
import { COUNTS, numbered } from '../support/camera-quirks.js';
import { short } from '../support/camera.js';
import { receive } from '../support/receive.js';
import { bytesOf } from '../support/rtp.js';

const whole = [short.video, short.audio].map(bytesOf);
const correct = (count: number) => (65_496 + count) % 65_536;
/** One packet for each frame, so that the 40th packet is the 40th frame. */
const unfragmented = { maxPayloadBytes: 60_000, tracks: [short.video.slice(1)] };

describe('a sequence number', () => {
  for (const [title, numberOf] of Object.entries(COUNTS)) {
    for (const transport of ['tcp', 'udp'] as const) {
      it(`costs nothing over ${transport} when it ${title}`, async () => {
        const script = { ...numbered(numberOf), maxPayloadBytes: 400 };
        const { tracks, stats } = await receive(script, { transport });
        expect(tracks.map(bytesOf)).to.deep.equal(whole);
        expect(tracks.flat().filter((it) => it.discontinuity)).to.be.empty;
        expect(stats).to.include({ lost: 0, dropped: 0 });
      });
    }

    it(`still shows a loss on either side of where it ${title}`, async () => {
      for (const lost of [39, 40, 45]) {
        const script = { ...numbered(numberOf, (it) => it === lost), ...unfragmented };
        expect((await receive(script)).warnings, `packet ${lost}`).to.include('PACKETS_LOST');
      }
    });
  }

  it('shows the loss of the frame that had the number 0', async () => {
    const { stats } = await receive({ ...numbered(correct, (it) => it === 40), ...unfragmented });
    expect(stats.lost).to.equal(1);
  });

  it('waits for a 0 that 1 has overtaken', async () => {
    let zero: RtpFields;
    const { tracks } = await receive({
      tracks: [{ frames: short.video, firstSequenceNumber: 65_530 }],
      maxPayloadBytes: 400,
      rtp(packet) {
        if (packet.sequenceNumber === 0) zero = packet;
        return [[], [packet, zero]][packet.sequenceNumber];
      },
    });
    expect(bytesOf(tracks[0])).to.deep.equal(whole[0]);
  });
});
