import { MillraceError } from '../../core/errors.js';
import { hasControlCharacter, isToken, RtspHeaders, type RtspHeadersInit } from './headers.js';
import { reasonOf } from './status.js';

/** `$`, the channel and a 16-bit length (RFC 2326, 10.12). */
export const FRAME_HEADER_BYTES = 4;
export const FRAME_MARK = 0x24;
const MAX_FRAME_BYTES = 0xffff;
const VERSIONS: readonly string[] = ['1.0', '2.0'];

/** RTSP 1.0 is RFC 2326; 2.0 is RFC 7826. */
export type RtspVersion = '1.0' | '2.0';

/** A request, from either side of a connection. */
export interface RtspRequest {
  readonly type: 'request';
  readonly method: string;
  /** As it stands on the request line; `*` for the server as a whole. */
  readonly url: string;
  readonly version: RtspVersion;
  readonly headers: RtspHeaders;
  readonly body: Buffer;
}

/** The answer to a request. */
export interface RtspResponse {
  readonly type: 'response';
  readonly status: number;
  readonly reason: string;
  readonly version: RtspVersion;
  readonly headers: RtspHeaders;
  readonly body: Buffer;
}

/** A `$` frame: one packet on an interleaved channel. */
export interface RtspDataFrame {
  readonly type: 'data';
  readonly channel: number;
  readonly data: Buffer;
}

/** Anything that travels on an RTSP connection. */
export type RtspMessage = RtspRequest | RtspResponse | RtspDataFrame;

/** The optional parts of a request or a response. */
export interface RtspMessageInit {
  readonly headers?: RtspHeadersInit | undefined;
  /** A string is sent as UTF-8. */
  readonly body?: string | Buffer | undefined;
  /** Default: `1.0`. */
  readonly version?: RtspVersion | undefined;
}

type Content = Pick<RtspRequest, 'version' | 'headers' | 'body'>;

function content({ headers: init, body: given = '', version = '1.0' }: RtspMessageInit): Content {
  const headers = new RtspHeaders(init);
  const body = typeof given === 'string' ? Buffer.from(given) : given;
  if (body.length > 0 || headers.has('Content-Length')) headers.set('Content-Length', body.length);
  return { version, headers, body };
}

/** Builds a request, with the Content-Length of its body. */
export function rtspRequest(method: string, url: string, init: RtspMessageInit = {}): RtspRequest {
  return { type: 'request', method, url, ...content(init) };
}

/** Builds a response, with the Content-Length of its body and by default the standard reason. */
export function rtspResponse(
  status: number,
  init: RtspMessageInit & { readonly reason?: string | undefined } = {},
): RtspResponse {
  return { type: 'response', status, reason: init.reason ?? reasonOf(status), ...content(init) };
}

function check(condition: boolean, rule: string): void {
  if (condition) return;
  throw new MillraceError('INVALID_MESSAGE', `Cannot write this RTSP message: ${rule}.`);
}

function isBetween(value: number, min: number, max: number): boolean {
  return Number.isInteger(value) && value >= min && value <= max;
}

function startLine(message: RtspRequest | RtspResponse): string {
  check(VERSIONS.includes(message.version), 'its version must be 1.0 or 2.0');
  if (message.type === 'response') {
    check(isBetween(message.status, 100, 999), 'its status must have three digits');
    check(!hasControlCharacter(message.reason), 'its reason must have no control character');
    return `RTSP/${message.version} ${message.status} ${message.reason}`;
  }
  const { method, url } = message;
  check(isToken(method) && !method.startsWith('$'), 'its method must be one word');
  check(
    /^\S+$/.test(url) && !hasControlCharacter(url),
    'its URL must not be empty, and spaces and control characters must be percent-encoded',
  );
  return `${method} ${url} RTSP/${message.version}`;
}

function serializeFrame({ channel, data }: RtspDataFrame): Buffer {
  check(isBetween(channel, 0, 0xff), 'its channel must be from 0 to 255');
  check(data.length <= MAX_FRAME_BYTES, `a frame holds at most ${MAX_FRAME_BYTES} bytes`);
  const bytes = Buffer.allocUnsafe(FRAME_HEADER_BYTES + data.length);
  bytes[0] = FRAME_MARK;
  bytes[1] = channel;
  bytes.writeUInt16BE(data.length, 2);
  bytes.set(data, FRAME_HEADER_BYTES);
  return bytes;
}

/** Writes a message. Content-Length is always that of the body. */
export function serializeRtspMessage(message: RtspMessage): Buffer {
  if (message.type === 'data') return serializeFrame(message);
  const { headers, body } = content(message);
  let head = `${startLine(message)}\r\n`;
  for (const [name, value] of headers) head += `${name}: ${value}\r\n`;
  return Buffer.concat([Buffer.from(`${head}\r\n`), body]);
}
