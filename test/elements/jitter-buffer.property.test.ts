import { expect } from 'chai';
import fc from 'fast-check';
import type { RtpPacket } from '../../core/chunks.js';
import { JitterBuffer } from '../../elements/rtp/jitter-buffer.js';
import { staticFormat } from '../../protocols/sdp/static-formats.js';
import { ManualClock } from '../../testing/manual-clock.js';

const range = (from: number, length: number) => Array.from({ length }, (_, n) => from + n);

/** Its output is the packets' numbers, negative where they are marked as following a loss. */
function open(first = 0) {
  const clock = new ManualClock();
  const buffer = new JitterBuffer({ clock });
  const output: number[] = [];
  buffer.on('data', (p: RtpPacket) => output.push(p.discontinuity ? -p.timestamp : p.timestamp));
  const fields = { format: staticFormat(26), payloadType: 26, ssrc: 1, payload: Buffer.of(1) };
  const send = async (numbers: number[], thenWaitMs = 0) => {
    for (const n of numbers) {
      const sequenceNumber = (first + n) % 65_536;
      buffer.write({ ...fields, marker: true, sequenceNumber, timestamp: n, pts: n });
    }
    await clock.advance(thenWaitMs);
    return output;
  };
  return { clock, send };
}

describe('JitterBuffer', () => {
  it('passes packets in order at once, with no timer', async () => {
    const { clock, send } = open();
    expect([await send([0, 1, 2]), clock.pending]).to.eql([[0, 1, 2], 0]);
  });

  it('waits 200 ms for a missing packet, and drops it after that', async () => {
    const { send } = open();
    expect(await send([0, 2, 3], 199)).to.eql([0]);
    expect(await send([], 1)).to.eql([0, -2, 3]);
    expect(await send([1, 4])).to.eql([0, -2, 3, 4]);
  });

  it('holds 64 packets and no more', async () => {
    const { send } = open();
    expect(await send([0, ...range(2, 64)])).to.eql([0]);
    expect(await send([66])).to.eql([0, -2, ...range(3, 64)]);
  });

  it('sorts any permutation within the window, with repeats, across a wrap', async () => {
    const orders = fc.shuffledSubarray([...range(1, 64), ...range(1, 16)], { minLength: 80 });
    await fc.assert(
      fc.asyncProperty(orders, fc.integer({ min: 65_450, max: 65_535 }), async (order, first) => {
        expect(await open(first).send([0, ...order])).to.eql(range(0, 65));
      }),
    );
  });
});
