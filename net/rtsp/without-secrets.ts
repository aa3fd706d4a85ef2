import { redact } from '../../core/redact.js';
import { RtspHeaders } from '../../protocols/rtsp/headers.js';
import type { RtspRequest, RtspResponse } from '../../protocols/rtsp/message.js';

/** A copy of a message that is fit for a log. */
export function withoutSecrets<T extends RtspRequest | RtspResponse>(message: T): T {
  return {
    ...message,
    ...(message.type === 'request' && { url: redact(message.url) }),
    headers: new RtspHeaders(message.headers.toJSON()),
    body: Buffer.from(redact(message.body.toString('latin1')), 'latin1'),
  };
}
