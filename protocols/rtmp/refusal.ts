import { MillraceError } from '../../core/errors.js';
import type { AmfObject } from './amf.js';
import type { RtmpUrl } from './url.js';

/** The first that fits a status decides. */
const REFUSALS = [
  {
    pattern: /authmod=/,
    code: 'UNAUTHORIZED',
    advice: "It wants Adobe's or Limelight's login, which is not supported. Use a stream key.",
  },
  {
    pattern: /^\S*(?:NotFound|InvalidApp)/,
    code: 'NOT_FOUND',
    advice: "Check the URL's path, and that the stream is live.",
  },
  {
    pattern: /^\S*(?:BadName|Rejected|Denied|Unauthorized)/,
    code: 'FORBIDDEN',
    advice: 'Check the stream key, and that no other publisher uses it.',
  },
];
const OTHER = { code: 'REQUEST_REFUSED', advice: "Check the URL's path and query." };

/** The error for a status of the level `error`. Its description is left out, as servers repeat the key in it. */
export function rtmpRefusal(url: RtmpUrl, { code, description }: AmfObject): MillraceError {
  const status = typeof code === 'string' && /^Net[A-Za-z.]{1,60}$/.test(code) ? code : 'an error';
  const text = `${status} ${typeof description === 'string' ? description : ''}`;
  const refusal = REFUSALS.find(({ pattern }) => pattern.test(text)) ?? OTHER;
  return new MillraceError(
    refusal.code,
    `${url.toString()} answered with ${status}. ${refusal.advice}`,
  );
}
