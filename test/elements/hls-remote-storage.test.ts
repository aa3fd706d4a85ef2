import { Readable } from 'node:stream';
import { finished, pipeline } from 'node:stream/promises';
import { expect } from 'chai';
import type { Warning } from '../../core/errors.js';
import { HlsSink, type HlsSinkOptions, type HlsStorage } from '../../index.js';
import { ManualClock } from '../../testing/manual-clock.js';
import { failure } from '../support/camera.js';
import { JudgingStorage } from '../support/hls-rules.js';
import { judgeConservation, syntheticAudio, syntheticVideo } from '../support/judge/index.js';
import { mux } from '../support/mp4.js';

/** Runs before a write takes effect. `attempt` counts the writes of that name from 1. */
type Trouble = (name: string, attempt: number, signal?: AbortSignal) => Promise<void> | void;

const never = () => new Promise<void>(() => undefined);
const refused = () => Promise.reject(new Error('503 Slow Down'));
const isSecondSegment = (name: string) => name.startsWith('segment-6-');

/** A camera, a sink and a storage whose writes meet some trouble, all on one fake clock. */
async function setUp(seconds: number, trouble: Trouble, options: HlsSinkOptions = {}) {
  const clock = (options.clock as ManualClock | undefined) ?? new ManualClock();
  const tracks = [syntheticVideo({ seconds, frameRate: 25, gop: 25 }), syntheticAudio({ seconds })];
  const chunks = await mux(tracks);
  const stored = new JudgingStorage();
  const attempts = new Map<string, number>();
  const storage: HlsStorage = {
    open: () => stored.open(),
    read: (name) => stored.read(name),
    delete: (name) => stored.delete(name),
    async write(name, pieces, signal) {
      attempts.set(name, (attempts.get(name) ?? 0) + 1);
      await trouble(name, attempts.get(name)!, signal);
      await stored.write(name, pieces);
    },
  };
  const sink = new HlsSink({ storage, clock, ...options });
  const warnings: Warning[] = [];
  sink.on('warning', (warning) => warnings.push(warning));
  const ended = finished(sink);
  ended.catch(() => undefined);

  async function runOut() {
    while (!sink.closed) await clock.advance(1000);
    await ended;
  }
  /** Writes in real time and heeds no backpressure, as a camera does. */
  async function film(onChunk?: () => void) {
    for (const chunk of chunks) {
      await clock.advance(chunk.kind === 'init' ? 0 : chunk.durationMs);
      if (!sink.destroyed) sink.write(chunk);
      onChunk?.();
    }
    sink.end();
    await runOut();
  }
  const codes = () => [...new Set(warnings.map(({ code }) => code))];
  const messageOf = (code: string) => warnings.find((it) => it.code === code)?.message;
  return { clock, tracks, chunks, stored, sink, warnings, codes, messageOf, film, runOut };
}

