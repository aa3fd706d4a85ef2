import { once } from 'node:events';
import { createServer, type AddressInfo, type Socket } from 'node:net';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect } from 'chai';
import { connectBorrowing, readGathered } from '../../net/borrowing-socket.js';

async function pausedPair() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const socket = connectBorrowing('127.0.0.1', (server.address() as AddressInfo).port);
  const [[peer]] = await Promise.all([once(server, 'connection'), once(socket, 'connect')]);
  const received: string[] = [];
  socket.on('data', (bytes) => received.push(String(bytes)));
  await nextTurn();
  socket.pause();
  return {
    socket,
    peer: peer as Socket,
    received,
    /** Loopback need not have delivered by the time that a write is done. */
    async readUntil(isDone: () => boolean) {
      for (; !isDone(); await nextTurn()) readGathered(socket);
    },
    [Symbol.dispose]() {
      for (const it of [socket, peer]) it.destroy();
      server.close();
    },
  };
}

describe('a paused TCP socket', () => {
  before(function () {
    if (process.platform === 'win32') this.skip();
  });

  it('gives what has gathered and stays paused, and still ends after the rest', async () => {
    using it = await pausedPair();
    readGathered(it.socket);
    expect(it.received).to.eql([]);
    it.peer.write('first');
    await it.readUntil(() => it.received.length > 0);
    expect(it.socket.isPaused()).to.equal(true);
    it.peer.end('last');
    await once(it.socket.resume(), 'end');
    expect(it.received).to.eql(['first', 'last']);
  });

  it('fails with a reset that such a read has met', async () => {
    using it = await pausedPair();
    const failed = once(it.socket, 'error');
    it.peer.resetAndDestroy();
    await it.readUntil(() => it.socket.destroyed);
    expect((await failed)[0].code).to.equal('ECONNRESET');
  });
});
