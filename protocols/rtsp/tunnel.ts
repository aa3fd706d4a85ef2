// The HTTP that opens a tunnel for RTSP.
import { MillraceError } from '../../core/errors.js';
import { quote } from '../../core/redact.js';
import { RtspHeaders } from './headers.js';
import type { Limits } from './limits.js';
import { MessageHead } from './message-head.js';
import type { RtspResponse } from './message.js';

const CONTENT_TYPE = 'application/x-rtsp-tunnelled';
const MAX_HEAD_BYTES = 16 * 1024;
const STATUS_LINE = /^HTTP\/1\.\d[ \t]+(\d{3})(?!\d)(.*)$/s;
/** The length is a formality, which servers ignore: the body lasts as long as the session. */
const HEADERS = {
  GET: { Accept: CONTENT_TYPE },
  POST: { 'Content-Type': CONTENT_TYPE, 'Content-Length': 32_767 },
};

/** The head of the answer to a tunnel's GET. */
export interface TunnelReply extends Pick<RtspResponse, 'status' | 'reason' | 'headers'> {
  /** What has come after the head. */
  readonly rest: Buffer;
}

/** It is HTTP/1.0, so that no proxy answers in chunks. */
export function tunnelRequest(
  method: 'GET' | 'POST',
  path: string,
  own: Readonly<Record<string, string | undefined>>,
): string {
  const uncached = { Pragma: 'no-cache', 'Cache-Control': 'no-cache' };
  const headers = new RtspHeaders({ ...own, ...HEADERS[method], ...uncached });
  const lines = [...headers].map(([name, value]) => `${name}: ${value}\r\n`);
  return `${method} ${path} HTTP/1.0\r\n${lines.join('')}\r\n`;
}

/** Reads the head of the answer to a tunnel's GET, split anywhere. */
export class TunnelReplyReader {
  readonly #limits: Limits;
  #text = '';

  constructor(limits: Limits) {
    this.#limits = limits;
  }

  /** Returns the reply once it is whole. Throws `TRANSPORT_REFUSED` for what is no HTTP. */
  add(bytes: Buffer): TunnelReply | undefined {
    const text = (this.#text += bytes.toString('latin1'));
    const end = /\n\r?\n/.exec(text);
    if ((end?.index ?? text.length) > MAX_HEAD_BYTES || !'HTTP/'.startsWith(text.slice(0, 5)))
      throw this.#notHttp();
    if (!end) return undefined;
    const [first = '', ...lines] = text.slice(0, end.index).trimEnd().split(/\r?\n/);
    const [, digits, words = ''] = STATUS_LINE.exec(first) ?? [];
    if (digits === undefined) throw this.#notHttp();
    const start = { status: Number(digits), reason: words.trim() };
    const ignoreFault = (): void => undefined;
    const head = new MessageHead(
      { ...start, type: 'response', version: '1.0' },
      this.#limits,
      ignoreFault,
    );
    for (const line of lines) head.addLine(line);
    const rest = Buffer.from(text.slice(end.index + end[0].length), 'latin1');
    return { ...start, headers: head.toMessage(rest).headers, rest };
  }

  #notHttp(): MillraceError {
    const [line = ''] = this.#text.split(/[\r\n]/, 1);
    return new MillraceError(
      'TRANSPORT_REFUSED',
      `The answer to the request for a tunnel is not HTTP: ${quote(line)}. ` +
        "Put the camera's HTTP port into the URL, which is usually 80.",
    );
  }
}
