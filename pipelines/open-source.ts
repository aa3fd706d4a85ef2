import { FileSourceBin, hasKnownContainer } from '../bins/file-source-bin.js';
import { HttpSourceBin } from '../bins/http/http-source-bin.js';
import { Mp4SourceBin, type Mp4SourceBinOptions } from '../bins/mp4-source-bin.js';
import { TsUdpSourceBin } from '../bins/mpegts/ts-udp-source-bin.js';
import { OnvifSourceBin } from '../bins/onvif-source-bin.js';
import { RtmpClientSourceBin } from '../bins/rtmp/rtmp-client-source-bin.js';
import type { RtspSourceBinOptions } from '../bins/rtsp-source/options.js';
import { RtspSourceBin } from '../bins/rtsp-source/rtsp-source-bin.js';
import { MillraceError } from '../core/errors.js';
import { invalidOption } from '../core/options.js';
import { redact } from '../core/redact.js';
import { isSource, type Source } from '../sources/source-bin.js';

/** Where a ready-made pipeline gets its media. `onConnectionClosed` is `reconnect` by default. */
export interface SourceOptions
  extends
    Omit<RtspSourceBinOptions, 'url' | 'signal'>,
    Omit<Mp4SourceBinOptions, 'path' | 'signal'> {
  /** A URL, the path of a file, or any source, which the pipeline then owns. */
  readonly source: string | Source;
}

/** Matches a URL scheme, even after typographic quotes or with its colon mistyped. */
const SCHEME = /^[\s"'“”‘’„<]*(?:[a-z][\w+.-]+:[/\\]|(?:rt[sm]ps?|onvif)(?:[;.]?\/\/|:))/i;
/** Matches a well-formed scheme that is no slip for `rtsp`. */
const FOREIGN_SCHEME = /^\s*(?!r)([a-z][a-z\d+]{1,15}):\/\//i;
/** Matches what is surely a path: no mistyped URL starts with `/`, `./` or a drive. */
export const ROOTED = /^(?:\.{0,2}[/\\](?!\/)|[a-z]:[/\\])/i;

/** A mistyped URL is no path either: it would be printed with its password. */
export function isPath(source: unknown): boolean {
  if (typeof source !== 'string') return false;
  if (ROOTED.test(source)) return true;
  const colonAt = source.indexOf(':');
  const hasLogin = (colonAt >= 0 && source.includes('@', colonAt)) || redact(source) !== source;
  return !hasLogin && !SCHEME.test(source);
}

type Options = Omit<SourceOptions, 'source'> & { readonly signal: undefined };

function openRtsp(options: Options & { url: string }): Source {
  return new RtspSourceBin({ demuxTs: true, ...options });
}

/** The source for each scheme of URL. */
const SCHEMES: Readonly<Record<string, (options: Options & { url: string }) => Source>> = {
  rtsp: openRtsp,
  rtsps: openRtsp,
  onvif: (options) => new OnvifSourceBin({ demuxTs: true, ...options }),
  rtmp: (options) => new RtmpClientSourceBin(options),
  rtmps: (options) => new RtmpClientSourceBin(options),
  http: (options) => new HttpSourceBin(options),
  https: (options) => new HttpSourceBin(options),
  udp: (options) => new TsUdpSourceBin(options),
};

function schemeOf(url: string): string | undefined {
  const scheme = /^\s*(\w+):\/\//.exec(url)?.[1]?.toLowerCase();
  return scheme !== undefined && Object.hasOwn(SCHEMES, scheme) ? scheme : undefined;
}

/** True for a URL that names another program, and no file of this computer. */
export function isNetworkUrl(text: string): boolean {
  return schemeOf(text) !== undefined && /^\S+$/.test(text);
}

/** The source for a URL by its scheme, or for a file by its first bytes. */
export function openSource({ source, ...given }: SourceOptions): Source {
  if (isSource(source)) return source;
  if (typeof source !== 'string' || !source)
    throw invalidOption('source', 'a URL, a path or a source', source);
  const options = { ...given, signal: undefined };
  if (isPath(source))
    return new (hasKnownContainer(source) ? FileSourceBin : Mp4SourceBin)({
      ...options,
      path: source,
    });
  const { onConnectionClosed = 'reconnect' } = options;
  const foreign = schemeOf(source) ? undefined : FOREIGN_SCHEME.exec(source)?.[1];
  if (foreign) {
    const known = Object.keys(SCHEMES).join(', ');
    const message = `Cannot read ${foreign}:// addresses. Give a file's path, or a URL with one of these schemes: ${known}.`;
    throw new MillraceError('INVALID_URL', message);
  }
  // What has no known scheme is most likely a mistyped RTSP URL, and that source says how.
  const open = SCHEMES[schemeOf(source) ?? ''] ?? openRtsp;
  return open({ ...options, url: source, onConnectionClosed });
}
