import { MillraceError, systemCode } from '../../../core/errors.js';
import { quote } from '../../../core/redact.js';
import type { RtspResponse } from '../../../protocols/rtsp/message.js';
import type { RtspUrl } from '../../../protocols/rtsp/url.js';

const BUSY = {
  code: 'CAMERA_BUSY',
  advice: 'It may allow only a few connections. Close other viewers, or share one connection.',
};
const BY_STATUS: Readonly<Record<number, { code: string; advice: string }>> = {
  403: { code: 'FORBIDDEN', advice: "Check the user's rights, and the camera's address filter." },
  404: { code: 'NOT_FOUND', advice: "Check the URL's path: each make of camera has its own." },
  453: BUSY,
  461: { code: 'TRANSPORT_REFUSED', advice: 'Choose the other transport, TCP or UDP.' },
  503: BUSY,
};
const SERVER_ERROR = { code: 'CAMERA_ERROR', advice: 'Try again later, or restart the camera.' };
const OTHER = { code: 'REQUEST_REFUSED', advice: "Check the URL's path and query." };

export function isSuccess({ status }: RtspResponse): boolean {
  return status >= 200 && status < 300;
}

/** The error for a reply that is no success. */
export function refusal(
  url: Pick<RtspUrl, 'toString'>,
  method: string,
  response: Pick<RtspResponse, 'status' | 'reason'>,
): MillraceError {
  const { status, reason } = response;
  const { code, advice } =
    BY_STATUS[status] ?? ([500, 502, 504].includes(status) ? SERVER_ERROR : OTHER);
  const isTaken = method === 'ANNOUNCE' && status === 403;
  return new MillraceError(
    code,
    `${url.toString()} answered ${method} with ${status} ${quote(reason)}. ` +
      (isTaken
        ? 'Another publisher may have that path, or this one may not publish there.'
        : advice),
  );
}

/** True for an error that `refusal` made: the server is there, and has said no. */
export function isRefusal(thrown: unknown): boolean {
  return [...Object.values(BY_STATUS), SERVER_ERROR, OTHER].some(
    ({ code }) => code === systemCode(thrown),
  );
}
