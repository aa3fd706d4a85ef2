import {
  checkText,
  checkWhole,
  invalidHeader,
  parseSsrc,
  parseWhole,
  serializeSsrc,
  unquote,
  withoutUndefined,
} from './header-syntax.js';
import type { RtspVersion } from './message.js';

const HEADER = 'RTP-Info';
// URLs come unquoted and may hold both separators, so only a known name marks a boundary.
const NEXT_ENTRY = /[,;](?=\s{0,8}url\s{0,8}=)/i;
const PARAMETER = /(?:^|[;:\s])(url|seq|rtptime|ssrc)\s{0,8}=/gi;

/** Where one track's RTP starts after PLAY (RFC 2326, 12.33; RFC 7826, 18.45). */
export interface RtpInfo {
  readonly url: string;
  readonly sequenceNumber?: number | undefined;
  readonly timestamp?: number | undefined;
  readonly ssrc?: number | undefined;
}

function parseTimestamp(text = ''): number | undefined {
  // Some cameras print it as a signed number.
  const negative = text.startsWith('-') ? parseWhole(text.slice(1), 2 ** 31) : undefined;
  return negative ? 2 ** 32 - negative : parseWhole(text, 0xffffffff);
}

function parseEntry(text: string): RtpInfo | undefined {
  const quoted = /url\s{0,8}=\s{0,8}("[^"]*")/i.exec(text);
  const [, ...parts] = (quoted ? text.replace(quoted[0], '') : text).split(PARAMETER);
  const values = new Map(quoted ? [['url', unquote(quoted[1] ?? '')]] : []);
  for (let at = 0; at < parts.length; at += 2) {
    const name = (parts[at] ?? '').toLowerCase();
    const value = (parts[at + 1] ?? '').trim();
    if (values.has(name)) continue;
    values.set(name, name === 'url' ? value.replace(/;$/, '') : (value.split(/[;,\s]/)[0] ?? ''));
  }
  if (values.size === 0) return undefined;
  return withoutUndefined({
    url: values.get('url') ?? '',
    sequenceNumber: parseWhole(values.get('seq'), 0xffff),
    timestamp: parseTimestamp(values.get('rtptime')),
    ssrc: parseSsrc(values.get('ssrc') ?? ''),
  });
}

/** Reads an RTP-Info header of either version. Values that do not parse are left out. */
export function parseRtpInfo(text: string): RtpInfo[] {
  return text.split(NEXT_ENTRY).flatMap((entry) => parseEntry(entry) ?? []);
}

function serializeEntry(info: RtpInfo, version: RtspVersion): string {
  const { sequenceNumber, timestamp, ssrc } = info;
  const url = checkText(HEADER, 'url', info.url, /^[!#-~]+$/);
  const values = [
    sequenceNumber !== undefined && `seq=${checkWhole(HEADER, 'seq', sequenceNumber, 0xffff)}`,
    timestamp !== undefined && `rtptime=${checkWhole(HEADER, 'rtptime', timestamp, 0xffffffff)}`,
  ].filter(Boolean);
  if (version === '1.0') return [`url=${url}`, ...values].join(';');
  if (ssrc === undefined) throw invalidHeader(HEADER, 'RTSP 2.0 needs the ssrc of each track');
  return `url="${url}" ssrc=${serializeSsrc(HEADER, ssrc)}:${values.join(';')}`;
}

/** Writes an RTP-Info header. RTSP 1.0 has no place for the SSRC; 2.0 needs it. */
export function serializeRtpInfo(tracks: readonly RtpInfo[], version: RtspVersion = '1.0'): string {
  return tracks.map((info) => serializeEntry(info, version)).join(',');
}
