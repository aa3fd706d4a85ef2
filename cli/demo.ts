import { mkdtempSync, rmSync } from 'node:fs';
import { constants, tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Mp4SourceBin } from '../bins/mp4-source-bin.js';
import { systemCode } from '../core/errors.js';
import { RtspServer } from '../net/rtsp/server/server.js';
import { Gateway } from '../gateway/gateway.js';
import { logNote, logResult, logWarning } from './log.js';

const CLIP = fileURLToPath(new URL('../samples/clip/clip.mp4', import.meta.url));

/** A demo that is left running must not fill the disk. */
const RETENTION = { fileDurationMs: 60_000, maxBytes: 200_000_000 };

/** It goes when the process exits, which a second Ctrl+C makes it do with no unwinding. */
function temporaryFolder(): string {
  const folder = mkdtempSync(join(tmpdir(), 'millrace-demo-'));
  process.once('exit', () => rmSync(folder, { recursive: true, force: true, maxRetries: 3 }));
  // A terminal that is closed would end the process with no `exit` event.
  process.once('SIGHUP', () => process.exit(128 + constants.signals.SIGHUP));
  return folder;
}

async function openGateway(
  source: string,
  directory: string,
  port: number,
  signal: AbortSignal,
): Promise<Gateway> {
  const gateway = new Gateway({
    streams: { sample: source, 'on-demand': { source, onDemand: true, record: false } },
    record: { directory, ...RETENTION },
    playback: true,
    port,
    segmentDurationMs: 1000,
    signal,
  });
  try {
    await gateway.on('warning', logWarning).start();
    return gateway;
  } catch (thrown) {
    if (port === 0 || systemCode(thrown) !== 'PORT_IN_USE') throw thrown;
    logNote('PORT_IN_USE', `Port ${port} is busy, so the demo takes another.`);
    return openGateway(source, directory, 0, signal);
  }
}

/** Plays the sample clip through RTSP to the dashboard, and records it, until the signal aborts. */
export async function runDemo(signal: AbortSignal, port = 8080): Promise<void> {
  const camera = new RtspServer({ port: 0 }).on('warning', logWarning);
  try {
    camera.mount('/camera', () => new Mp4SourceBin({ path: CLIP, realTime: true, loop: true }));
    await camera.listen();
    const source = `${camera.url}/camera`;
    const directory = temporaryFolder();
    const gateway = await openGateway(source, directory, port, signal);
    if (gateway.urls.http) logResult('LISTENING', `Open ${gateway.urls.http}/ in a browser.`);
    logNote('LISTENING', `The sample camera is at ${source}. Ctrl+C stops the demo.`);
    logNote('LISTENING', `It is recorded in ${directory}, which is removed at the end.`);
    await gateway.run();
  } finally {
    await camera.close();
  }
}
