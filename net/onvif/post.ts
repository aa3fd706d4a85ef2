import { once } from 'node:events';
import { request, type IncomingMessage, type OutgoingHttpHeaders } from 'node:http';
import { MillraceError, reportedElsewhere, systemCode } from '../../core/errors.js';
import { GrowingBuffer } from '../../protocols/codecs/growing-buffer.js';
import type { OnvifUrl } from '../../protocols/onvif/url.js';
import { dial } from '../rtsp/client/dial.js';
import type { ClientSettings } from '../rtsp/client/options.js';

/** The profiles of a recorder with 64 cameras take about half of this. */
const MAX_REPLY_BYTES = 1024 * 1024;

export interface PostSettings extends Pick<ClientSettings, 'clock' | 'dial' | 'timeoutMs'> {
  readonly url: OnvifUrl;
  readonly signal: AbortSignal;
}

function postFailed({ origin }: OnvifUrl, cause: unknown): MillraceError {
  if (cause instanceof MillraceError) return cause;
  const code = systemCode(cause) ?? 'no reason';
  const advice = "Give the port of the camera's ONVIF service, which is often 80, 8000 or 8080.";
  return code.startsWith('HPE_')
    ? new MillraceError('NOT_HTTP', `${origin} does not answer in HTTP. ${advice}`)
    : new MillraceError('CONNECTION_CLOSED', `${origin} hung up with no whole reply (${code}).`);
}

async function readBody({ origin }: OnvifUrl, message: IncomingMessage): Promise<string> {
  const body = new GrowingBuffer();
  for await (const piece of message as AsyncIterable<Buffer>) {
    if (body.length + piece.length > MAX_REPLY_BYTES) {
      const found = `${origin} sent a reply of more than ${MAX_REPLY_BYTES} bytes.`;
      throw new MillraceError('LIMIT_EXCEEDED', `${found} Use the stream's rtsp:// URL.`);
    }
    body.append(piece);
  }
  return body.view.toString();
}

/**
 * One HTTP exchange on a connection of its own, always with the URL's host and port. No redirect is
 * followed, and `timeoutMs` is for the whole reply. Rejects with the reason of the signal.
 */
export async function post(
  settings: PostSettings,
  path: string,
  headers: OutgoingHttpHeaders,
  body: string,
): Promise<{ message: IncomingMessage; text: string }> {
  const { url, clock, timeoutMs, signal } = settings;
  // For `dialTcp` itself, `dial` lends the bytes that it reads, and Node's HTTP client keeps them.
  const socket = await dial(url, { ...settings, tls: {}, dial: (it) => settings.dial(it) }, signal);
  let reason: unknown;
  const giveUp = (why: unknown): void => {
    reason ??= why;
    socket.destroy();
  };
  const onAbort = (): void => giveUp(signal.reason);
  const cancelTimer = clock.schedule(timeoutMs, () => {
    const advice = 'Check the port, and that ONVIF is on in the camera.';
    giveUp(
      new MillraceError('TIMEOUT', `No reply from ${url.origin} within ${timeoutMs} ms. ${advice}`),
    );
  });
  signal.addEventListener('abort', onAbort);
  try {
    signal.throwIfAborted();
    const outgoing = request({
      createConnection: () => socket,
      method: 'POST',
      host: url.host,
      port: url.port,
      defaultPort: 80,
      path,
      headers: { ...headers, 'Content-Length': Buffer.byteLength(body) },
      // Cameras end their header lines with a bare LF.
      insecureHTTPParser: true,
    });
    outgoing.on('error', reportedElsewhere).end(Buffer.from(body));
    // After a 101, Node closes the request with neither a response nor an error.
    const closed = new AbortController();
    outgoing.once('close', () => closed.abort());
    const [message] = (await once(outgoing, 'response', closed)) as [IncomingMessage];
    return { message, text: await readBody(url, message) };
  } catch (thrown) {
    throw postFailed(url, reason ?? thrown);
  } finally {
    cancelTimer();
    signal.removeEventListener('abort', onAbort);
    socket.destroy();
  }
}
