import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { expect } from 'chai';
import { UdpSource } from '../../elements/rtp/udp-source.js';
import { bindUdpPair, type UdpPairOptions } from '../../net/rtp/udp-pair.js';

const failure = (options: UdpPairOptions) => bindUdpPair(options).catch((error: unknown) => error);

describe('bindUdpPair', () => {
  it('binds an even port and the next, on two channels', async () => {
    const [rtp, rtcp] = await bindUdpPair({ channel: 2 });
    const port = await rtp.listening();
    const socket = createSocket('udp4').bind(0, '127.0.0.1');
    socket.send('a', port + 1, '127.0.0.1', () => socket.close());
    const [packet] = (await once(rtcp, 'data')) as unknown[];
    await Promise.all([rtp.stop(), rtcp.stop()]);
    expect(port % 2).to.equal(0);
    expect(packet).to.include({ channel: 3 });
  });

  it('names a range that is full, and frees the half that it had bound', async () => {
    const [rtp, rtcp] = await bindUdpPair();
    const port = await rtp.listening();
    await rtp.stop();
    const error = await failure({ portRange: [port - 1, port + 2] });
    await rtcp.stop();
    expect(error)
      .to.include({ code: 'PORT_IN_USE' })
      .and.have.property('message')
      .that.includes(`${port - 1} to ${port + 2}`);
    const again = new UdpSource({ port });
    expect(await again.listening()).to.equal(port);
    await again.stop();
  });

  it('skips busy ports', async () => {
    const portRange = [21000, 21019] as const;
    const sources: UdpSource[] = [];
    for (let count = 0; count < 8; count++) sources.push(...(await bindUdpPair({ portRange })));
    const ports = await Promise.all(sources.map((source) => source.listening()));
    await Promise.all(sources.map((source) => source.stop()));
    expect(new Set(ports.filter((port) => port >= 21000 && port <= 21019)).size).to.equal(16);
  });

  it('refuses a range with no pair in it', async () => {
    expect(await failure({ portRange: [5001, 5002] })).to.include({ code: 'INVALID_OPTION' });
  });

  it('gives up when its signal aborts', async () => {
    expect(await failure({ signal: AbortSignal.abort() })).to.include({ code: 'ABORTED' });
  });
});
