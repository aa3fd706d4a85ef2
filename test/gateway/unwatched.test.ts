import { expect } from 'chai';
import { Gateway, type GatewayOptions } from '../../index.js';
import { ManualClock } from '../../testing/index.js';
import { clip, startCamera } from '../support/camera.js';
import { looped } from '../support/clips.js';
import { judgeMp4, judgePlaylist } from '../support/judge/index.js';
import { readMp4 } from '../support/read-mp4.js';

/** A camera at true pace on the fake clock, with a key frame each second. */
async function open(options: GatewayOptions = {}) {
  const clock = new ManualClock();
  const sent: Buffer[] = [];
  const camera = await startCamera({
    ...{ tracks: [looped(clip.video), looped(clip.audio)], pace: 'real-time', clock },
    frame: ({ data }, { track }) => void (track === 0 && sent.push(data)),
  });
  const door = { source: camera.url, readDelayMs: 0 };
  const gateway = new Gateway({ port: 0, clock, streams: { door }, ...options });
  await gateway.start();
  while (!camera.requests.some(({ method }) => method === 'PLAY'))
    await fetch(`${gateway.urls.http}/healthz`);
  const get = (file: string) => fetch(`${gateway.urls.http}/door/${file}`);
  const bytesOf = async (file: string) => Buffer.from(await (await get(file)).arrayBuffer());
  return {
    ...{ gateway, sent, get, bytesOf },
    async film(seconds: number) {
      for (let left = 25 * seconds; left > 0; left--) await clock.advance(40);
      await (await fetch(`${gateway.urls.http}/healthz`)).text();
    },
    /** The clock stands still, so this resolves only if no further media is needed. */
    async segments() {
      await bytesOf('index.m3u8');
      const text = String(await bytesOf('media.m3u8?_HLS_msn=0'));
      const names = text.match(/^segment-.*/gm)!;
      const sequence = Number(/MEDIA-SEQUENCE:(\d+)/.exec(text)![1]);
      expect(text).not.to.include('ENDLIST');
      const movie = Buffer.concat(
        await Promise.all([/MAP:URI="(.*?)"/.exec(text)![1], ...names].map(bytesOf)),
      );
      judgePlaylist(text);
      judgeMp4(movie);
      const [video, audio] = await readMp4(movie);
      return { count: names.length, sequence, video: video.samples, audio: audio.samples };
    },
    async [Symbol.asyncDispose]() {
      await gateway.stop();
      await camera.close();
    },
  };
}

describe('a camera that nobody watches', () => {
  for (const lowLatency of [true, false]) {
    it(`has a segment at once for its first viewer, and again after they have left${lowLatency ? ', with low latency' : ''}`, async () => {
      await using door = await open({ lowLatency });
      await door.film(60.6);
      const first = await door.segments();
      expect([first.count, first.video.length]).to.eql([1, 50]);
      expect(first.audio.length).to.be.closeTo(94, 2);
      expect(first.video.slice(1, 25).map(({ data }) => data)).to.eql(
        door.sent.slice(58 * 25 + 1, 59 * 25),
      );

      await door.film(20);
      expect((await door.segments()).count).to.be.at.least(6);
      await door.film(40);
      const later = await door.segments();
      expect(later.count).to.equal(1);
      expect(later.sequence).to.be.above(first.sequence + 10);
    });
  }

  it('starts live.mp4 at the latest key frame, and has HLS ready beside it', async () => {
    await using door = await open();
    await door.film(10.6);
    const reader = (await door.get('live.mp4')).body!.getReader();
    let bytes = Buffer.alloc(0);
    while (!bytes.includes(door.sent[252]))
      bytes = Buffer.concat([bytes, (await reader.read()).value!]);
    expect(bytes.includes(door.sent[249])).to.be.false;
    expect((await door.segments()).count).to.equal(1);
    await reader.cancel();
  });
});
