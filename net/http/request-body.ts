import type { Clock } from '../../core/clock.js';
import type { HttpRequest } from './http-reply.js';
import { RequestRefusal } from './request-refusal.js';

const TIMEOUT_MS = 10_000;

export interface BodyRules {
  /** No form can send the types that we take, so another site's page must ask by CORS first. */
  readonly type: string;
  readonly maxBytes: number;
  readonly clock: Clock;
}

function tooLarge(maxBytes: number): RequestRefusal {
  return new RequestRefusal(413, 'LIMIT_EXCEEDED', `The body may have ${maxBytes} bytes at most.`);
}

/** What a framework's body parser has left of a request that it has read. */
function parsedBody(request: HttpRequest): string {
  const { body = '' } = request as { body?: unknown };
  return typeof body === 'string' || Buffer.isBuffer(body) ? String(body) : JSON.stringify(body);
}

/** The body of a request as text. Throws the refusal for a wrong type or size, or a slow client. */
export function readBody(request: HttpRequest, rules: BodyRules): Promise<string> {
  const { type, maxBytes, clock } = rules;
  const { 'content-type': given = '', 'content-length': length } = request.headers;
  if (given.split(';')[0]?.trim().toLowerCase() !== type)
    throw new RequestRefusal(415, 'BAD_REQUEST', `The Content-Type must be ${type}.`);
  if (Number(length) > maxBytes) throw tooLarge(maxBytes);
  if (request.readableEnded) return Promise.resolve(parsedBody(request));
  return new Promise((resolve, reject) => {
    const pieces: Buffer[] = [];
    let bytes = 0;
    const refuse = (refusal: RequestRefusal): void => {
      cancelTimeout();
      pieces.length = 0;
      reject(refusal);
    };
    const cutOff = (): void =>
      refuse(new RequestRefusal(408, 'TIMEOUT', 'The body did not come whole, or in time.'));
    const cancelTimeout = clock.schedule(TIMEOUT_MS, cutOff);
    request.on('data', (piece: Buffer) => {
      bytes += piece.length;
      if (bytes > maxBytes) refuse(tooLarge(maxBytes));
      else pieces.push(piece);
    });
    // An HTTP/2 request that is cut off still ends, as if its body were whole.
    request.once('aborted', cutOff);
    request.once('end', () => resolve(Buffer.concat(pieces).toString()));
    request.once('end', cancelTimeout).once('close', cutOff).once('error', cutOff);
  });
}
