import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect } from 'chai';
import { RtspSourceBin, type ChannelPacket, type Frame } from '../../index.js';
import { DatagramPace } from '../../net/rtp/datagram-pace.js';
import { bindUdpPair } from '../../net/rtp/udp-pair.js';
import { clip, startCamera } from '../support/camera.js';

/** It takes Linux, and a system that grants a buffer in which the sample clip fits. */
async function mayGather() {
  const pair = await bindUdpPair();
  const { gatherableBytes } = pair[0];
  for (const socket of pair) socket.destroy();
  if (process.platform === 'linux') expect(gatherableBytes).to.be.above(0);
  return gatherableBytes >= 400_000;
}

describe('readDelayMs', () => {
  for (const transport of ['tcp', 'udp'] as const) {
    it(`has frames read in batches over ${transport}, and loses none when the camera hangs up meanwhile`, async function () {
      if (transport === 'udp' && !(await mayGather())) this.skip();
      const sent = clip.video.slice(0, 85);
      await using camera = await startCamera({
        tracks: [sent],
        pace: 'real-time',
        rtcp: () => [],
        ending: 'close',
      });
      const source = new RtspSourceBin({
        url: camera.url,
        onConnectionClosed: 'end',
        readDelayMs: 500,
        transport,
      });
      const [frames]: [Frame[], void] = await Promise.all([
        source.frames((await source.setUp())[0]).toArray(),
        source.start(),
      ]);
      expect(frames.map(({ data }) => data)).to.eql(sent.map(({ data }) => data));
      // With no sender reports, a frame's date is that of the read that brought it.
      expect(new Set(frames.slice(-20).map(({ wallclock }) => wallclock)).size).to.be.below(8);
    });
  }
});

describe('a UDP socket that gathers', () => {
  it("takes only its sender's datagrams, keeps its port, and follows a sender that has moved", async function () {
    if (!(await mayGather())) this.skip();
    const [rtp, rtcp] = await bindUdpPair({ remoteAddress: '127.0.0.1' });
    const port = await rtp.listening();
    const [camera, other] = [createSocket('udp4'), createSocket('udp4')];
    const send = (from: typeof camera, text: string) =>
      new Promise((resolve) => from.send(text, port, '127.0.0.1', resolve));
    const received: Buffer[] = [];
    rtp.on('data', ({ data }: ChannelPacket) => received.push(data));
    try {
      await Promise.all([send(camera, 'first'), once(rtp, 'data')]);
      rtp.gather();
      rtp.gather();
      for (const [from, text] of [
        [camera, 'second'],
        [other, 'forged'],
        [camera, 'third'],
      ] as const)
        await send(from, text);
      expect([received.length, rtp.readGathered(), rtp.readGathered()]).to.eql([1, 2, 0]);
      for (const text of ['moved', 'stays']) await send(other, text);
      await Promise.all([rtp.stop(), once(rtp, 'end')]);
      expect(received.map(String)).to.eql(['first', 'second', 'third', 'moved', 'stays']);
    } finally {
      for (const socket of [camera, other]) socket.close();
      for (const socket of [rtp, rtcp]) socket.destroy();
    }
  });
});

describe('the pace of datagrams', () => {
  it('lets none gather once a burst would have filled half of the buffer', async () => {
    const calls: string[] = [];
    const pace = new DatagramPace();
    pace.add({
      gatherableBytes: 425_984,
      gather: () => calls.push('gather'),
      stopGathering: () => calls.push('stop'),
    } as never);
    pace.setMaxDelay(250);
    for (let count = 0; count < 100; count++) pace.noteDatagram();
    for (let turn = 0; turn < 3; turn++) await nextTurn();
    pace.noteDatagram();
    for (let turn = 0; turn < 3; turn++) await nextTurn();
    expect(calls).to.eql(['stop']);
  });
});
