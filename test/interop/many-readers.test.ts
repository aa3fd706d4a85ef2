import { once } from 'node:events';
import { connect } from 'node:net';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { expect } from 'chai';
import { RtspServer } from '../../index.js';
import { HandFed } from '../support/hand-fed.js';
import { clip } from '../support/camera.js';
import { looped } from '../support/clips.js';

setFlagsFromString('--expose-gc');
const collect = runInNewContext('gc') as () => void;

/** What cannot be collected. `gc` must get no argument: with any, it leaves the old generation. */
function bytesHeld(): number {
  // Buffers are freed in the background, and a collection waits for the one before it.
  collect();
  collect();
  const { external, heapUsed } = process.memoryUsage();
  return external + heapUsed;
}

/** Counts the pictures that arrive in sequence, and keeps none. */
async function openReader(server: RtspServer) {
  const socket = connect(server.port, '127.0.0.1');
  const ask = async (method: string, header: string) => {
    socket.write(`${method} ${server.url}/camera RTSP/1.0\r\nCSeq: 1\r\n${header}\r\n\r\n`);
    return String((await once(socket, 'data'))[0]);
  };
  await ask(
    'PLAY',
    /Session: \w+/.exec(await ask('SETUP', 'Transport: RTP/AVP/TCP;interleaved=0-1'))![0],
  );
  const reader = { socket, pictures: 0, gaps: 0 };
  let [rest, next] = [Buffer.alloc(0), -1];
  socket.on('data', (data: Buffer) => {
    const bytes = rest.length > 0 ? Buffer.concat([rest, data]) : data;
    let at = 0;
    for (
      ;
      at + 4 <= bytes.length && at + 4 + bytes.readUInt16BE(at + 2) <= bytes.length;
      at += 4 + bytes.readUInt16BE(at + 2)
    ) {
      if (bytes[at + 1] !== 0) continue;
      if (next >= 0 && bytes.readUInt16BE(at + 6) !== next) reader.gaps++;
      next = (bytes.readUInt16BE(at + 6) + 1) % 65_536;
      reader.pictures += bytes[at + 5] >> 7;
    }
    rest = Buffer.from(bytes.subarray(at));
  });
  return reader;
}

describe('RtspServer with 200 readers', () => {
  it('gives each every frame, beside one that never reads, and keeps none of them', async function () {
    this.timeout(90_000);
    await using source = new HandFed([clip.video[0]]);
    await using server = new RtspServer({
      port: 0,
      queueBytes: 512 * 1024,
      sessionTimeoutMs: 600_000,
    });
    server.mount('/camera', source);
    await server.listen();
    const warnings: string[] = [];
    server.on('warning', ({ code }) => warnings.push(code));
    const [stalled, ...readers] = await Promise.all(
      Array.from({ length: 201 }, () => openReader(server)),
    );
    stalled.socket.pause();

    // Large frames, so that the kernel's buffers for the stalled reader soon fill.
    const filler = Buffer.concat([Buffer.of(0, 0, 0xc0, 0, 12), Buffer.alloc(0xbfff, 0xff)]);
    const held: number[] = [];
    let sent = 0;
    for (const frame of looped(clip.video, 2)) {
      await source.feed({ ...frame, data: Buffer.concat([frame.data, filler]) });
      if (++sent % 5 > 0) continue;
      for (const reader of readers)
        while (reader.pictures < sent) await once(reader.socket, 'data');
      if (sent % 100 === 0) held.push(bytesHeld());
    }
    for (const { socket } of [stalled, ...readers]) socket.destroy();
    expect(new Set(readers.map(({ pictures, gaps }) => `${pictures} ${gaps}`))).to.eql(
      new Set(['400 0']),
    );
    expect(warnings).to.include('OUTPUT_OVERFLOW');
    // 15 MB pass after the first figure, of which the stalled reader's queue may keep 0.5.
    expect(Math.max(...held) - held[0]).to.be.below(2e6);
  });
});
