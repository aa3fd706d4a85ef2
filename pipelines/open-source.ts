import type { RtspSourceBinOptions } from '../bins/rtsp-source/options.js';
import { RtspSourceBin } from '../bins/rtsp-source/rtsp-source-bin.js';
import { invalidOption } from '../core/options.js';
import { SourceBin, type Source } from '../elements/source-bin.js';

/** Where a ready-made pipeline gets its media. `onConnectionClosed` is `reconnect` by default. */
export interface SourceOptions extends Omit<RtspSourceBinOptions, 'url' | 'signal'> {
  /** An `rtsp://` or `rtsps://` URL, or any source, which the pipeline then owns. */
  readonly source: string | Source;
}

export function openSource({ source, ...options }: SourceOptions): Source {
  if (source instanceof SourceBin) return source;
  if (typeof source !== 'string') throw invalidOption('source', 'a URL or a source', source);
  const { onConnectionClosed = 'reconnect' } = options;
  return new RtspSourceBin({ ...options, url: source, onConnectionClosed, signal: undefined });
}
