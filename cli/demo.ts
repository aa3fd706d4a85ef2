import { MemoryStorage } from '../elements/hls-storage/memory-storage.js';
import { createHlsHandler } from '../net/hls-handler.js';
import { RtspServer } from '../net/rtsp-server/server.js';
import { HlsPipeline } from '../pipelines/hls-pipeline.js';
import { DemoCamera } from './demo-camera.js';
import { openDemoSite } from './demo-site.js';
import { printNote, printResult, printWarning } from './terminal.js';

interface DemoOptions {
  readonly port?: number | undefined;
  readonly signal: AbortSignal;
}

/** Plays the sample clip through RTSP and HLS to a page, until the signal aborts. */
export async function runDemo({ port = 8080, signal }: DemoOptions): Promise<void> {
  const camera = await DemoCamera.load();
  const storage = new MemoryStorage();
  const server = new RtspServer({ port: 0 }).on('warning', printWarning);
  const site = await openDemoSite(port, createHlsHandler({ storage }));
  try {
    server.mount('/camera', camera);
    await server.listen();
    if (signal.aborted) return;
    const source = `${server.url}/camera`;
    const pipeline = new HlsPipeline({ source, storage, segmentDurationMs: 1000, signal });
    pipeline.on('warning', printWarning);
    printResult(`Open ${site.url} in a browser.`);
    printNote(`The sample camera is at ${source}. Ctrl+C stops the demo.`);
    await pipeline.run();
  } finally {
    await Promise.all([camera.stop(), server.close(), site.close()]);
  }
}
