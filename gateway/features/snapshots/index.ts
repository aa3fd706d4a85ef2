import { checkProgram } from '../../../elements/process/program.js';
import { sendBytes, splitTarget } from '../../../net/http/http-reply.js';
import { RequestRefusal } from '../../../net/http/request-refusal.js';
import type { Feature, FeatureInstance, StreamExchange } from '../../feature.js';
import { DecoderSlots } from './decoder-slots.js';
import { MAX_WIDTH, SnapshotOutput, type Still } from './snapshot-output.js';

/** How a gateway makes snapshots. */
export interface GatewaySnapshotOptions {
  /** Makes the JPEG snapshots of H.264 and H.265. Default: `ffmpeg`, found on PATH. */
  readonly ffmpegPath?: string | undefined;
}

function widthOf({ request }: StreamExchange): number | undefined {
  const text = splitTarget(request)[1].get('width');
  if (!text) return undefined;
  if (/^[1-9]\d*$/.test(text) && Number(text) <= MAX_WIDTH) return Number(text);
  const message = `"width" must be a whole number from 1 to ${MAX_WIDTH}.`;
  throw new RequestRefusal(400, 'BAD_REQUEST', message);
}

function send({ request, response }: StreamExchange, type: string, still: Still): void {
  sendBytes(request, response, still.data, {
    'Content-Type': type,
    'Cache-Control': 'no-store',
    'Last-Modified': new Date(still.wallclock).toUTCString(),
  });
}

async function serveJpeg(exchange: StreamExchange, output: SnapshotOutput): Promise<void> {
  send(exchange, 'image/jpeg', await output.jpeg(widthOf(exchange), exchange.response));
}

async function serveMp4(exchange: StreamExchange, output: SnapshotOutput): Promise<void> {
  send(exchange, 'video/mp4', await output.mp4(exchange.response));
}

export const snapshots: Feature = {
  name: 'snapshots',
  create({ clock, ffmpegPath }): FeatureInstance<SnapshotOutput> {
    if (ffmpegPath !== undefined) checkProgram({ command: ffmpegPath });
    const slots = new DecoderSlots(clock);
    return {
      createOutput: (stream) => new SnapshotOutput(stream, { clock, ffmpegPath, slots }),
      routes: [
        { file: /^snapshot\.jpg$/, action: 'read', serve: serveJpeg },
        { file: /^snapshot\.mp4$/, action: 'read', serve: serveMp4 },
      ],
    };
  },
};
