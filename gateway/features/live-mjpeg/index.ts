import type { Frame } from '../../../core/chunks.js';
import type { Clock } from '../../../core/clock.js';
import { reportedElsewhere } from '../../../core/errors.js';
import { asHttp1, sendPiece } from '../../../net/http/http-reply.js';
import { newest } from '../../../pipelines/pictures/newest.js';
import { VideoReader } from '../../../pipelines/pictures/video-reader.js';
import { whenVideoIsCurrent, wrongCodec } from '../../current-video.js';
import type { Feature, FeatureInstance, StreamExchange, StreamOutput } from '../../feature.js';
import { addViewer, type Viewer } from '../../viewers.js';

const BOUNDARY = 'millrace-picture';
/** It follows each picture at once, because browsers show a part only when they have seen its end. */
const DELIMITER = Buffer.from(`\r\n--${BOUNDARY}\r\n`);

interface LiveMjpegOutput extends StreamOutput {
  readonly viewers: Set<Viewer>;
}

function partHead({ data }: Frame): string {
  return `Content-Type: image/jpeg\r\nContent-Length: ${data.length}\r\n\r\n`;
}

/** Sends the newest picture whenever the viewer has taken the one before. */
async function sendPictures({ response, stream }: StreamExchange): Promise<void> {
  const body = asHttp1(response);
  const video = new VideoReader(stream.subscribe());
  response.once('close', () => void video.close());
  body.write(`--${BOUNDARY}\r\n`);
  for await (const frame of newest<Frame>(video.frames)) {
    if (frame.format.codec !== 'mjpeg') break;
    body.write(partHead(frame));
    body.write(frame.data);
    if (!(await sendPiece(response, DELIMITER))) break;
  }
}

async function serve(
  exchange: StreamExchange,
  output: LiveMjpegOutput,
  clock: Clock,
): Promise<void> {
  const { request, response, stream } = exchange;
  const client = { hasLeft: false };
  addViewer(output.viewers, exchange, 'mjpeg');
  response.once('close', () => {
    client.hasLeft = true;
  });
  const known = stream.shared.distributor.video;
  const isOther = known && known.codec !== 'mjpeg';
  const { codec } = isOther ? known : await whenVideoIsCurrent(stream, clock, response);
  if (codec !== 'mjpeg')
    throw wrongCodec(
      `The camera sends ${codec}, not MJPEG. Watch live.mp4 or index.m3u8, or get snapshot.jpg.`,
    );
  if (client.hasLeft) return;
  const body = asHttp1(response).writeHead(200, {
    'Content-Type': `multipart/x-mixed-replace; boundary=${BOUNDARY}`,
    'Cache-Control': 'no-store',
    'X-Content-Type-Options': 'nosniff',
    // nginx would otherwise gather the stream before it passes any on.
    'X-Accel-Buffering': 'no',
  });
  // The pictures fail only when the viewer leaves.
  if (request.method !== 'HEAD') await sendPictures(exchange).catch(reportedElsewhere);
  body.end();
}

export const liveMjpeg: Feature = {
  name: 'live-mjpeg',
  create: ({ clock }): FeatureInstance<LiveMjpegOutput> => ({
    createOutput: ({ name, shared }) => ({
      viewers: new Set(),
      urls: (): Record<string, string> =>
        shared.distributor.video?.codec === 'mjpeg'
          ? { mjpeg: `${encodeURIComponent(name)}/live.mjpeg` }
          : {},
    }),
    routes: [
      {
        file: /^live\.mjpeg$/,
        action: 'read',
        serve: (exchange: StreamExchange, output: LiveMjpegOutput) =>
          serve(exchange, output, clock),
      },
    ],
  }),
};
