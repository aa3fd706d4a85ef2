import { Mp4SourceBin, type Mp4SourceBinOptions } from '../bins/mp4-source-bin.js';
import type { RtspSourceBinOptions } from '../bins/rtsp-source/options.js';
import { RtspSourceBin } from '../bins/rtsp-source/rtsp-source-bin.js';
import { invalidOption } from '../core/options.js';
import { redact } from '../core/redact.js';
import { SourceBin, type Source } from '../sources/source-bin.js';

/** Where a ready-made pipeline gets its media. `onConnectionClosed` is `reconnect` by default. */
export interface SourceOptions
  extends
    Omit<RtspSourceBinOptions, 'url' | 'signal'>,
    Omit<Mp4SourceBinOptions, 'path' | 'signal'> {
  /** An `rtsp://` or `rtsps://` URL, the path of an MP4 file, or any source, which the pipeline then owns. */
  readonly source: string | Source;
}

/** A scheme, also in the quotes of a word processor or with its colon mistyped. */
const SCHEME = /^[\s"'“”‘’„<]*(?:[a-z][\w+.-]+:[/\\]|rtsps?(?:[;.]?\/\/|:))/i;
/** Nobody mistypes a URL so that it starts with `/`, `./` or a drive. */
export const ROOTED = /^(?:\.{0,2}[/\\](?!\/)|[a-z]:[/\\])/i;

/** A mistyped URL is no path either: it would be printed with its password. */
export function isPath(source: unknown): boolean {
  if (typeof source !== 'string') return false;
  if (ROOTED.test(source)) return true;
  const colonAt = source.indexOf(':');
  const hasLogin = (colonAt >= 0 && source.includes('@', colonAt)) || redact(source) !== source;
  return !hasLogin && !SCHEME.test(source);
}

export function openSource({ source, ...options }: SourceOptions): Source {
  if (source instanceof SourceBin) return source;
  if (typeof source !== 'string' || !source)
    throw invalidOption('source', 'a URL, a path or a source', source);
  if (isPath(source)) return new Mp4SourceBin({ ...options, path: source, signal: undefined });
  const { onConnectionClosed = 'reconnect' } = options;
  return new RtspSourceBin({ ...options, url: source, onConnectionClosed, signal: undefined });
}

/** True if whoever links to the source may release its frames. A subclass might keep them. */
export function recycleFrames(source: Source): boolean {
  if (source.constructor === RtspSourceBin) (source as RtspSourceBin).recycles = true;
  return source instanceof SourceBin && source.recycles;
}
