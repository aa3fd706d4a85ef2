import type { Mp4Chunk } from '../../../core/chunks.js';
import { reportedElsewhere } from '../../../core/errors.js';
import { asHttp1 } from '../../../net/http/http-reply.js';
import type { Feature, FeatureInstance, StreamExchange, StreamOutput } from '../../feature.js';
import { addViewer, type Viewer } from '../../viewers.js';
import { refuseAsDown, whenUp } from '../../stream-reply.js';
import { ViewerTracks } from './viewer-tracks.js';

interface LiveMp4Output extends StreamOutput {
  readonly viewers: Set<Viewer>;
}

/** Answers with fragmented MP4, from the cached key frame on, for as long as both sides last. */
async function serve(exchange: StreamExchange, output: LiveMp4Output): Promise<void> {
  const { request, response, stream } = exchange;
  const client = { hasLeft: false };
  const leave = stream.liveMuxing.hold();
  addViewer(output.viewers, exchange, 'mp4');
  response.once('close', () => {
    client.hasLeft = true;
    leave();
  });
  const fragments = await whenUp(exchange, () => stream.liveMuxing.fragments);
  if (client.hasLeft) return;
  const branch = fragments?.output({ overflow: 'drop' });
  let init: Mp4Chunk | undefined;
  response.once('close', () => branch?.destroy());
  branch?.on('error', reportedElsewhere).once('close', stream.changes.notify);
  branch?.once('readable', () => {
    init = (branch.read() as Mp4Chunk | null) ?? undefined;
    stream.changes.notify();
  });
  if (branch) await whenUp(exchange, () => init ?? (branch.destroyed || undefined));
  if (!branch || !init) {
    refuseAsDown(exchange);
    return;
  }
  const body = asHttp1(response).writeHead(200, {
    'Content-Type': 'video/mp4',
    'Cache-Control': 'no-store',
    'X-Content-Type-Options': 'nosniff',
    // nginx would otherwise gather the stream before it passes any on.
    'X-Accel-Buffering': 'no',
    'Millrace-Codecs': init.format.tracks.map(({ codecString }) => codecString).join(','),
  });
  if (request.method === 'HEAD') {
    body.end();
    return;
  }
  body.write(init);
  const tracks = new ViewerTracks(init.format);
  body.on('drain', () => branch.resume());
  branch.once('close', () => body.end());
  branch.on('data', (chunk: Mp4Chunk) => {
    const bytes = tracks.filter(chunk);
    // At the end of the response, a player connects again and gets the tracks that remain.
    if (!bytes) branch.destroy();
    else if (bytes.length > 0 && !branch.destroyed && !body.write(bytes)) branch.pause();
  });
  branch.resume();
}

export const liveMp4: Feature = {
  name: 'live-mp4',
  create: (): FeatureInstance<LiveMp4Output> => ({
    createOutput: ({ name }) => ({
      viewers: new Set(),
      urls: () => ({ mp4: `${encodeURIComponent(name)}/live.mp4` }),
    }),
    routes: [{ file: /^live\.mp4$/, action: 'read', isFirstRelease: true, serve }],
  }),
};
