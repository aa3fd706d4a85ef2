// Reads a scripted camera to its end, and keeps what came and what was said of it.
import { RtspSourceBin, type Frame, type RtspSourceBinOptions } from '../../index.js';
import type { Script } from './camera-quirks.js';
import { startCamera } from './camera.js';

export async function receive(script: Script, options: Partial<RtspSourceBinOptions> = {}) {
  await using camera = await startCamera(script);
  await using source = new RtspSourceBin({
    url: camera.url,
    onConnectionClosed: 'end',
    ...options,
  });
  const warnings: string[] = [];
  source.on('warning', ({ code }) => warnings.push(code));
  const outputs = (await source.setUp()).map((track) => source.frames(track).toArray());
  await source.start();
  const tracks: Frame[][] = await Promise.all(outputs);
  return { tracks, warnings, stats: source.stats };
}
