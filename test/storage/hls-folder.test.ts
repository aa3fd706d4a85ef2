import { once } from 'node:events';
import { readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { expect } from 'chai';
import { HlsSink } from '../../index.js';
import { callsFor } from '../../storage/files/file-calls.js';
import { retryWhileHeld } from '../../storage/files/held-file.js';
import { ManualClock } from '../../testing/manual-clock.js';
import { playlistIn, secondsIn } from '../support/hls-output.js';
import { syntheticVideo } from '../support/judge/index.js';
import { mux } from '../support/mp4.js';
import { temporaryFolder } from '../support/temporary-folder.js';

const tenSeconds = () => mux([syntheticVideo({ seconds: 10, frameRate: 25, gop: 25 })]);
const systemError = (code: string) => Object.assign(new Error(code), { code, syscall: 'rename' });

/** Writes ten seconds, and calls `harm` once the first four are listed. Returns the warnings. */
async function writeWith(directory: string, harm: () => void): Promise<string[]> {
  const chunks = await tenSeconds();
  const sink = new HlsSink({ directory });
  const warnings: string[] = [];
  sink.on('warning', ({ code, message }) => warnings.push(`${code}: ${message}`));
  let listed = 0;
  sink.on('segment', () => listed++);
  async function* source() {
    let sentMs = 0;
    let isHarmed = false;
    for (const chunk of chunks) {
      yield chunk;
      if (chunk.kind !== 'init') sentMs += chunk.durationMs;
      if (sentMs < 5000 || isHarmed) continue;
      while (listed < 2) await once(sink, 'segment');
      harm();
      isHarmed = true;
    }
  }
  await pipeline(source, sink);
  return warnings;
}

describe('an HLS folder', () => {
  it('is made again when it is deleted, with the segment that was being written', async () => {
    const directory = join(temporaryFolder(), 'site', 'door');
    const warnings = await writeWith(directory, () =>
      rmSync(join(directory, '..'), { recursive: true, maxRetries: 3 }),
    );
    expect(warnings).to.have.length(1);
    expect(warnings[0]).to.match(/^OUTPUT_DELETED: .*door was deleted.* 4\.0 s /);
    expect(secondsIn(directory)).to.equal(6);
    expect(playlistIn(directory).mediaSequenceBase).to.equal(7);
    expect(readdirSync(directory)).to.have.length(6);
  });

  it('names no missing file after it has been emptied with `rm *`', async () => {
    const directory = temporaryFolder();
    const warnings = await writeWith(directory, () => {
      for (const name of readdirSync(directory))
        if (!name.startsWith('.')) rmSync(join(directory, name));
    });
    expect(warnings.join()).to.match(/^OUTPUT_DELETED/);
    expect(secondsIn(directory)).to.equal(6);
  });

  it('gets its playlist although a reader holds the old one, as on Windows', async () => {
    const directory = temporaryFolder();
    const calls = await callsFor(directory);
    const { rename } = calls;
    let refusals = 0;
    calls.rename = (from, to) =>
      to.endsWith('media.m3u8') && refusals++ < 3
        ? Promise.reject(systemError('EPERM'))
        : rename(from, to);
    try {
      await pipeline(Readable.from(await tenSeconds()), new HlsSink({ directory }));
    } finally {
      calls.rename = rename;
    }
    expect(refusals).to.be.above(3);
    expect(secondsIn(directory)).to.equal(10);
  });
});

describe('retryWhileHeld', () => {
  it('gives up on EPERM after 2 s, and on other errors at once', async () => {
    for (const [code, leastMs, mostMs] of [
      ['EPERM', 2000, 2250],
      ['ENOENT', 0, 0],
    ] as const) {
      const clock = new ManualClock();
      const failedAtMs = retryWhileHeld(() => Promise.reject(systemError(code)), clock).catch(() =>
        clock.now(),
      );
      await clock.advance(5000);
      expect(await failedAtMs, code).to.be.within(leastMs, mostMs);
    }
  });
});
