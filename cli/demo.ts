import { fileURLToPath } from 'node:url';
import { Mp4SourceBin } from '../bins/mp4-source-bin.js';
import { systemCode } from '../core/errors.js';
import { RtspServer } from '../net/rtsp/server/server.js';
import { Gateway } from '../gateway/gateway.js';
import { printNote, printResult, printWarning } from './terminal.js';

const CLIP = fileURLToPath(new URL('../samples/clip/clip.mp4', import.meta.url));

interface DemoOptions {
  readonly port?: number | undefined;
  readonly signal: AbortSignal;
}

async function openGateway(source: string, port: number, signal: AbortSignal): Promise<Gateway> {
  const gateway = new Gateway({
    streams: { sample: source },
    port,
    segmentDurationMs: 1000,
    signal,
  });
  try {
    await gateway.on('warning', printWarning).start();
    return gateway;
  } catch (thrown) {
    if (port === 0 || systemCode(thrown) !== 'PORT_IN_USE') throw thrown;
    printNote(`Port ${port} is busy, so the demo takes another.`);
    return openGateway(source, 0, signal);
  }
}

/** Plays the sample clip through RTSP to the dashboard, until the signal aborts. */
export async function runDemo({ port = 8080, signal }: DemoOptions): Promise<void> {
  const camera = new RtspServer({ port: 0 }).on('warning', printWarning);
  try {
    camera.mount('/camera', () => new Mp4SourceBin({ path: CLIP, realTime: true, loop: true }));
    await camera.listen();
    const source = `${camera.url}/camera`;
    const gateway = await openGateway(source, port, signal);
    if (gateway.urls.http) printResult(`Open ${gateway.urls.http}/ in a browser.`);
    printNote(`The sample camera is at ${source}. Ctrl+C stops the demo.`);
    await gateway.run();
  } finally {
    await camera.close();
  }
}
