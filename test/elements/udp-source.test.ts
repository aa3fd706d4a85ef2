import { createSocket, type Socket } from 'node:dgram';
import { once } from 'node:events';
import { networkInterfaces } from 'node:os';
import { expect } from 'chai';
import type { ChannelPacket } from '../../core/chunks.js';
import { UdpSource, type UdpSourceOptions } from '../../elements/rtp/udp-source.js';

describe('UdpSource', () => {
  const cleanUps: (() => unknown)[] = [];
  afterEach(() => cleanUps.splice(0).forEach((cleanUp) => cleanUp()));

  function open(options?: UdpSourceOptions) {
    const source = new UdpSource(options);
    cleanUps.push(() => source.destroy());
    return source;
  }

  async function peer(host = '127.0.0.1') {
    const socket = createSocket(host.includes(':') ? 'udp6' : 'udp4').bind(0, host);
    cleanUps.push(() => socket.close());
    await once(socket, 'listening');
    return socket;
  }

  async function send(socket: Socket, source: UdpSource, ...texts: string[]) {
    const port = await source.listening();
    const { address } = socket.address();
    await Promise.all(
      texts.map((text) => new Promise((sent) => socket.send(text, port, address, sent))),
    );
  }

  async function rest(source: UdpSource) {
    await source.stop();
    return ((await source.toArray()) as ChannelPacket[]).map(({ data }) => data.toString());
  }

  const numbers = Array.from({ length: 150 }, (_, index) => String(index));

  it('gives each datagram with its channel and arrival time', async () => {
    const source = open({ channel: 4 });
    const before = Date.now();
    await send(await peer(), source, 'a');
    const [packet] = (await once(source, 'data')) as [ChannelPacket];
    expect(packet).to.deep.include({ channel: 4, data: Buffer.from('a') });
    expect(packet.wallclock).to.be.within(before, Date.now());
  });

  it('reads all that the kernel holds before it stops', async () => {
    const source = open();
    await send(await peer(), source, ...numbers);
    expect(await rest(source)).to.deep.equal(numbers);
  });

  it('stops while a sender keeps sending', async () => {
    const source = open({ receiveBufferBytes: 1 }).resume();
    const socket = await peer();
    const port = await source.listening();
    let left = 5000;
    const sendNext = () => left-- > 0 && socket.send(Buffer.alloc(8000), port, '127.0.0.1');
    source.on('data', sendNext);
    sendNext();
    await source.stop();
    expect(left).to.be.above(0);
  });

  it('drops, counts and warns past queueBytes', async () => {
    const source = open({ queueBytes: 1000 });
    await send(await peer(), source, ...numbers);
    const kept = await rest(source);
    expect(kept).to.deep.equal(numbers.slice(0, kept.length)).and.have.length.within(1, 20);
    expect(source.stats.dropped).to.equal(150 - kept.length);
    expect(source.stats.warnings).to.have.keys('OUTPUT_OVERFLOW');
  });

  it('passes nothing from another address', async () => {
    const source = open({ remoteAddress: '127.0.0.2' });
    await send(await peer(), source, 'a');
    expect(await rest(source)).to.deep.equal([]);
    expect(source.stats.dropped).to.equal(1);
  });

  it('keeps to the first port while that sends', async () => {
    const source = open({ remoteAddress: '::ffff:127.0.0.1' });
    const [first, second] = [await peer(), await peer()];
    await send(first, source, 'a');
    await send(second, source, 'x', 'y');
    await send(first, source, 'b');
    expect(await rest(source)).to.deep.equal(['a', 'b']);
    expect(source.remotePort).to.equal(first.address().port);
  });

  it('follows a sender to a new port and loses nothing', async () => {
    let nowMs = 0;
    const source = open({
      remoteAddress: '127.0.0.1',
      clock: { now: () => (nowMs += 300), schedule: () => () => undefined },
    });
    const second = await peer();
    await send(await peer(), source, 'a');
    await send(second, source, 'b', 'c', 'd');
    const packets = (await source.take(4).toArray()) as ChannelPacket[];
    expect(packets.map(({ data }) => data.toString())).to.deep.equal(['a', 'b', 'c', 'd']);
    expect(source.remotePort).to.equal(second.address().port);
  });

  it('works over IPv6, however the address is spelled', async function () {
    if (
      !Object.values(networkInterfaces())
        .flat()
        .some((it) => it?.address === '::1')
    )
      this.skip();
    const source = open({ host: '::1', remoteAddress: '0:0:0:0:0:0:0:1' });
    await send(await peer('::1'), source, 'a');
    expect(await rest(source)).to.deep.equal(['a']);
  });

  it('sends from its own port, and survives a send that fails', async () => {
    const source = open();
    const [port, socket] = [await source.listening(), await peer()];
    source.send(Buffer.of(1), 0, '127.0.0.1');
    source.send(Buffer.of(2), socket.address().port, '127.0.0.1');
    const [data, sender] = (await once(socket, 'message')) as [Buffer, { port: number }];
    expect([data[0], sender.port]).to.deep.equal([2, port]);
    expect(source.stats.warnings).to.deep.equal({ UDP_SEND_FAILED: 1 });
  });

  it('rejects listening() for a busy port, or an aborted signal', async () => {
    const failure = (options: UdpSourceOptions) =>
      open(options)
        .listening()
        .catch((error: unknown) => error);
    expect(await failure({ port: (await peer()).address().port })).to.include({
      code: 'PORT_IN_USE',
    });
    expect(await failure({ signal: AbortSignal.abort() })).to.include({ code: 'ABORTED' });
  });

  it('refuses wrong options at construction', () => {
    for (const options of [
      { port: 65536 },
      { host: '' },
      { remoteAddress: 'cam' },
      { queueBytes: 0 },
    ]) {
      expect(() => new UdpSource(options))
        .to.throw()
        .with.property('code', 'INVALID_OPTION');
    }
  });
});
