import { createServer } from 'node:http';
import { pipeline } from 'node:stream/promises';
import { expect } from 'chai';
import { decodeTimeMs } from '../../core/chunks.js';
import { createHlsHandler, HlsSinkBin, type Frame, type HlsSinkOptions } from '../../index.js';
import { HandFed, inTimeOrder } from '../support/hand-fed.js';
import { listen } from '../support/http.js';
import {
  HlsJudge,
  judgeConservation,
  syntheticAudio,
  syntheticVideo,
} from '../support/judge/index.js';

/** Pictures at these times, in groups of `gop`. */
function picturesAt(timesMs: readonly number[], gop = 25): Frame[] {
  return syntheticVideo({ seconds: timesMs.length / 25, gop }).map((frame, index) => {
    const pts = 90 * timesMs[index];
    return { ...frame, pts, dts: pts, wallclock: Date.UTC(2025, 0) + timesMs[index] };
  });
}

const steps = (count: number, stepMs: number, fromMs = 0) =>
  Array.from({ length: count }, (_, index) => Math.round(fromMs + index * stepMs));

/** Serves the tracks live, and has the judge follow the playlist and check that all came out. */
async function serve(tracks: Frame[][], options: HlsSinkOptions) {
  const source = new HandFed(tracks.map(([first]) => first));
  const sink = new HlsSinkBin(options);
  const warnings: string[] = [];
  let hasSegment = false;
  sink.on('warning', ({ code }) => warnings.push(code)).on('segment', () => (hasSegment = true));
  const fed = (await source.setUp()).map((track, index) =>
    pipeline(source.frames(track), index === 0 ? sink : sink.input({ format: track.format })),
  );
  await using site = await listen(createServer(createHlsHandler({ sink })));
  await source.start();
  const judge = new HlsJudge();
  const frames = inTimeOrder(...tracks);
  for (let untilMs = 1000; frames.length > 0; untilMs += 1000) {
    const count = frames.findIndex((frame) => decodeTimeMs(frame) >= untilMs);
    await source.feed(...frames.splice(0, count < 0 ? frames.length : count));
    if (hasSegment) await judge.fetch(`${site.url}/media.m3u8`);
  }
  await Promise.all([source.stop(), ...fed]);
  const playlist = await judge.fetch(`${site.url}/media.m3u8`);
  judgeConservation(tracks, judge.movies);
  expect(warnings).to.eql([]);
  const seconds = playlist.entries.reduce((sum, { duration }) => sum + duration, 0);
  return { playlist, seconds };
}

describe('the timing of HLS', () => {
  const uneven = {
    '1 ms of jitter': steps(200, 40).map((ms, index) => ms + [0, 1, 0, -1, 1, 1, -1][index % 7]),
    '29.97 pictures a second, stamped in milliseconds': steps(250, 1001 / 30),
    'a frame rate that halves': [...steps(50, 40), ...steps(100, 80, 2000)],
    'a frame rate that falls to a third': [...steps(50, 40), ...steps(75, 120, 2000)],
  };
  const still = [...steps(75, 40), ...steps(75, 40, 10_100)];

  for (const hasAudio of [false, true]) {
    const tracksOf = (video: Frame[], seconds: number) =>
      hasAudio ? [video, syntheticAudio({ seconds })] : [video];
    const kind = hasAudio ? 'with audio' : 'without audio';

    for (const [name, timesMs] of Object.entries(uneven)) {
      it(`fills parts of 200 ms under ${name}, ${kind}`, async () => {
        const video = picturesAt(timesMs, name.includes('third') ? 10 : 25);
        const tracks = tracksOf(video, timesMs.at(-1)! / 1000);
        const { playlist } = await serve(tracks, { lowLatency: true });
        expect(playlist.partTargetDuration).to.equal(0.2);
        expect(playlist.text).not.to.contain('GAP');
      });
    }

    for (const lowLatency of [false, true]) {
      const mode = `${kind}, ${lowLatency ? 'in parts' : 'in segments'}`;

      it(`raises its target for one picture every 5 s, ${mode}`, async () => {
        const tracks = tracksOf(picturesAt(steps(5, 5000), 1), 25);
        const { playlist, seconds } = await serve(tracks, { lowLatency });
        expect(playlist.targetDuration).to.equal(5);
        expect(seconds).to.be.closeTo(25, 0.05);
      });

      it(`keeps its target and its time when the picture later stands still, ${mode}`, async () => {
        const { playlist, seconds } = await serve(tracksOf(picturesAt(still), 13.1), {
          lowLatency,
        });
        expect(playlist.targetDuration).to.equal(2);
        expect(seconds).to.be.closeTo(13.1, 0.05);
        expect(playlist.text).not.to.contain('DISCONTINUITY\n');
        expect(playlist.entries.some(({ gap }) => gap)).to.equal(!hasAudio);
      });
    }
  }
});
