// Plays a sender at its true pace on the fake clock, and has the judge look at what comes out.
import { finished, pipeline } from 'node:stream/promises';
import {
  Fmp4Muxer,
  HlsSinkBin,
  RtspSourceBin,
  type Mp4Chunk,
  type Source,
  type TimelineStats,
  type Track,
  type Warning,
} from '../../../index.js';
import { ManualClock } from '../../../testing/index.js';
import { JudgingStorage } from '../hls-rules.js';
import { judgeConservation, judgeMp4 } from '../judge/index.js';
import type { ConservationOptions } from '../judge/conservation.js';
import { rtmpPublisher } from './rtmp-sender.js';
import { rtspConnection, type Reports } from './rtsp-sender.js';
import type { Shot } from './shots.js';

export * from './shots.js';
export type { Reports };

export interface RunOptions extends Pick<ConservationOptions, 'waive'> {
  readonly protocol: 'rtsp' | 'rtmp';
  /** Default: `hls`. */
  readonly output?: 'hls' | 'low-latency' | 'mp4';
  /** Default: `by-stamps`. */
  readonly reports?: Reports;
}

function createOutput(clock: ManualClock, { output = 'hls', waive }: RunOptions) {
  if (output === 'mp4') {
    const sink = new Fmp4Muxer({ clock, keepOpen: true });
    const chunks = sink.toArray() as Promise<Mp4Chunk[]>;
    return { sink, movies: async () => judgeMp4(await chunks, { waive }) };
  }
  const storage = new JudgingStorage({ waive });
  const lowLatency = output === 'low-latency';
  const sink = new HlsSinkBin({ clock, storage, keepOpen: true, lowLatency });
  const done = finished(sink, { readable: false });
  return { sink, movies: () => done.then(() => storage.latest && storage.judge.movies) };
}

/** Each of `connections` is what the sender sends before it hangs up. */
export async function run(connections: readonly (readonly Shot[])[], options: RunOptions) {
  const clock = new ManualClock();
  const { sink, movies } = createOutput(clock, options);
  const warnings: Warning[] = [];
  const elements: Pick<Source, 'stats'>[] = [sink];
  /** Each state that the timeline was seen in, once. */
  const states: TimelineStats['state'][] = [];
  let timeline: TimelineStats | undefined;
  sink.on('warning', (warning: Warning) => warnings.push(warning));

  const play = async (source: Source) => {
    const links: Promise<void>[] = [];
    elements.push(source);
    source.on('warning', (warning: Warning) => warnings.push(warning));
    source.on('set-up-tracks', (tracks: readonly Track[]) => {
      for (const it of tracks)
        links.push(pipeline(source.frames(it), sink.input({ format: it.format })));
    });
    await Promise.all([source.start(), finished(source)]);
    await Promise.all(links);
  };
  const playAll = async () => {
    if (options.protocol === 'rtmp') {
      for (const shots of connections) await play(rtmpPublisher(clock, shots));
    } else {
      const left = [...connections];
      const dial = () =>
        rtspConnection(clock, left.shift()!, options.reports ?? 'by-stamps', (connection) =>
          left.length > 0 ? connection.push(null) : void source.stop(),
        );
      const url = 'rtsp://camera.invalid/live';
      const source = new RtspSourceBin({
        url,
        clock,
        dial,
        timeoutMs: 30_000,
        onConnectionClosed: 'reconnect',
      });
      await play(source);
    }
    sink.end();
  };

  const output = Promise.all([movies(), playAll()]);
  const progress = { isOver: false };
  void Promise.allSettled([output]).then(() => (progress.isOver = true));
  const limitMs = connections.reduce((sum, shots) => sum + shots.at(-1)!.sentMs + 60_000, 0);
  while (!progress.isOver) {
    if (clock.now() > limitMs)
      throw new Error(`The run has not ended. ${warnings.map((it) => it.message).join(' ')}`);
    await clock.advance(200);
    timeline = elements.at(-1)!.stats.timeline ?? timeline;
    if (timeline && !states.includes(timeline.state)) states.push(timeline.state);
  }
  const [result] = await output;

  const filmed = (['video', 'audio'] as const).map((kind) => {
    const shots = connections.flat().filter((it) => it.kind === kind);
    return {
      frames: shots.map((it) => it.frame),
      filmedMs: (_: unknown, index: number) => shots[index].filmedMs,
    };
  });
  const total = (count: 'dropped' | 'lost') =>
    elements.reduce((sum, { stats }) => sum + stats[count], 0);
  const counts = { dropped: total('dropped'), lost: total('lost') };
  return {
    ...counts,
    movies: result,
    warnings,
    codes: [...new Set(warnings.map(({ code }) => code))],
    timeline,
    states,
    /** Throws unless the output has what was filmed, as long and in step. */
    judge: (allowances?: ConservationOptions) =>
      judgeConservation(filmed, result, { ...counts, warnings, ...allowances }),
  };
}
