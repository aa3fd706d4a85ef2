import { quote } from '../../core/redact.js';
import type { RtspRequest, RtspResponse, RtspVersion } from './message.js';

/** How much of a line is looked at before its end has come. */
const PREFIX_BYTES = 48;

const STATUS_LINE = /^RTSP\/([12])\.\d[ \t]+(\d{3})(?!\d)(.*)$/is;
const STATUS_PREFIX = /^RTSP\/(?:[12](?:\.(?:\d(?:[ \t]+(?:\d{0,2}$|\d{3})|$)|$)|$)|$)/i;
const REQUEST_PREFIX = /^[a-z][\w-]{0,31}(?:$|[ \t]+(?:[*/]|[a-z]{0,8}$|[a-z]{1,8}:))/i;
const HTTP = /^(?:HTTP\/|(?:GET|POST|HEAD|PUT|CONNECT) )/;

/** The first line of a request or a response. */
export type StartLine =
  Omit<RtspRequest, 'headers' | 'body'> | Omit<RtspResponse, 'headers' | 'body'>;

function versionOf(major: string | undefined): RtspVersion {
  return major === '2' ? '2.0' : '1.0';
}

/** False for the control characters that no line of a message has. */
export function isTextByte(byte: number): boolean {
  return byte >= 0x20 || byte === 0x0a || byte === 0x0d || byte === 0x09;
}

/** Reads a start line that has no line end and no spaces around it. */
export function parseStartLine(line: string): StartLine | undefined {
  const status = STATUS_LINE.exec(line);
  if (status) {
    const reason = (status[3] ?? '').trim();
    return { type: 'response', status: Number(status[2]), reason, version: versionOf(status[1]) };
  }
  const [method = '', ...words] = line.split(/[ \t]+/);
  const version = /^RTSP\/([12])\.\d$/i.exec(words.pop() ?? '');
  if (!version || words.length === 0) return undefined;
  return { type: 'request', method, url: words.join('%20'), version: versionOf(version[1]) };
}

/** False if the bytes so far already rule out a start line. */
export function mayStartMessage(bytes: Buffer, at: number): boolean {
  const text = bytes.toString('latin1', at, at + PREFIX_BYTES);
  return STATUS_PREFIX.test(text) || (REQUEST_PREFIX.test(text) && !HTTP.test(text));
}

/** Says what a peer that does not speak RTSP seems to speak, and what to do. */
export function describeForeignBytes(bytes: Buffer): string {
  const text = bytes.toString('latin1', 0, 256);
  const [line = ''] = text.split(/[\r\n]/);
  const checkPort = 'Check the port: RTSP is usually on 554 or 8554.';
  if (HTTP.test(text) || / HTTP\/\d|^<(?:!doctype|html)/i.test(line)) {
    return `It looks like HTTP (${quote(line)}). ${checkPort}`;
  }
  if (bytes[0] === 0x15 || bytes[0] === 0x16) {
    return 'It looks like TLS. Both sides must use rtsps://, or both rtsp://.';
  }
  if (text.startsWith('SSH-')) return `It looks like SSH (${quote(line)}). ${checkPort}`;
  if (/^2(?:$|2$|20)/.test(text)) {
    return `It looks like FTP or SMTP (${quote(line)}). ${checkPort}`;
  }
  if (/^[\x20-\x7e]+$/.test(line)) return `It sent ${quote(line)}. ${checkPort}`;
  return `It sent the bytes ${bytes.toString('hex', 0, 8)}. ${checkPort}`;
}
