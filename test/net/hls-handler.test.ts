import { once } from 'node:events';
import { writeFile } from 'node:fs/promises';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { expect } from 'chai';
import express from 'express';
import { createHlsHandler, HlsSinkBin, MemoryStorage, type HlsSinkOptions } from '../../index.js';
import { short } from '../support/camera.js';
import { parseMedia } from '../support/hls-rules.js';
import { listen, rawGet } from '../support/http.js';
import { temporaryFolder } from '../support/temporary-folder.js';

const write = (options: HlsSinkOptions) =>
  pipeline(Readable.from(short.video), new HlsSinkBin(options));

describe('createHlsHandler', () => {
  it('serves playlists and segments with their types, and ranges of them', async () => {
    const directory = temporaryFolder();
    await write({ directory });
    await using site = await listen(createServer(createHlsHandler({ directory })));
    const playlist = await fetch(`${site.url}/media.m3u8?any=1`);
    expect(playlist.headers.get('content-type')).to.equal('application/vnd.apple.mpegurl');
    expect(playlist.headers.get('cache-control')).to.equal('no-cache');
    const url = `${site.url}/${parseMedia(await playlist.text()).segments[0].uri}`;
    const part = await fetch(url, { headers: { range: 'bytes=4-7' } });
    expect([part.status, await part.text()]).to.deep.equal([206, 'moof']);
    expect((await fetch(url, { headers: { range: 'bytes=9999999-' } })).status).to.equal(416);
    expect((await fetch(url, { method: 'HEAD' })).headers.get('content-type')).to.equal(
      'video/mp4',
    );
    expect((await fetch(url, { method: 'DELETE' })).status).to.equal(405);
  });

  it('lets shared caches keep finished segments, only if it is asked to', async () => {
    const storage = new MemoryStorage();
    await write({ storage });
    const [{ uri, map }] = parseMedia((await storage.read('media.m3u8'))!).segments;
    async function cacheControl(publicCacheMs?: number) {
      await using site = await listen(createServer(createHlsHandler({ storage, publicCacheMs })));
      const names = [uri, map!.uri, 'media.m3u8', 'index.m3u8', 'segment-99-00000000.m4s'];
      const replies = await Promise.all(names.map((name) => rawGet(site.url, `/${name}`)));
      return replies.map(({ headers }) => headers['cache-control']);
    }
    const [usual, shared] = ['private, max-age=60', 'public, max-age=600, immutable'];
    const others = ['no-cache', 'no-cache', 'no-store'];
    expect(await cacheControl()).to.deep.equal([usual, usual, ...others]);
    expect(await cacheControl(600_000)).to.deep.equal([shared, shared, ...others]);
    expect(() => createHlsHandler({ storage, publicCacheMs: -1 })).to.throw(/publicCacheMs/);
  });

  it('serves nothing else, inside its folder or out', async () => {
    const outer = temporaryFolder();
    const directory = join(outer, 'hls');
    await write({ directory });
    await writeFile(join(outer, 'index.m3u8'), 'secret');
    await writeFile(join(directory, 'notes.txt'), 'secret');
    await using site = await listen(createServer(createHlsHandler({ directory })));
    for (const path of [
      '/notes.txt',
      '/../index.m3u8',
      '/%2e%2e/index.m3u8',
      '/..%2findex.m3u8',
      '/%',
      '/',
    ]) {
      expect((await rawGet(site.url, path)).status, path).to.equal(404);
    }
  });

  it('lets a player that comes before the first segment wait for it', async () => {
    const storage = new MemoryStorage();
    const server = createServer(createHlsHandler({ storage }));
    await using site = await listen(server);
    const early = fetch(`${site.url}/index.m3u8`);
    await once(server, 'request');
    await write({ storage });
    expect(await (await early).text()).to.contain('#EXT-X-STREAM-INF');
  });

  it('mounts in Express, and hands on what is not its own', async () => {
    const storage = new MemoryStorage();
    await write({ storage });
    const app = express().use('/camera', createHlsHandler({ storage }));
    app.get('/camera/about', (_, response) => void response.send('a door'));
    await using site = await listen(createServer(app));
    expect((await fetch(`${site.url}/camera/index.m3u8`)).status).to.equal(200);
    expect(await (await fetch(`${site.url}/camera/about`)).text()).to.equal('a door');
  });
});
