import { once } from 'node:events';
import { expect } from 'chai';
import { withoutSecrets, withSecrets } from '../../gateway/features/control/secrets.js';
import { Gateway, RtmpServer, RtspServer, type Frame, type StreamStatus } from '../../index.js';
import { ManualClock, sampleClip } from '../../testing/index.js';
import { HandFed } from '../support/hand-fed.js';
import { freePort } from '../support/http.js';
import { scriptedServer, serverOpening } from '../support/rtmp.js';

const clip = sampleClip();

/** The text of /api/events, up to the first state of a stream that is wanted. */
async function eventsUntil(gateway: Gateway, isWanted: (status: StreamStatus) => boolean) {
  const { body } = await fetch(`${gateway.urls.http}/api/events`);
  let text = '';
  for await (const piece of body!) {
    text += Buffer.from(piece).toString();
    const events = [...text.matchAll(/^event: streams?\ndata: (.*)\n/gm)].map((it) =>
      JSON.parse(it[1]),
    );
    const status: StreamStatus = events.flatMap((it) => it.streams ?? it).find(isWanted);
    if (status) return { status, text };
  }
  throw new Error(text);
}

describe("A stream's forward targets", () => {
  it('each fail alone, and show in the status and the events without their keys', async function () {
    this.timeout(10_000);
    await using rtmp = new RtmpServer({ port: 0 });
    await using rtsp = new RtspServer({ port: 0 });
    await using refusing = await scriptedServer((it) =>
      it.write(serverOpening('Publish.BadName', 'error')),
    );
    await using silent = await scriptedServer(() => undefined);
    const arrivals = [rtmp, rtsp].map(async (server) => {
      const [source] = await once(server, 'publish');
      const reading = source
        .frames((await source.setUp())[0])
        .take(40)
        .toArray();
      await source.start();
      return reading as Promise<Frame[]>;
    });
    await Promise.all([rtmp.listen(), rtsp.listen()]);
    const down = `rtmp://127.0.0.1:${await freePort()}/live/s3cret`;
    const forward = [`${rtmp.url}/live/s3cret`, `${rtsp.url}/door`, refusing.url, down, silent.url];
    const source = new HandFed([clip.video[0]]);
    await using gateway = new Gateway({
      port: 0,
      streams: { door: { source: () => source, forward } },
    });
    await gateway.start();
    const wanted = 'sending,sending,failing,failing,connecting';
    const events = eventsUntil(
      gateway,
      (it) => it.forward!.map(({ state }) => state).join() === wanted,
    );
    await source.feed(...clip.video.slice(0, 10));
    const { status, text } = await events;
    expect(status.forward!.flatMap(({ error }) => error?.code ?? [])).to.eql([
      'FORBIDDEN',
      'CONNECTION_FAILED',
    ]);
    expect([status.state, status.lastError]).to.eql(['live', undefined]);
    expect(text).to.include(`${rtmp.url}/live/***`).and.not.include('s3cret');
    await source.feed(...clip.video.slice(10, 75));
    for (const frames of await Promise.all(arrivals)) expect(frames).to.have.length(40);
  });

  it('are tried again a minute after a refusal', async () => {
    await using server = await scriptedServer((socket, count) => {
      socket
        .resume()
        .write(
          count === 1 ? serverOpening('Publish.BadName', 'error') : serverOpening('Publish.Start'),
        );
    });
    const [clock, source] = [new ManualClock(), new HandFed([clip.video[0]])];
    const door = { source: () => source, forward: [server.url] };
    await using gateway = new Gateway({ clock, streams: { door } });
    await gateway.start();
    const warned = once(gateway, 'warning');
    await source.feed(...clip.video.slice(0, 10));
    expect((await warned)[0].code).to.equal('FORBIDDEN');
    await clock.advance(59_000);
    expect(server.sockets).to.have.length(1);
    const noticed = once(gateway, 'notice');
    await clock.advance(1000);
    await source.feed(...clip.video.slice(10, 75));
    expect((await noticed)[0].code).to.equal('OUTPUT_RECOVERED');
  });

  it('must be a list of URLs to publish at', () => {
    for (const forward of [
      ['/tmp/file.flv'],
      ['udp://127.0.0.1:1'],
      ['rtmp://host'],
      'rtmp://h/a/s3cret',
    ]) {
      const streams = { door: { forward: forward as string[] } };
      expect(() => new Gateway({ streams })).to.throw(/^(?!.*s3cret).*(?:URL|list)/);
    }
  });

  describe('in the control API', () => {
    const forward = ['rtmp://a:1/live/o@ne', 'rtmp://a:1/live/two', 'rtsp://me:three@b/door'];
    const stored = { source: 'rtmps://c/live/four', forward };
    const shown = ['rtmp://a:1/live/***', 'rtmp://a:1/live/***', 'rtsp://me:***@b/door'];

    it('are hidden, and kept when they come back hidden', () => {
      expect(withoutSecrets(stored)).to.eql({ source: 'rtmps://c/live/***', forward: shown });
      expect(withSecrets(withoutSecrets(stored), stored)).to.eql(stored);
      expect(withSecrets({ forward: [forward[0], shown[1]] }, stored).forward).to.eql(
        forward.slice(0, 2),
      );
    });

    it('give no secret to another host, and are not guessed at', () => {
      for (const url of ['rtmp://x/live/***', 'rtsp://me:***@x/door', shown[0]])
        expect(() => withSecrets({ forward: [url] }, stored)).to.throw(/stored/);
    });
  });
});
