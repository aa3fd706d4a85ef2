import { pipeline } from 'node:stream';
import { bestEffort, reportedElsewhere } from '../../../core/errors.js';
import { mainTrack, type Track } from '../../../core/media-source.js';
import { TsMuxer } from '../../../elements/ts-muxer.js';
import { asHttp1 } from '../../../net/http/http-reply.js';
import { RequestRefusal } from '../../../net/http/request-refusal.js';
import { fitsTs } from '../../../protocols/mpegts/writer.js';
import type { Feature, FeatureInstance, StreamExchange, StreamOutput } from '../../feature.js';
import { isDown, streamDown } from '../../stream-reply.js';
import { addViewer, type Viewer } from '../../viewers.js';

interface LiveTsOutput extends StreamOutput {
  readonly viewers: Set<Viewer>;
  /** The codecs that it has said it leaves out. */
  readonly leftOut: Set<string>;
}

function carriedTracks(tracks: readonly Track[]): Track[] {
  const fitting = tracks.filter(({ format }) => format && fitsTs(format));
  return (['video', 'audio'] as const).flatMap((type) => mainTrack(fitting, type) ?? []);
}

function warnOfLeftOut(
  { stream }: StreamExchange,
  { leftOut }: LiveTsOutput,
  tracks: readonly Track[],
): void {
  for (const { type, codec, format } of tracks) {
    if (type === 'application' || (format && fitsTs(format)) || leftOut.has(codec)) continue;
    leftOut.add(codec);
    const message = `MPEG-TS cannot carry ${codec}, so live.ts leaves that track out.`;
    stream.warn({ code: 'TRACK_LEFT_OUT', message, count: 1 });
  }
}

/** Answers with MPEG-TS, from the cached key frame on, for as long as both sides last. */
async function serve(exchange: StreamExchange, output: LiveTsOutput): Promise<void> {
  const { request, response, stream } = exchange;
  const source = stream.subscribe(stream.startTimeoutMs);
  response.once('close', () => source.destroy());
  if (isDown(stream) || !(await source.setUp().catch(bestEffort))) throw streamDown(stream);
  if (carriedTracks(source.tracks).length === 0) {
    const codecs = source.tracks.map(({ codec }) => codec).join(', ');
    throw new RequestRefusal(404, 'NO_USABLE_TRACK', `MPEG-TS cannot carry ${codecs}.`);
  }
  const body = asHttp1(response).writeHead(200, {
    'Content-Type': 'video/mp2t',
    'Cache-Control': 'no-store',
    'X-Content-Type-Options': 'nosniff',
    // nginx would otherwise gather the stream before it passes any on.
    'X-Accel-Buffering': 'no',
  });
  if (request.method === 'HEAD') {
    body.end();
    return;
  }
  addViewer(output.viewers, exchange, 'ts');
  const muxer = new TsMuxer({ keepOpen: true, clock: stream.clock });
  const link = (tracks: readonly Track[]): void => {
    warnOfLeftOut(exchange, output, tracks);
    for (const track of carriedTracks(tracks))
      pipeline(source.frames(track), muxer.input({ format: track.format }), reportedElsewhere);
  };
  link(source.tracks);
  source.on('set-up-tracks', link).once('close', () => muxer.writable && muxer.end());
  // `pipeline` would give the response so many listeners that Node warns of a leak.
  response.once('close', () => muxer.destroy());
  muxer.on('error', () => body.destroy()).pipe(body);
  await source.start().catch(reportedElsewhere);
}

export const liveTs: Feature = {
  name: 'live-ts',
  create: (): FeatureInstance<LiveTsOutput> => ({
    createOutput: () => ({ viewers: new Set(), leftOut: new Set() }),
    routes: [{ file: /^live\.ts$/, action: 'read', serve }],
  }),
};
