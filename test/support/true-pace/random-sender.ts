// Senders with faults that are composed at random.
import fc from 'fast-check';
import type { ConservationOptions } from '../judge/conservation.js';
import { run } from './index.js';
import {
  clockRate,
  film,
  jump,
  linkJitter,
  seeded,
  silence,
  sparsePictures,
  stall,
  stampJitter,
  type Fault,
  type Shot,
} from './shots.js';

/** How long undisturbed media it may take to notice a false clock, or to settle after a jump. */
const NOTICE_MS = 12_000;
/** Video goes on at a key frame, and they are up to this far apart. */
const GOP_MS = 2500;

const sometimes = <T>(arbitrary: fc.Arbitrary<T>) =>
  fc.option(arbitrary, { freq: 2, nil: undefined });
const ms = (min: number, max: number) => fc.noBias(fc.integer({ min, max }));
const kind = fc.constantFrom('video', 'audio');

const connection = fc.record({
  seconds: fc.noBias(fc.integer({ min: 50, max: 70 })),
  late: sometimes(fc.record({ kind, ms: ms(300, 8000) })),
  silent: sometimes(fc.record({ kind, atMs: ms(12_000, 25_000), ms: ms(500, 8000) })),
  sparse: sometimes(fc.record({ atMs: ms(0, 25_000), ms: ms(2000, 12_000) })),
  jump: sometimes(
    fc.record({
      kind: fc.constantFrom('video', 'audio', 'both'),
      atMs: ms(11_000, 30_000),
      byMs: fc.constantFrom(-3_600_000, -30_000, -15_000, 30_000, 3_600_000),
    }),
  ),
  stall: sometimes(fc.record({ atMs: ms(0, 30_000), ms: ms(200, 6000) })),
});

export const randomSender = fc.record({
  protocol: fc.constantFrom('rtsp', 'rtmp'),
  reports: fc.constantFrom('by-stamps', 'true', 'none'),
  output: fc.constantFrom('hls', 'low-latency', 'mp4'),
  kinds: fc.constantFrom(['video', 'audio'], ['video', 'audio'], ['video']),
  frameRate: fc.constantFrom(25, 30, 15, 10),
  clock: sometimes(fc.record({ kind, speed: fc.constantFrom(0.84, 0.96, 0.99, 1.01, 1.04, 1.2) })),
  stampJitterMs: fc.constantFrom(0, 1, 8),
  linkJitterMs: fc.constantFrom(0, 10, 60),
  seed: fc.nat(),
  connections: fc.array(connection, { minLength: 1, maxLength: 2 }),
});

export type RandomSender = typeof randomSender extends fc.Arbitrary<infer T> ? T : never;

/** What each connection of such a sender sends. */
export function shotsOf(sender: RandomSender): Shot[][] {
  const { kinds, frameRate, clock } = sender;
  const random = seeded(sender.seed);
  let startMs = 0;
  return sender.connections.map((it) => {
    const { seconds, late, silent, sparse } = it;
    const faults: (Fault | false | undefined)[] = [
      late && kinds.length > 1 && silence(late.kind, 0, late.ms),
      silent && silence(silent.kind, silent.atMs, silent.atMs + silent.ms),
      sparse && sparsePictures(sparse.atMs, sparse.atMs + sparse.ms),
      clock && clockRate(clock.kind, clock.speed),
      it.jump && jump(it.jump.kind, it.jump.atMs, it.jump.byMs),
      stampJitter('video', sender.stampJitterMs, random),
      it.stall && stall(it.stall.atMs, it.stall.ms),
      linkJitter(sender.linkJitterMs, random),
    ];
    const shots = film({ seconds, frameRate, kinds, startMs }, ...faults.filter((it) => !!it));
    startMs += 1000 * seconds;
    return shots;
  });
}

/** What no receiver can get right at once. All else must be exact. */
export function allowancesFor({
  clock,
  kinds,
  connections,
  output,
  protocol,
  reports,
}: RandomSender): ConservationOptions {
  const unsyncedMs: [number, number][] = [];
  let [startMs, toleranceMs] = [0, 0];
  for (const { seconds, late, silent, sparse, stall, jump } of connections) {
    const troubles = [late && { atMs: 0, ms: late.ms }, silent, sparse, stall]
      .filter((it) => !!it)
      .sort((a, b) => a.atMs - b.atMs);
    const settledAfter = (ms: number) =>
      troubles.reduce(
        (until, it) =>
          it.atMs < until ? Math.max(until, it.atMs + it.ms + GOP_MS + NOTICE_MS) : until,
        ms + NOTICE_MS,
      );
    toleranceMs += 200;
    if (clock) {
      unsyncedMs.push([startMs, startMs + settledAfter(0)]);
      // Video alone that outruns its arrival cannot be told from a replay.
      const isAlone = kinds.length === 1;
      const blindMs =
        isAlone && clock.speed > 0.98 ? 1000 * seconds : late || isAlone ? settledAfter(0) : 0;
      toleranceMs += Math.abs(clock.speed - 1) * blindMs;
      // Reports that agree with the timestamps make it pass for a slow link, until it is 4 s behind.
      const lagMs = 1000 * seconds * (1 - clock.speed);
      const hasFalseReports = protocol === 'rtsp' && reports === 'by-stamps';
      if (isAlone && clock.kind === 'video' && hasFalseReports && lagMs > 0 && lagMs < 4000)
        toleranceMs += lagMs;
    }
    if (jump) {
      unsyncedMs.push([startMs + jump.atMs, startMs + settledAfter(jump.atMs)]);
      // A jump that comes in a stall hides how much of the wait was a gap.
      if (stall && jump.atMs > stall.atMs - GOP_MS && jump.atMs < stall.atMs + stall.ms)
        toleranceMs += stall.ms;
    }
    startMs += 1000 * seconds;
  }
  // Live HLS begins at the first picture. The judge sees that the audio before it was warned of.
  const [{ late }] = connections;
  const outageMs = output !== 'mp4' && late?.kind === 'video' ? late.ms + GOP_MS : 0;
  return { unsyncedMs, toleranceMs, outageMs };
}

/** Plays it at its true pace, and throws unless the judge accepts what comes out. */
export async function judgeSender(sender: RandomSender): Promise<void> {
  // The index names the tracks of a publisher's new connection alone, so that players start.
  const losesTrack = sender.protocol === 'rtmp' && sender.connections[1]?.late;
  const waive = losesTrack ? (['codecs-cover-playlist'] as const) : [];
  const result = await run(shotsOf(sender), { ...sender, waive });
  result.judge(allowancesFor(sender));
}
