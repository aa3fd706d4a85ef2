import { once } from 'node:events';
import { finished } from 'node:stream/promises';
import { expect } from 'chai';
import { Gateway, RtmpServer, RtspClient, RtspServer } from '../../index.js';
import type { GatewayOptions, Source, Warning } from '../../index.js';
import { CollectingSink, ManualClock } from '../../testing/index.js';
import { short } from '../support/camera.js';
import { HandFed } from '../support/hand-fed.js';
import { AAC_HEADER, avcHeader, rtmpPublisher, rtspPublisher } from '../support/publishers.js';

const PUBLISHERS = { rtmp: rtmpPublisher, rtsp: rtspPublisher };
type Protocol = keyof typeof PUBLISHERS;
const PROTOCOLS = ['rtmp', 'rtsp'] as const;
const HEADERS = Buffer.concat([avcHeader(short.video[0]), AAC_HEADER]);

/** A publisher that has sent some audio, if it was accepted. */
async function publishing(url: string, path: string) {
  const protocol = url.slice(0, 4) as Protocol;
  const publisher = await PUBLISHERS[protocol](url, path);
  if (publisher.refusal) return publisher;
  if (protocol === 'rtmp') publisher.socket.write(HEADERS);
  for (const frame of short.audio.slice(0, 3)) await publisher.send(frame);
  return publisher;
}

for (const Server of [RtmpServer, RtspServer]) {
  describe(`a name at an ${Server.name}`, () => {
    async function listening() {
      const clock = new ManualClock();
      const server = new Server({ port: 0, clock });
      const sources: Source[] = [];
      const warnings: Warning[] = [];
      const events = server as NodeJS.EventEmitter;
      events.on('warning', (warning: Warning) => warnings.push(warning));
      events.on('publish', (source: Source) => sources.push(source));
      await server.listen();
      return Object.assign(server, { clock, sources, warnings, events });
    }

    it('passes to another publisher after 5 s with no media, whatever else was sent', async () => {
      await using server = await listening();
      server.events.on('publish', (source: Source) => void source.start());
      using first = await publishing(server.url, 'live/s3cret');
      await server.clock.advance(3000);
      await first.send(short.audio[3]);
      await server.clock.advance(4999);
      await first.keepAlive();
      using early = await publishing(server.url, 'live/s3cret');
      expect(early.refusal).to.contain('already live');
      await server.clock.advance(1);
      using second = await publishing(server.url, 'live/s3cret');
      expect(second.refusal).to.equal(undefined);
      await Promise.all([first.closed, finished(server.sources[0])]);
      const codes = server.warnings.map(({ code }) => code);
      expect(codes).to.eql(['PUBLISHER_REFUSED', 'PUBLISHER_REPLACED']);
      expect(JSON.stringify(server.warnings)).not.to.contain('s3cret');
      using third = await publishing(server.url, 'live/s3cret');
      expect(third.refusal).to.contain('already live');
    });

    it('stays with a publisher that the server holds back', async () => {
      await using server = await listening();
      const isRtmp = Server === RtmpServer;
      using first = await (isRtmp ? rtmpPublisher : rtspPublisher)(server.url, 'live/a');
      if (isRtmp) {
        first.socket.write(HEADERS);
        await server.sources[0].setUp();
      } else {
        // 1 MiB may wait for a source that has not been started, and the last packet goes over that.
        const frame = { ...short.audio[0], data: Buffer.alloc(60_000) };
        for (let count = 0; count < 17; count++) await first.send(frame);
        void first.send(frame);
        using other = await publishing(server.url, 'live/b');
        await other.keepAlive();
      }
      await server.clock.advance(10_000);
      using second = await publishing(server.url, 'live/a');
      expect(second.refusal).to.contain('already live');
      for (const source of server.sources) source.destroy();
    });
  });
}

