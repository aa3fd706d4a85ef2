// RTSP through HTTP, as QuickTime began it and ONVIF asks for it (Streaming Specification, 5.1.1.4).
// The answer to a GET brings all that the server sends. The body of a POST takes ours, in Base64.
import { randomBytes } from 'node:crypto';
import { Duplex } from 'node:stream';
import { MillraceError, toMillraceError } from '../../../core/errors.js';
import { owned } from '../../../core/memory/borrowed.js';
import { quote } from '../../../core/redact.js';
import type { Done } from '../../../core/step.js';
import { tunnelRequest, TunnelReplyReader } from '../../../protocols/rtsp/tunnel.js';
import type { TunnelReply } from '../../../protocols/rtsp/tunnel.js';
import type { RtspUrl } from '../../../protocols/rtsp/url.js';
import { dial } from './dial.js';
import type { Login } from './login.js';
import type { ClientSettings } from './options.js';
import { refusal } from './refusal.js';

/** The two connections of a tunnel, as one stream of RTSP. It ends with the GET. */
class Tunnel extends Duplex {
  readonly #get: Duplex;
  readonly #post: Duplex;

  constructor(get: Duplex, post: Duplex, firstBytes: Buffer) {
    super({ allowHalfOpen: false });
    this.#get = get;
    this.#post = post;
    if (firstBytes.length > 0) this.push(firstBytes);
    get.on('data', (bytes: Buffer) => {
      if (!this.push(owned(bytes))) get.pause();
    });
    get.once('close', () => this.push(null)).resume();
    // The server has nothing to say on the POST, but it must be read for its end to show.
    post.resume();
  }

  override _read(): void {
    this.#get.resume();
  }

  override _write(bytes: Buffer, _encoding: string, done: Done): void {
    // Without its POST the session cannot be kept alive, but what has arrived is still read.
    if (!this.#post.writable) this.#get.destroy();
    this.#post.write(bytes.toString('base64'), () => done());
  }

  override _destroy(error: Error | null, done: Done): void {
    this.#get.destroy();
    this.#post.destroy();
    done(error);
  }
}

function readReply(
  socket: Duplex,
  url: RtspUrl,
  { clock, timeoutMs, limits }: ClientSettings,
  closing: AbortSignal,
): Promise<TunnelReply> {
  const reader = new TunnelReplyReader(limits);
  const { origin } = url.tunnelEndpoint;
  return new Promise((resolve, reject) => {
    const stop = (): void => {
      cancelTimer();
      closing.removeEventListener('abort', onClosing);
      socket.pause().off('data', onBytes).off('close', onClose);
    };
    const fail = (reason: unknown): void => {
      stop();
      reject(toMillraceError(reason));
    };
    const onBytes = (bytes: Buffer): void => {
      try {
        const reply = reader.add(bytes);
        if (!reply) return;
        stop();
        resolve(reply);
      } catch (thrown) {
        fail(thrown);
      }
    };
    const advice = 'Check that RTSP over HTTP is on in the camera, and on this port.';
    const onClose = (): void =>
      fail(new MillraceError('CONNECTION_CLOSED', `${origin} closed the tunnel. ${advice}`));
    const onClosing = (): void => fail(closing.reason);
    const cancelTimer = clock.schedule(timeoutMs, () => {
      const message = `${origin} opened no tunnel within timeoutMs (${timeoutMs}). ${advice}`;
      fail(new MillraceError('TIMEOUT', message));
    });
    closing.addEventListener('abort', onClosing);
    socket.on('data', onBytes).on('close', onClose);
    if (closing.aborted) onClosing();
  });
}

function checkReply(url: RtspUrl, reply: TunnelReply): void {
  const type = reply.headers.get('Content-Type') ?? '';
  if (reply.status === 403 || reply.status >= 500) throw refusal(url, 'GET', reply);
  // A camera's web server may answer any path with its login page.
  if (reply.status === 200 && !/^text\/html/i.test(type)) return;
  const found = reply.status === 200 ? 'a web page' : `${reply.status} ${quote(reply.reason)}`;
  throw new MillraceError(
    'TRANSPORT_REFUSED',
    `${url.tunnelEndpoint.origin} answered the request for a tunnel with ${found}. ` +
      "Check the URL's path and port, and that RTSP over HTTP is on in the camera.",
  );
}

/** Resolves to a stream that is ready for RTSP. `login` is the tunnel's own: some cameras ask twice. */
export async function openTunnel(
  url: RtspUrl,
  settings: ClientSettings,
  login: Login,
  closing: AbortSignal,
): Promise<Duplex> {
  const endpoint = url.tunnelEndpoint;
  const path = url.path.replace(/^(?!\/)/, '/');
  const attempts = { renewals: 0 };
  for (;;) {
    const cookie = randomBytes(11).toString('hex');
    const request = (method: 'GET' | 'POST'): string =>
      tunnelRequest(method, path, {
        Host: endpoint.origin.replace(/^\w+:\/\//, ''),
        'User-Agent': settings.userAgent,
        Authorization: login.authorize(method, path),
        'x-sessioncookie': cookie,
      });
    const get = await dial(endpoint, settings, closing);
    try {
      get.write(request('GET'));
      const reply = await readReply(get, url, settings, closing);
      if (reply.status === 401) {
        get.destroy();
        // Each try has a connection of its own, which must not pass for a nonce that has gone stale.
        login.challenged(reply, login, attempts);
        continue;
      }
      checkReply(url, reply);
      login.succeeded();
      const post = await dial(endpoint, settings, closing);
      post.write(request('POST'));
      if (!get.destroyed) return new Tunnel(get, post, reply.rest);
      post.destroy();
      throw new MillraceError('CONNECTION_CLOSED', `${endpoint.origin} closed the tunnel.`);
    } catch (thrown) {
      get.destroy();
      throw thrown;
    }
  }
}
