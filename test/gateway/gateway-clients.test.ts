import { once } from 'node:events';
import { createServer } from 'node:http';
import { connect as connectHttp2, createServer as createHttp2Server } from 'node:http2';
import { connect } from 'node:net';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect } from 'chai';
import { Gateway } from '../../index.js';
import { clip } from '../support/camera.js';
import { HandFed } from '../support/hand-fed.js';
import { listen } from '../support/http.js';

const onDemand = { source: () => new HandFed([clip.video[0]]), onDemand: true };

/** Sends requests on one connection, without waiting for an answer. */
function send(url: string, ...paths: string[]) {
  const socket = connect(Number(new URL(url).port), '127.0.0.1');
  socket.write(paths.map((path) => `GET ${path} HTTP/1.1\r\nHost: localhost\r\n\r\n`).join(''));
  return socket;
}

describe("a gateway's HTTP clients", () => {
  for (const version of [1, 2]) {
    it(`holds nothing for one that left during a middleware, over HTTP/${version}`, async () => {
      await using gateway = new Gateway({ streams: { door: onDemand } });
      await gateway.start();
      const server = version === 1 ? createServer() : createHttp2Server();
      await using site = await listen(server);
      for (const path of ['/door/live.mp4', '/door/index.m3u8']) {
        const session = version === 2 ? connectHttp2(site.url) : undefined;
        session?.request({ ':path': path }).on('error', () => undefined);
        const client = session ?? send(site.url, path);
        const [request, response] = await once(server, 'request');
        client.destroy();
        await once(response, 'close');
        gateway.handler()(request, response);
        await nextTurn();
        expect(gateway.streams[0]).to.include({ state: 'idle', viewers: 0 });
      }
    });
  }

  it('answers pipelined requests in turn, and holds nothing for those that never get one', async () => {
    await using gateway = new Gateway({ streams: { door: onDemand } });
    await gateway.start();
    const server = createServer(gateway.handler());
    await using site = await listen(server);
    const client = send(site.url, '/api/streams', '/door/live.mp4', '/door/live.mp4');
    const [[connection]] = await Promise.all([once(server, 'connection'), once(gateway, 'source')]);
    client.destroy();
    await new Promise((resolve) => connection.once('close', resolve));
    expect(gateway.streams[0].viewers).to.equal(0);
  });
});
