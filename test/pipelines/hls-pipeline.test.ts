import { once } from 'node:events';
import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { finished, pipeline } from 'node:stream/promises';
import { expect } from 'chai';
import { HlsPipeline, HlsSinkBin, RtspSourceBin } from '../../index.js';
import { clip, closedUrl, failure, short, startCamera } from '../support/camera.js';
import { looped } from '../support/clips.js';
import { playlistIn } from '../support/hls-output.js';
import { parseIndex } from '../support/hls-rules.js';
import { temporaryFolder } from '../support/temporary-folder.js';

async function summary(directory: string) {
  const [{ codecs }] = parseIndex(await readFile(join(directory, 'index.m3u8'))).variants;
  const { segments, endlist } = playlistIn(directory);
  const seconds = segments.reduce((sum, { duration }) => sum + duration, 0);
  return {
    kinds: codecs!.replace(/\.[^,]*/g, ''),
    seconds: Math.round(seconds * 25) / 25,
    endlist,
  };
}

describe('HlsSinkBin', () => {
  it('takes one track on its own side', async () => {
    const directory = temporaryFolder();
    await pipeline(Readable.from(short.video), new HlsSinkBin({ directory }));
    expect(await summary(directory)).to.deep.equal({ kinds: 'avc1', seconds: 2, endlist: true });
  });

  it('takes a track on each input, and ends with the last', async () => {
    const directory = temporaryFolder();
    const sink = new HlsSinkBin({ directory });
    const fed = [short.video, short.audio].map((it) => pipeline(Readable.from(it), sink.input()));
    await Promise.all([...fed, finished(sink)]);
    expect(await summary(directory)).to.include({ kinds: 'avc1,mp4a', seconds: 2 });
  });
});

describe('HlsPipeline', () => {
  it('takes a source of your own', async () => {
    await using camera = await startCamera();
    const directory = temporaryFolder();
    const source = new RtspSourceBin({ url: camera.url });
    await source.setUp();
    await new HlsPipeline({ source, directory }).run();
    expect(await summary(directory)).to.deep.equal({
      kinds: 'avc1,mp4a',
      seconds: 2,
      endlist: true,
    });
  });

  it('ends the playlist and tears down when its signal aborts', async () => {
    await using camera = await startCamera({ tracks: [clip.video], ending: 'silence' });
    const [directory, controller] = [temporaryFolder(), new AbortController()];
    const job = new HlsPipeline({ source: camera.url, directory, signal: controller.signal });
    job.once('segment', () => controller.abort());
    await job.run();
    expect(await summary(directory)).to.include({ endlist: true });
    expect(camera.requests.at(-1)!.method).to.equal('TEARDOWN');
  });

  it('stops after durationMs of media, however fast that comes', async () => {
    await using camera = await startCamera({ tracks: [looped(clip.video), looped(clip.audio)] });
    const directory = temporaryFolder();
    await new HlsPipeline({ source: camera.url, directory, mode: 'vod', durationMs: 11_000 }).run();
    expect(await summary(directory)).to.include({ seconds: 11, endlist: true });
  });

  it('keeps all that came before its source failed', async () => {
    await using camera = await startCamera({ ending: 'close' });
    const directory = temporaryFolder();
    const job = new HlsPipeline({ source: camera.url, directory, onConnectionClosed: 'error' });
    expect((await failure(job.run(), 'CONNECTION_CLOSED')).path).to.equal('HlsPipeline/source');
    expect(await summary(directory)).to.include({ seconds: 2, endlist: true });
  });

  it('can be stopped while it waits for its camera', async () => {
    const job = new HlsPipeline({ source: await closedUrl(), directory: temporaryFolder() });
    const running = job.run();
    expect((await once(job, 'warning'))[0].code).to.equal('RECONNECTING');
    await Promise.all([job.stop(), running]);
  });

  it('refuses a folder that it cannot write without waiting for the camera', async () => {
    const file = join(temporaryFolder(), 'file');
    await writeFile(file, '');
    const job = new HlsPipeline({ source: await closedUrl(), directory: join(file, 'hls') });
    await failure(job.run(), 'OUTPUT_NOT_WRITABLE');
  });
});
