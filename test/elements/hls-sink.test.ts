import { readdir, readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { expect } from 'chai';
import type { Frame } from '../../core/chunks.js';
import { Fmp4Muxer } from '../../elements/fmp4-muxer.js';
import { HlsSink, type HlsSinkOptions } from '../../elements/hls/hls-sink.js';
import { FileStorage } from '../../storage/hls/file-storage.js';
import { MemoryStorage } from '../../storage/hls/memory-storage.js';
import { writeAll } from '../../storage/files/write-all.js';
import { failure, short } from '../support/camera.js';
import { JudgingStorage, parseIndex, parseMedia } from '../support/hls-rules.js';
import { judgeConservation, syntheticAudio, syntheticVideo } from '../support/judge/index.js';
import { mux } from '../support/mp4.js';
import { temporaryFolder } from '../support/temporary-folder.js';

/** Pictures that only a muxer would believe. */
function* pictures(count: number, group: number, ticks = 3600): Generator<Frame> {
  for (let index = 0; index < count; index++) {
    const [pts, keyframe] = [index * ticks, index % group === 0];
    yield {
      ...short.video[1],
      data: Buffer.of(0, 0, 0, 4, keyframe ? 0x65 : 0x41, 1, 2, 3),
      pts,
      dts: pts,
      keyframe,
      wallclock: 1e12 + pts / 90,
    };
  }
}

async function write(frames: Iterable<Frame> | AsyncIterable<Frame>, options: HlsSinkOptions) {
  const sink = new HlsSink(options);
  const warnings: string[] = [];
  sink.on('warning', ({ code }) => warnings.push(code));
  await pipeline(Readable.from(frames), new Fmp4Muxer(), sink);
  return warnings;
}

async function durations(frames: Iterable<Frame>, options: HlsSinkOptions = {}) {
  const storage = new JudgingStorage();
  const warnings = await write(frames, { storage, mode: 'vod', ...options });
  return [...storage.latest.segments.map(({ duration }) => duration), ...warnings];
}

describe('HlsSink', () => {
  it('cuts at key frames, within the target', async () => {
    expect(await durations(pictures(125, 25))).to.deep.equal([2, 2, 1]);
    expect(await durations(pictures(120, 40))).to.deep.equal([1.6, 1.6, 1.6]);
    expect(await durations(pictures(120, 60, 3003))).to.deep.equal([2.002, 2.002]);
    expect(await durations(pictures(50, 25), { segmentDurationMs: 500 })).to.deep.equal([1, 1]);
  });

  it('ends at a key frame that is due just after the target, as with 25 pictures at 24 a second', async () => {
    expect(await durations(pictures(150, 25, 3750))).to.deep.equal([2.08333, 2.08333, 2.08333]);
  });

  it('keeps the target where key frames are too far apart, and warns once', async () => {
    const result = await durations(pictures(400, 200));
    expect(result.pop()).to.equal('KEYFRAMES_TOO_FAR_APART');
    expect(Math.max(...(result as number[]))).to.be.at.most(2);
    expect((result as number[]).reduce((a, b) => a + b)).to.be.closeTo(16, 0.001);
  });

  it('does not warn of open GOPs of 2 s, whose key frames are a few pictures early or late', async () => {
    const frames = [...pictures(250, 1)].map((it, index) => ({
      ...it,
      keyframe: [0, 46, 100, 146, 200].includes(index),
    }));
    expect(await durations(frames)).not.to.include('KEYFRAMES_TOO_FAR_APART');
  });

  it('writes an index with CODECS, RESOLUTION and BANDWIDTH, into a folder that it makes', async () => {
    const directory = join(temporaryFolder(), 'a', 'b');
    await write(short.video, { directory });
    const [variant] = parseIndex(await readFile(join(directory, 'index.m3u8'))).variants;
    expect(variant.codecs).to.match(/^avc1\.[\da-f]{6}$/);
    expect(variant.resolution).to.deep.equal({ width: 640, height: 360 });
    expect(variant.bandwidth).to.be.above(
      short.video.reduce((sum, it) => sum + 4 * it.data.length, 0),
    );
    expect(await readdir(directory)).to.have.length(4);
  });

  it('slides its window, and deletes segments only once no player can want them', async () => {
    const storage = new JudgingStorage();
    const frames = [...pictures(1500, 25)].map((it, index) => ({
      ...it,
      discontinuity: index % 200 === 100,
    }));
    await write(frames, { storage, windowMs: 8000 });
    expect(storage.latest).to.include({ endlist: true, mediaSequenceBase: 29 });
    expect(storage.latest.discontinuitySequenceBase).to.equal(6);
    expect(storage.deleted.join()).to.contain('segment-5-');
    expect((await storage.open()).length).to.be.below(18);
  });

  it('passes every frame of five minutes through its window', async () => {
    const tracks = [
      syntheticVideo({ seconds: 300, frameRate: 29.97, gop: 30 }),
      syntheticAudio({ seconds: 300 }),
    ];
    const storage = new JudgingStorage();
    await pipeline(Readable.from(await mux(tracks)), new HlsSink({ storage }));
    expect(storage.latest.endlist).to.equal(true);
    judgeConservation(tracks, storage.judge.movies);
  });

  it('keeps its dates from stepping back with the clock', async () => {
    const storage = new JudgingStorage();
    const frames = [...pictures(200, 25)].map((it, index) => ({
      ...it,
      wallclock: index < 100 ? it.wallclock : 0,
    }));
    await write(frames, { storage });
    const dates = storage.latest.segments.map(
      ({ programDateTime }) => Number(programDateTime) - 1e12,
    );
    dates.forEach((date, index) => expect(date).to.be.closeTo(2000 * index, 5));
  });

  it('lists every segment of a long recording, without rewriting the playlist for each', async () => {
    const storage = new MemoryStorage();
    let writes = 0;
    storage.write = (name, pieces) => {
      if (name === 'media.m3u8') writes++;
      return MemoryStorage.prototype.write.call(storage, name, pieces);
    };
    await write(pictures(4000, 1, 45_000), { storage, mode: 'vod' });
    expect(parseMedia((await storage.read('media.m3u8'))!).segments).to.have.length(1000);
    expect(writes).to.be.below(300);
  });

  it('continues a playlist that it finds, behind a discontinuity', async () => {
    // Padding cannot come back, because the media sequence would step back.
    const storage = new JudgingStorage({ waive: ['six-segments'] });
    for (const segmentDurationMs of [2000, 4000])
      await write(pictures(100, 25), { storage, segmentDurationMs });
    const marks = storage.latest.segments.map(({ discontinuity }) => Boolean(discontinuity));
    expect(marks).to.deep.equal([false, false, true, false]);
  });

  it('pads a young live playlist to six segments, and takes it up after a crash', async () => {
    const storage = new JudgingStorage();
    const chunks = await Readable.from(pictures(50, 25)).pipe(new Fmp4Muxer()).toArray();
    const seen = [];
    for (let run = 0; run < 7; run++) {
      const sink = new HlsSink({ storage });
      for (const chunk of chunks) await new Promise((resolve) => sink.write(chunk, resolve));
      await new Promise((resolve) => sink.on('error', resolve).destroy(new Error('crash')));
      const { entries, segments } = storage.latest;
      seen.push(`${entries.length - segments.length}+${segments.length}`);
    }
    expect(seen).to.eql(['5+1', '5+2', '3+3', '2+4', '1+5', '0+6', '0+7']);
  });

  it('refuses to replace a foreign playlist, or to slide over a recording', async () => {
    const [foreign, recorded] = [temporaryFolder(), temporaryFolder()];
    await writeFile(join(foreign, 'index.m3u8'), '#EXTM3U\n#EXTINF:2,\nindex0.ts\n');
    await failure(write(short.video, { directory: foreign }), 'PLAYLIST_CONFLICT');
    expect(await readdir(foreign)).to.deep.equal(['index.m3u8']);
    await write(short.video, { directory: recorded, mode: 'vod' });
    await failure(write(short.video, { directory: recorded }), 'PLAYLIST_CONFLICT');
  });

  it('fails on a full disk, and leaves what was listed whole', async () => {
    const storage = new JudgingStorage();
    const { write: store } = JudgingStorage.prototype;
    storage.write = async (name, pieces) => {
      if (name.startsWith('segment-7-')) throw Object.assign(new Error('full'), { code: 'ENOSPC' });
      await store.call(storage, name, pieces);
    };
    await failure(write(pictures(500, 25), { storage }), 'DISK_FULL');
    expect(storage.latest.segments).to.have.length(2);
  });

  it('lists what it has when the stream before it fails', async () => {
    const storage = new JudgingStorage();
    const sink = new HlsSink({ storage });
    const muxer = new Fmp4Muxer();
    const chunks = await Readable.from(pictures(25, 25)).pipe(muxer).toArray();
    for (const chunk of chunks) await new Promise((resolve) => sink.write(chunk, resolve));
    await new Promise((resolve) => sink.on('error', resolve).destroy(new Error('upstream')));
    expect(storage.latest.segments.map(({ duration }) => duration)).to.deep.equal([1]);
  });

  it('fails if the stream has no media, and refuses wrong options', async () => {
    await failure(write([], { directory: temporaryFolder() }), 'NO_MEDIA');
    expect(() => new HlsSink({})).to.throw(/directory/);
    expect(() => new HlsSink({ directory: 'out', mode: 'event' as never })).to.throw(/mode/);
  });
});

describe('writeAll', () => {
  it('goes on after a write that took only a part', async () => {
    let written = '';
    const writev = async (buffers: readonly Buffer[]) => {
      const taken = Buffer.concat(buffers).subarray(0, 3);
      written += taken;
      return { bytesWritten: taken.length, buffers };
    };
    await writeAll(
      { writev } as never,
      ['ab', '', 'cdefg', 'h'].map((text) => Buffer.from(text)),
    );
    expect(written).to.equal('abcdefgh');
  });
});

describe('FileStorage', () => {
  it('tells the older of two writers that the folder has been taken', async () => {
    const directory = temporaryFolder();
    const older = new FileStorage(directory);
    await older.open();
    const file = older.begin('a.m4s');
    while ((await readdir(directory)).length === 0);
    await new FileStorage(directory).open();
    await failure(file.complete(), 'PLAYLIST_CONFLICT');
  });
});
