import { once } from 'node:events';
import { connect, createServer } from 'node:http2';
import { buffer } from 'node:stream/consumers';
import { expect } from 'chai';
import { decodeTimeMs } from '../../core/chunks.js';
import { createHlsHandler, Gateway, MemoryStorage, type GatewayOptions } from '../../index.js';
import { HandFed, inTimeOrder } from '../support/hand-fed.js';
import { listen, rawGet } from '../support/http.js';
import { HlsJudge, judgeMp4, readIndex } from '../support/judge/index.js';
import { syntheticAudio, syntheticVideo, type Movie } from '../support/judge/index.js';

const tracks = { video: syntheticVideo({ seconds: 14 }), audio: syntheticAudio({ seconds: 14 }) };
const frames = inTimeOrder(tracks.video, tracks.audio);
type Type = keyof typeof tracks;

class ChangingSource extends HandFed {
  change(types: readonly Type[]): void {
    this.setTracks(
      types.map((type, index) => {
        const { format } = tracks[type][0];
        return { index, type, codec: format.codec, format };
      }),
    );
  }

  /** Feeds the frames of its tracks that were filmed between these seconds. */
  async film(from: number, until: number): Promise<void> {
    for (const frame of frames) {
      const second = decodeTimeMs(frame) / 1000;
      const isSent = this.tracks.some(({ type }) => type === frame.format.type);
      if (isSent && second >= from && second < until) await this.feed(frame);
    }
  }
}

async function open(types: readonly Type[], options: GatewayOptions = {}) {
  const source = new ChangingSource(types.map((type) => tracks[type][0]));
  const gateway = new Gateway({ port: 0, streams: { door: { source: () => source } }, ...options });
  await gateway.start();
  await source.started;
  const urlOf = (file: string) => `${gateway.urls.http}/door/${file}`;
  const variant = async () =>
    readIndex(await (await fetch(urlOf('index.m3u8'))).text()).variants[0];
  return Object.assign(gateway, { camera: source, urlOf, variant });
}

const typesIn = (movies: Movie[]) => [
  ...new Set(movies.map((movie) => movie.tracks.map(({ type }) => type).join())),
];
const samplesIn = (movies: Movie[]) => movies.flatMap((movie) => movie.tracks[0].samples).length;

describe("a gateway's players", () => {
  for (const type of ['video', 'audio'] as const) {
    it(`go on with ${type} alone when the other track joins, and later ones get both`, async () => {
      await using gateway = await open([type]);
      await gateway.camera.film(0, 0.5);
      const mp4 = await fetch(gateway.urlOf('live.mp4'));
      const body = mp4.arrayBuffer();
      await gateway.camera.film(0.5, 4);
      const before = await gateway.variant();
      const early = new HlsJudge();
      await early.fetch(gateway.urlOf(before.uri));

      gateway.camera.change(['video', 'audio']);
      await gateway.camera.film(4, 11);
      await early.fetch(gateway.urlOf(before.uri));
      const after = await gateway.variant();
      const late = new HlsJudge();
      await late.fetch(gateway.urlOf(after.uri));
      await gateway.stop();

      expect(before.uri).to.equal(`media.m3u8?tracks=${type}`);
      expect(after.codecs).to.match(/^avc1\.\w+,mp4a/);
      expect(typesIn(late.movies)).to.eql(['video,audio']);
      for (const movies of [early.movies, judgeMp4([Buffer.from(await body)])]) {
        expect(typesIn(movies)).to.eql([type]);
        expect(samplesIn(movies)).to.be.above((8 / 14) * tracks[type].length);
      }
    });
  }

  it('lose their live.mp4 when its video is gone, and can get the audio again', async () => {
    await using gateway = await open(['video', 'audio']);
    await gateway.camera.film(0, 3);
    expect((await gateway.variant()).uri).to.equal('media.m3u8');
    const body = (await fetch(gateway.urlOf('live.mp4'))).arrayBuffer();
    gateway.camera.change(['audio']);
    await gateway.camera.film(3, 9);
    expect(typesIn(judgeMp4([Buffer.from(await body)]))).to.eql(['video,audio']);
    expect((await gateway.variant()).uri).to.equal('media.m3u8?tracks=audio');
  });

  it('get the query of their request, as it was sent, in every URI', async () => {
    const query = 'token=a%2Fb+c$&&flag';
    await using gateway = await open(['video', 'audio'], {
      authorize: ({ request }) => request?.url?.includes(query) ?? false,
    });
    await gateway.camera.film(0, 3);
    const get = (target: string) => rawGet(gateway.urls.http!, `/door/${target}`);
    const { uri } = readIndex((await get(`index.m3u8?${query}`)).body).variants[0];
    expect(uri).to.equal(`media.m3u8?${query}`);
    const { body } = await get(`${uri}&_HLS_msn=0&_HLS_part=0`);
    const uris = body.match(/(?:init|segment|part)-[^"\n]+/g)!;
    expect(new Set(uris.map((it) => it.replace(/-.*?\?/, ' ')))).to.have.keys(
      ['init', 'segment', 'part'].map((kind) => `${kind} ${query}`),
    );
    for (const it of uris.slice(0, -1)) expect((await get(it)).status).to.equal(200);
    expect((await get(`${uri}&q="#`)).body).to.contain('&q=%22%23"');
  });

  it('share one HTTP/2 connection, with more on its way than Node lets a session hold', async () => {
    const storage = new MemoryStorage();
    const name = 'segment-5-0123abcd.m4s';
    await storage.write(name, [Buffer.alloc(2_000_000, 1)]);
    const handler = createHlsHandler({ storage });
    await using site = await listen(
      createServer((request, response) => handler(request, response)),
    );
    const session = connect(site.url);
    try {
      // None is read until all have their answer, so all bodies wait in the server at once.
      const streams = [];
      for (let player = 0; player < 16; player++) {
        streams.push(session.request({ ':path': `/${name}` }));
        await once(streams[player], 'response');
      }
      for (const body of await Promise.all(streams.map((it) => buffer(it))))
        expect(body).to.have.length(2_000_000);
    } finally {
      session.destroy();
    }
  });
});
