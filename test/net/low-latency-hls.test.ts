import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { expect } from 'chai';
import {
  createHlsHandler,
  Fmp4Muxer,
  HlsPipeline,
  HlsSink,
  HlsSinkBin,
  MemoryStorage,
  type HlsHandlerOptions,
  type HlsSinkOptions,
} from '../../index.js';
import { clip } from '../support/camera.js';
import { looped } from '../support/clips.js';
import { HandFed } from '../support/hand-fed.js';
import { secondsIn } from '../support/hls-output.js';
import { parseMedia } from '../support/hls-rules.js';
import { listen } from '../support/http.js';
import { judgePlaylist } from '../support/judge/index.js';
import { boxes } from '../support/mp4.js';
import { temporaryFolder } from '../support/temporary-folder.js';

type Link = (
  source: HandFed,
  options: HlsSinkOptions,
) => Promise<{ sink: HlsHandlerOptions['sink']; done: Promise<unknown> }>;

const LINKS: Record<string, Link> = {
  async HlsSink(source, options) {
    const sink = new HlsSink(options);
    const [track] = await source.setUp();
    return { sink, done: pipeline(source.frames(track), new Fmp4Muxer(), sink) };
  },
  async HlsSinkBin(source, options) {
    const sink = new HlsSinkBin(options);
    const [track] = await source.setUp();
    return { sink, done: pipeline(source.frames(track), sink) };
  },
  async HlsPipeline(source, options) {
    const sink = new HlsPipeline({ ...options, source });
    return { sink, done: Promise.all([sink.run(), await sink.start()]) };
  },
};

async function open(link: Link, options: HlsSinkOptions) {
  const source = new HandFed([clip.video[0]]);
  const { sink, done } = await link(source, options);
  const site = await listen(createServer(createHlsHandler({ sink })));
  await source.start();
  const get = (name: string) => fetch(`${site.url}/${name}`);
  const read = async (name: string) => Buffer.from(await (await get(name)).arrayBuffer());
  return {
    source,
    get,
    read,
    playlist: async (query = '') => parseMedia(await read(`media.m3u8${query}`)),
    end: () => Promise.all([source.stop(), done]),
    async [Symbol.asyncDispose]() {
      await Promise.all([source.stop(), done]);
      await site[Symbol.asyncDispose]();
    },
  };
}

describe('low-latency HLS', () => {
  for (const [name, link] of Object.entries(LINKS)) {
    it(`comes from an ${name} in memory, in parts of 200 ms that hold every frame`, async () => {
      await using hls = await open(link, { lowLatency: true });
      await hls.source.feed(...clip.video.slice(0, 55));
      expect(String(await hls.read('index.m3u8'))).to.contain('media.m3u8');
      const parts = new Map<string, Buffer>();
      let before;
      for (let at = 55; at <= 200; at += 5) {
        if (at < 200) await hls.source.feed(...clip.video.slice(at, at + 5));
        else await hls.end();
        const now = await hls.playlist();
        judgePlaylist(now, before);
        before = now;
        for (const { uri, hint } of now.segments.flatMap((it) => it.parts))
          if (!hint && !parts.has(uri)) parts.set(uri, await hls.read(uri));
      }
      expect(before).to.include({ partTargetDuration: 0.2, endlist: true });
      expect(parts.size).to.equal(40);
      const media = Buffer.concat(boxes(Buffer.concat([...parts.values()]), 'mdat'));
      expect(media.equals(Buffer.concat(clip.video.map(({ data }) => data)))).to.equal(true);
    });
  }

  it('answers a request that comes before the first segment, and one for the hinted part', async () => {
    await using hls = await open(LINKS.HlsSink, { lowLatency: true });
    const early = hls.playlist();
    await hls.get('other');
    await hls.source.feed(...clip.video.slice(0, 56));
    await early;
    const hinted = hls.read((await hls.playlist()).segments.at(-1)!.parts.at(-1)!.uri);
    await hls.get('other');
    await hls.source.feed(...clip.video.slice(56, 61));
    expect(boxes(await hinted, 'mdat')).to.eql(clip.video.slice(55, 60).map(({ data }) => data));
  });

  it('writes plain HLS to a folder beside it', async () => {
    const directory = temporaryFolder();
    await using hls = await open(LINKS.HlsSinkBin, { lowLatency: true, directory });
    await hls.source.feed(...clip.video);
    await hls.end();
    const { uri } = (await hls.playlist()).segments.at(-1)!;
    expect((await hls.read(uri)).equals(readFileSync(join(directory, uri)))).to.equal(true);
    expect(secondsIn(directory)).to.equal(8);
    expect(readFileSync(join(directory, 'media.m3u8'), 'utf8')).not.to.contain('PART');
    expect(readdirSync(directory).filter((name) => name.startsWith('part-'))).to.eql([]);
  });

  it('goes on with its parts while a storage is busy with a segment', async () => {
    const storage = new MemoryStorage();
    const gate = new EventTarget();
    const opened = once(gate, 'open');
    storage.write = async (name, pieces) => {
      if (name.startsWith('segment-')) await opened;
      await MemoryStorage.prototype.write.call(storage, name, pieces);
    };
    await using hls = await open(LINKS.HlsSink, { lowLatency: true, storage });
    await hls.source.feed(...clip.video.slice(0, 71));
    const { segments } = await hls.playlist();
    expect(segments.at(-1)!.parts.filter(({ hint }) => !hint)).to.have.length(4);
    const segment = hls.read(segments.at(-2)!.uri);
    await hls.get('other');
    gate.dispatchEvent(new Event('open'));
    expect(boxes(await segment, 'mdat')).to.have.length(50);
  });

  it('lets go of old parts, even where it keeps every segment', async () => {
    await using hls = await open(LINKS.HlsSink, { lowLatency: true, mode: 'vod' });
    const frames = [...looped(clip.video, 3)];
    await hls.source.feed(...frames.splice(0, 55));
    const [first] = (await hls.playlist()).segments;
    await hls.source.feed(...frames);
    expect((await hls.get(first.parts[0].uri)).status).to.equal(404);
    expect(boxes(await hls.read(first.uri), 'mdat')).to.have.length(50);
  });

  it('is off for a sink that is served without it, and a wrong sink is refused', async () => {
    await using hls = await open(LINKS.HlsSink, { storage: new MemoryStorage() });
    await hls.source.feed(...clip.video.slice(0, 60));
    expect(String(await hls.read('media.m3u8')))
      .to.contain('#EXTINF:2.0')
      .and.not.contain('PART');
    expect(() => createHlsHandler({ sink: hls.source as never })).to.throw('"sink"');
  });
});
