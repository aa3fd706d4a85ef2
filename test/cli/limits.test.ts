import type { Socket } from 'node:net';
import { Readable } from 'node:stream';
import { expect } from 'chai';
import { short, startCamera, startPeer } from '../support/camera.js';
import { millrace } from '../support/cli.js';
import { looped } from '../support/clips.js';
import { temporaryFolder } from '../support/temporary-folder.js';

const env = { NODE_OPTIONS: '--max-old-space-size=128' };
const hls = (url: string) => millrace(['hls', url, '--out', temporaryFolder(), '--once'], { env });

function flood(head: string, piece: string) {
  return (socket: Socket) => {
    socket.write(`RTSP/1.0 200 OK\r\nCSeq: 1\r\n${head}`);
    Readable.from(Array(20_000).fill(piece.repeat(65_536 / piece.length))).pipe(socket.resume());
  };
}

describe('millrace hls under a heap of 128 MB', () => {
  for (const [limit, peer] of Object.entries({
    maxBodyBytes: flood('Content-Length: 4294967296\r\n\r\n', 'x'),
    maxHeaders: flood('', 'X-A: b\r\n'),
    maxLineBytes: flood('X-A: ', 'x'),
  })) {
    it(`names ${limit} to a peer that never ends its message`, async () => {
      await using camera = await startPeer(peer);
      const { status, stderr } = await hls(camera.url).exited;
      expect(stderr).to.contain(limit).and.contain('[LIMIT_EXCEEDED]');
      expect(status).to.equal(1);
    });
  }

  it('names maxFrameBytes for a fragment that never ends', async () => {
    const piece = (bits: number) => ({
      payload: Buffer.concat([Buffer.of(0x7c, bits | 5), Buffer.alloc(1400, 0x88)]),
      marker: false,
    });
    await using camera = await startCamera({
      tracks: [looped(short.video)],
      frame: (it) => [{ ...it, pts: 0 }],
      payloads: (_, { frameIndex }) => [piece(frameIndex ? 0 : 0x80), ...Array(99).fill(piece(0))],
    });
    await using command = hls(camera.url);
    await command.waitForLine(/maxFrameBytes.*\[LIMIT_EXCEEDED/);
    expect((await command.stop()).status).to.equal(0);
  });
});
