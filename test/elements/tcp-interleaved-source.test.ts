import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { expect } from 'chai';
import { TcpInterleavedSource } from '../../elements/rtp/tcp-interleaved-source.js';
import { OK, rtp } from '../protocols/rtsp/wire.js';

async function read(source: TcpInterleavedSource, ...reads: Buffer[]) {
  const seen: string[] = [];
  source.on('data', ({ channel, data }) => seen.push(`${channel}:${data.readUInt16BE(2)}`));
  source.on('message', (message) => seen.push(message.type));
  source.on('warning', ({ code }) => seen.push(code));
  await pipeline(Readable.from(reads), source);
  return seen;
}

describe('TcpInterleavedSource', () => {
  it('gives packets, and the messages between them in order', async () => {
    const bytes = Buffer.concat([rtp(1), OK, rtp(1, { channel: 2 })]);
    expect(await read(new TcpInterleavedSource(), bytes)).to.deep.equal(['0:1', 'response', '2:1']);
  });

  it('stamps packets with their arrival', async () => {
    const before = Date.now();
    const [packet] = await new TcpInterleavedSource().end(rtp(1)).toArray();
    expect(packet.wallclock).to.be.within(before, Date.now());
  });

  it('warns of a frame that is cut short, and goes on', async () => {
    const seen = await read(new TcpInterleavedSource(), rtp(1), rtp(2).subarray(0, 604), rtp(3));
    expect(seen).to.deep.equal(['0:1', 'RTSP_RESYNC', '0:3']);
  });

  it('fails at a limit that it was given', async () => {
    const error = await read(new TcpInterleavedSource({ maxLineBytes: 9 }), OK).catch((e) => e);
    expect(error).to.include({ code: 'LIMIT_EXCEEDED' });
  });
});