describe('HlsSink with a remote storage', () => {
  it('repeats a write that fails, and loses nothing', async () => {
    const rig = await setUp(8, (name, attempt) =>
      isSecondSegment(name) && attempt === 1 ? refused() : undefined,
    );
    await rig.film();
    judgeConservation(rig.tracks, rig.stored.judge.movies);
    expect(rig.codes()).to.deep.equal(['STORAGE_RETRY', 'STORAGE_RECOVERED']);
    expect(rig.messageOf('STORAGE_RETRY')).to.match(/write segment-6-.*503 Slow Down/);
  });

  it('aborts a write that never answers after 10 s, repeats it, and loses nothing', async () => {
    const times: number[] = [];
    const rig = await setUp(24, (name, attempt, signal) => {
      if (!isSecondSegment(name) || attempt > 1) return undefined;
      times.push(rig.clock.now());
      signal!.addEventListener('abort', () => times.push(rig.clock.now()));
      return never();
    });
    await rig.film();
    expect(times[1] - times[0]).to.be.closeTo(10_000, 0.001);
    judgeConservation(rig.tracks, rig.stored.judge.movies);
    expect(rig.codes()).to.deep.equal(['STORAGE_RETRY', 'STORAGE_SLOW', 'STORAGE_RECOVERED']);
  });

  it('backs off, and fails with the cause once storageRetryMs is up', async () => {
    const times: number[] = [];
    const trouble: Trouble = (name) => {
      if (!isSecondSegment(name)) return undefined;
      times.push(rig.clock.now());
      return refused();
    };
    const rig = await setUp(8, trouble, { storageRetryMs: 10_000 });
    const { message } = await failure(rig.film(), 'OUTPUT_NOT_WRITABLE');
    expect(message).to.match(/segment-6-.*attempts.*503 Slow Down.*can be reached/);
    expect(times[1] - times[0]).to.be.at.most(200);
    expect(times.at(-1)! - times.at(-2)!).to.be.at.least(2500);
    expect(rig.stored.latest.segments).to.have.length(1);
  });

  it('warns of a storage that is too slow, bounds the backlog, and counts what it drops', async () => {
    const rig = await setUp(120, (name) =>
      name.startsWith('segment-')
        ? new Promise((resolve) => rig.clock.schedule(5000, resolve))
        : undefined,
    );
    let listedMs = 0;
    let mostWaitingMs = 0;
    const framesPerMs = rig.tracks.flat().length / 120_000;
    rig.sink.on('segment', ({ durationMs }) => (listedMs += durationMs));
    await rig.film(() => {
      const droppedMs = rig.sink.stats.dropped / framesPerMs;
      mostWaitingMs = Math.max(mostWaitingMs, rig.clock.now() - listedMs - droppedMs);
      expect(rig.sink.writableLength).to.be.at.most(1);
    });
    // Twenty seconds, the segment that passes them, and the one that is open.
    expect(mostWaitingMs).to.be.within(20_000, 25_000);
    expect(rig.codes()).to.deep.equal(['STORAGE_SLOW', 'STORAGE_OVERFLOW', 'FRAMES_DROPPED']);
    const { dropped } = rig.sink.stats;
    const named = rig.warnings.filter(({ code }) => code === 'FRAMES_DROPPED');
    expect(named.reduce((sum, { message }) => sum + parseInt(message), 0)).to.equal(dropped);
    judgeConservation(rig.tracks, rig.stored.judge.movies, {
      dropped,
      warnings: named,
      outageMs: dropped / framesPerMs,
    });
  });

  it('holds a file back for a storage that is too slow, and drops nothing', async () => {
    const trouble: Trouble = () => new Promise((resolve) => rig.clock.schedule(5000, resolve));
    const rig = await setUp(40, trouble, { mode: 'vod' });
    await Promise.all([pipeline(Readable.from(rig.chunks), rig.sink), rig.runOut()]);
    judgeConservation(rig.tracks, rig.stored.judge.movies);
  });

  it('closes within 3 s of being destroyed, and says what was not stored', async () => {
    const rig = await setUp(8, (name) => (isSecondSegment(name) ? never() : undefined));
    for (const chunk of rig.chunks) rig.sink.write(chunk);
    await rig.clock.advance(0);
    rig.sink.destroy();
    await rig.clock.advance(3000);
    expect([rig.sink.closed, rig.clock.pending]).to.deep.equal([true, 0]);
    expect(rig.messageOf('STORAGE_INCOMPLETE')).to.match(/The last [\d.]+ s were not stored/);
  });

  it('works with a storage that takes no signal, even if its write lands after a newer one', async () => {
    const clock = new ManualClock();
    const files = new Map<string, string>();
    let land: (() => void) | undefined;
    const storage: HlsStorage = {
      open: async () => [],
      read: async () => undefined,
      delete: async (name) => void files.delete(name),
      async write(name, pieces) {
        if (name === 'media.m3u8' && !land) await new Promise<void>((go) => (land = go));
        files.set(name, Buffer.concat(pieces).toString());
      },
    };
    const rig = await setUp(20, () => undefined, { storage, clock });
    await rig.film();
    const last = files.get('media.m3u8');
    land!();
    await clock.advance(0);
    expect(last).to.contain('#EXT-X-ENDLIST');
    expect(files.get('media.m3u8')).to.equal(last);
  });

  it('refuses wrong time limits', () => {
    expect(() => new HlsSink({ directory: 'a', storageTimeoutMs: 0 })).to.throw(/storageTimeoutMs/);
    expect(() => new HlsSink({ directory: 'a', storageRetryMs: -1 })).to.throw(/storageRetryMs/);
  });
});