describe("a gateway's publishers", () => {
  async function started(options: GatewayOptions = {}) {
    const clock = new ManualClock();
    const gateway = new Gateway({ rtspPort: 0, rtmpPort: 0, clock, ...options });
    const log = new CollectingSink<string>();
    gateway.on('warning', ({ code, message }) => log.write(`${code} ${message}`));
    await gateway.start();
    const publish = (protocol: Protocol, path: string) => publishing(gateway.urls[protocol]!, path);
    return Object.assign(gateway, { clock, log, publish });
  }

  for (const old of PROTOCOLS) {
    for (const next of PROTOCOLS) {
      it(`replace a silent one by ${old} with one by ${next}`, async () => {
        await using gateway = await started();
        using first = await gateway.publish(old, 'live/cam');
        using early = await gateway.publish(next, 'other/cam');
        expect(early.refusal).to.contain('already live');
        await gateway.clock.advance(5000);
        const changed = once(gateway, 'source');
        using second = await gateway.publish(next, 'cam');
        await Promise.all([first.closed, changed]);
        // Past the minute after which a stream with no publisher is removed.
        for (const frame of short.audio.slice(3, 7)) {
          await gateway.clock.advance(20_000);
          await second.send(frame);
        }
        expect(gateway.streams.map(({ name, state }) => [name, state])).to.eql([['cam', 'live']]);
      });
    }

    it(`do not replace a source or an input, by ${old}`, async () => {
      await using gateway = await started({
        streams: { door: { source: () => new HandFed(), onDemand: true } },
      });
      const input = gateway.input('mine');
      await gateway.clock.advance(10_000);
      for (const name of ['door', 'mine']) {
        using refused = await gateway.publish(old, `live/${name}`);
        expect(refused.refusal).to.contain('has a source of its own');
      }
      input.destroy();
    });

    it(`are authorized by the name that they get, by ${old}`, async () => {
      const asked: unknown[] = [];
      await using gateway = await started({ authorize: ({ stream }) => asked.push(stream) > 0 });
      for (const path of ['live/a', 'app/b', 'c']) {
        using publisher = await gateway.publish(old, path);
        expect(publisher.refusal).to.equal(undefined);
      }
      expect(asked).to.eql(['a', 'b', 'c']);
      expect(gateway.streams.map(({ name }) => name)).to.eql(asked);
    });

    it(`learn each true reason, as the log does, by ${old}`, async () => {
      await using gateway = await started();
      using _first = await gateway.publish(old, 'live/cam');
      for (const [path, reason] of [
        ['live/cam', 'already live'],
        ['a/b/cam', 'must be NAME or APP/NAME'],
      ]) {
        using refused = await gateway.publish(old, path);
        expect(refused.refusal).to.contain(reason);
        expect(gateway.log.chunks.at(-1)).to.contain('PUBLISHER_REFUSED').and.contain(reason);
      }
    });

    it(`neither replace nor learn of another unless they are allowed, by ${old}`, async () => {
      let isOpen = true;
      await using gateway = await started({ authorize: () => isOpen });
      using first = await gateway.publish(old, 'live/cam');
      isOpen = false;
      for (let round = 0; round < 2; round++) {
        using stranger = await gateway.publish(old, 'live/cam');
        expect(stranger.refusal).to.match(/401|login was refused/);
        await gateway.clock.advance(5000);
      }
      await first.keepAlive();
      expect(first.socket.closed).to.equal(false);
    });
  }

  it('are refused by RTMP if the key is missing', async () => {
    await using gateway = await started();
    using publisher = await gateway.publish('rtmp', 'live');
    expect(publisher.refusal).to.contain('must be NAME or APP/NAME');
  });

  it('can be read by RTSP under the path that they used', async () => {
    await using gateway = await started();
    using _publisher = await gateway.publish('rtsp', 'live/cam');
    await using reader = new RtspClient({ url: `${gateway.urls.rtsp}/live/cam` });
    expect((await reader.describe()).tracks).to.have.length(1);
  });

  it('are logged for a wrong RTSP login, and for leaving without one', async () => {
    await using gateway = await started({ authorize: () => false });
    using _wrong = await rtspPublisher(gateway.urls.rtsp!, 'cam', undefined, 'ann:s3cret');
    (await rtspPublisher(gateway.urls.rtsp!, 'cam')).socket.end();
    const [wrong, none] = await gateway.log.until(2);
    expect(wrong).to.contain('login was refused').and.not.contain('s3cret');
    expect(none).to.contain('gave no login');
  });

  it('get 400 for an m= line that says nothing', async () => {
    await using gateway = await started();
    for (const media of ['m=', 'm=video', 'm=audio 0 RTP/AVP 0\r\nm= ', 'm=\r\na=rtpmap:0 PCMU']) {
      using publisher = await rtspPublisher(gateway.urls.rtsp!, 'cam', `v=0\r\n${media}\r\n`);
      expect(publisher.refusal).to.match(/^RTSP\/1.0 400 The SDP/);
    }
  });
});
