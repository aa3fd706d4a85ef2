import { once } from 'node:events';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect } from 'chai';
import { FrameSourceBin, Gateway, HlsPipeline, MemoryStorage } from '../../index.js';
import { ManualClock } from '../../testing/index.js';
import { clip, closedUrl, failure, startCamera, withLogin } from '../support/camera.js';
import { looped } from '../support/clips.js';

const runOn = (gateway: Gateway) =>
  new HlsPipeline({ source: gateway.source('door'), storage: new MemoryStorage() }).run();

describe("a gateway's sources", () => {
  for (const [status, code] of [
    [401, 'UNAUTHORIZED'],
    [403, 'FORBIDDEN'],
  ] as const) {
    it(`tries a login once that is refused with ${status}, however often viewers ask`, async () => {
      await using camera = await startCamera({
        login: { username: 'ann', password: 'right' },
        respond(request, response) {
          if (request.headers.get('Authorization')) response.status = status;
        },
      });
      const clock = new ManualClock();
      const door = { source: withLogin(camera.url, 'ann:wrong'), onDemand: true };
      await using gateway = new Gateway({ port: 0, streams: { door }, clock });
      await gateway.start();
      let sources = 0;
      gateway.on('source', () => sources++);
      for (let visit = 0; visit < 2; visit++) {
        const response = await fetch(`${gateway.urls.http}/door/index.m3u8`);
        expect([response.status, await response.text()].join()).to.match(RegExp(`^503.*${code}`));
        await clock.advance(15_000);
        expect([sources, gateway.streams[0].state]).to.eql([1, 'failed']);
      }
    });
  }

  it('tells of each outage by its state, however soon it follows the last', async () => {
    const clock = new ManualClock();
    await using camera = await startCamera({
      tracks: [looped(clip.video)],
      pace: 'real-time',
      clock,
    });
    await using gateway = new Gateway({
      streams: {
        door: { source: camera.url, timeoutMs: 600_000, backoff: { initialMs: 3000, maxMs: 3000 } },
      },
      clock,
    });
    const states: string[] = [];
    gateway.on('state', ({ name, state }) => states.push(`${name} ${state}`));
    await gateway.start();
    const until = async (state: string) => {
      while (states.at(-1) !== `door ${state}`) await clock.advance(40);
    };
    await until('live');
    states.length = 0;
    for (let outage = 0; outage < 2; outage++) {
      camera.connections.at(-1)!.close();
      await until('connecting');
      await until('live');
    }
    expect(states).to.eql(['door connecting', 'door live', 'door connecting', 'door live']);
  });

  it('ends a pipeline that still waits for a camera or a publisher when it stops', async () => {
    for (const source of [await closedUrl(), undefined]) {
      const gateway = new Gateway({ streams: { door: { source } } });
      const [ended, unused] = [failure(runOn(gateway), 'ABORTED'), gateway.source('door')];
      await Promise.all([gateway.start(), source ? once(gateway, 'warning') : nextTurn()]);
      await Promise.all([gateway.stop(), ended]);
      await failure(unused.setUp(), 'ABORTED');
    }
  });

  it('fails a pipeline with the refusal of its camera, before or after it', async () => {
    await using camera = await startCamera({ login: { username: 'ann', password: 'right' } });
    await using gateway = new Gateway({ streams: { door: camera.url } });
    await Promise.all([failure(runOn(gateway), 'UNAUTHORIZED'), gateway.start()]);
    await failure(runOn(gateway), 'UNAUTHORIZED');
  });

  it('counts the restart of a failed source as a reconnection', async () => {
    await using camera = await startCamera({
      respond: (_, response) => void (response.status = 404),
    });
    const clock = new ManualClock();
    await using gateway = new Gateway({ streams: { door: camera.url }, clock });
    await Promise.all([once(gateway, 'warning'), gateway.start()]);
    await Promise.all([once(gateway, 'source'), clock.advance(1000)]);
    expect(gateway.streams[0].reconnections).to.equal(1);
  });

  it('names a codec that it does not know', async () => {
    class Vp8Source extends FrameSourceBin {
      protected override open() {
        this.setTracks([{ index: 0, type: 'video', codec: 'vp8', format: undefined }]);
      }
    }
    await using gateway = new Gateway({ streams: { door: { source: () => new Vp8Source() } } });
    const [[{ message }]] = await Promise.all([once(gateway, 'warning'), gateway.start()]);
    expect(message).to.contain('Found: vp8.');
  });
});
