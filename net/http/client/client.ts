import { Agent, request, type IncomingMessage, type OutgoingHttpHeaders } from 'node:http';
import type { Duplex } from 'node:stream';
import { MillraceError, systemCode } from '../../../core/errors.js';
import { SerialQueue } from '../../../core/serial-queue.js';
import type { HttpUrl } from '../../../protocols/http/url.js';
import type { Credentials } from '../../../protocols/rtsp/authenticator.js';
import { dial } from '../../rtsp/client/dial.js';
import { Login, type LoginMemory } from '../../rtsp/client/login.js';
import { refusal } from '../../rtsp/client/refusal.js';
import type { RtspTlsOptions } from '../../rtsp/client/tls.js';
import { connectChecked, systemNetwork, type Network } from './addresses.js';
import { follow, HttpResponse, type Target, type Waiting } from './response.js';

const REDIRECTS = [301, 302, 303, 307, 308];
/** Connections are kept to this many servers. */
const MAX_AGENTS = 8;

export interface HttpClientSettings extends Waiting {
  /** The one that the user has named. Only its origin is given the login. */
  readonly url: HttpUrl;
  readonly credentials: Credentials | undefined;
  readonly loginMemory: LoginMemory;
  readonly tls: RtspTlsOptions;
  readonly maxRedirects: number;
  /** Closes the client when it aborts. */
  readonly signal: AbortSignal;
  readonly network?: Network;
}

function requestFailed(url: HttpUrl, cause: unknown): MillraceError {
  if (cause instanceof MillraceError) return cause;
  const code = systemCode(cause) ?? 'no reason';
  return code.startsWith('HPE_')
    ? new MillraceError(
        'NOT_HTTP',
        `${url.origin} does not answer in HTTP. Check the port and the scheme.`,
      )
    : new MillraceError('CONNECTION_CLOSED', `${url.origin} hung up with no answer (${code}).`);
}

/** Makes the GET requests of one source, with its login and redirects, over connections that it keeps. */
export class HttpClient implements AsyncDisposable {
  readonly #settings: HttpClientSettings;
  readonly #network: Network;
  readonly #login: Login;
  /** Two requests that both met a new nonce would look like a refused password. */
  readonly #logins = new SerialQueue();
  readonly #closing = new AbortController();
  /** By origin and rule, so that no request uses a connection which it could not have made. */
  readonly #agents = new Map<string, Agent>();

  constructor(settings: HttpClientSettings) {
    this.#settings = settings;
    this.#network = settings.network ?? systemNetwork;
    this.#login = new Login(settings.url, settings.credentials, settings.loginMemory);
    settings.signal.addEventListener('abort', this.close);
    if (settings.signal.aborted) this.close();
  }

  /** Aborts once the client is closed. */
  get signal(): AbortSignal {
    return this.#closing.signal;
  }

  /** Resolves to a success. Rejects with the codes that RTSP has for the same troubles. */
  async get(first: Target, headers: OutgoingHttpHeaders = {}): Promise<HttpResponse> {
    const { url: named, credentials, maxRedirects } = this.#settings;
    for (let target = first, redirects = 0; ; redirects++) {
      const hasLogin = credentials !== undefined && target.url.origin === named.origin;
      const response = await (hasLogin
        ? this.#logins.run(() => this.#sendWithLogin(target, headers))
        : this.#send(target, headers));
      const {
        statusCode: status = 0,
        headers: { location },
      } = response.message;
      if (status >= 200 && status < 300) return response;
      response.message.destroy();
      if (!REDIRECTS.includes(status) || location === undefined) throw this.#refusal(response);
      if (redirects >= maxRedirects) {
        const message = `${first.url.toString()} leads through more than maxRedirects (${maxRedirects}).`;
        throw new MillraceError('TOO_MANY_REDIRECTS', message);
      }
      target = follow(response.source, location);
    }
  }

  readonly close = (): void => {
    this.#settings.signal.removeEventListener('abort', this.close);
    this.#closing.abort(new MillraceError('ABORTED', 'The HTTP client was closed.'));
    for (const agent of this.#agents.values()) agent.destroy();
  };

  [Symbol.asyncDispose](): Promise<void> {
    this.close();
    return Promise.resolve();
  }

  #refusal({ source: { url }, message }: HttpResponse): MillraceError {
    const { statusCode: status = 0, statusMessage: reason = '' } = message;
    if (status !== 401) return refusal(url, 'GET', { status, reason });
    const advice =
      url.origin === this.#settings.url.origin
        ? 'Put one in the URL, or set username and password.'
        : `No login follows from ${this.#settings.url.origin} to another origin. If you trust it, give its URL yourself.`;
    return new MillraceError('UNAUTHORIZED', `${url.toString()} needs a login (401). ${advice}`);
  }

  async #sendWithLogin(target: Target, headers: OutgoingHttpHeaders): Promise<HttpResponse> {
    for (const attempts = { renewals: 0 }; ;) {
      const authorization = this.#login.authorize('GET', target.url.path);
      const login = authorization !== undefined && {
        Authorization: Buffer.from(authorization).toString('latin1'),
      };
      const response = await this.#send(target, { ...headers, ...login });
      const { statusCode, headersDistinct } = response.message;
      if (statusCode !== 401) {
        this.#login.succeeded();
        return response;
      }
      response.message.destroy();
      const getAll = (name: string): string[] => headersDistinct[name.toLowerCase()] ?? [];
      try {
        this.#login.challenged({ headers: { getAll } }, this, attempts);
      } catch (thrown) {
        // A request that waits behind this one must not try the password again.
        this.#closing.abort(thrown);
        throw thrown;
      }
    }
  }

  #send(target: Target, headers: OutgoingHttpHeaders): Promise<HttpResponse> {
    const { url } = target;
    const { clock, timeoutMs } = this.#settings;
    return new Promise((resolve, reject) => {
      this.signal.throwIfAborted();
      const outgoing = request({
        agent: this.#agentFor(target),
        host: url.host,
        port: url.port,
        defaultPort: url.secure ? 443 : 80,
        path: url.path,
        headers: {
          'User-Agent': 'Millrace',
          Accept: '*/*',
          'Accept-Encoding': 'identity',
          ...headers,
        },
        // Cameras end their header lines with a bare LF. Nothing that is read here is passed on as HTTP.
        insecureHTTPParser: true,
      });
      let isAnswered = false;
      const cancel = clock.schedule(timeoutMs, () => {
        const message = `No answer from ${url.toString()} within ${timeoutMs} ms.`;
        reject(new MillraceError('TIMEOUT', message));
        isAnswered = true;
        outgoing.destroy();
      });
      outgoing.once('response', (message: IncomingMessage) => {
        cancel();
        isAnswered = true;
        const address = message.socket.remoteAddress;
        const mustBePublic = target.mustBePublic || !address || this.#network.isPublic(address);
        resolve(new HttpResponse({ url, mustBePublic }, message, this.#settings));
      });
      outgoing.on('error', (error) => {
        cancel();
        if (isAnswered) return;
        // A server may close an idle connection just as it is used again.
        if (outgoing.reusedSocket) resolve(this.#send(target, headers));
        else reject(requestFailed(url, error));
      });
      outgoing.end();
    });
  }

  #agentFor({ url, mustBePublic }: Target): Agent {
    const key = `${url.origin} ${String(mustBePublic)}`;
    for (const [other, idle] of this.#agents) {
      // A playlist may name a new host for each segment.
      if (other === key || this.#agents.size <= MAX_AGENTS || Object.keys(idle.sockets).length > 0)
        continue;
      idle.destroy();
      this.#agents.delete(other);
    }
    const known = this.#agents.get(key);
    if (known) return known;
    const { tls, url: named } = this.#settings;
    const settings = {
      ...this.#settings,
      // A fingerprint is that of one certificate, so other hosts are checked against the authorities.
      tls: url.host === named.host ? tls : { ...tls, fingerprint: undefined },
      dial: () => connectChecked(url, mustBePublic, this.#network),
    };
    const agent = Object.assign(new Agent({ keepAlive: true }), {
      createConnection: (
        _options: unknown,
        done: (error: unknown, socket?: Duplex) => void,
      ): void => {
        dial(url, settings, this.signal).then((socket) => done(null, socket), done);
      },
    });
    this.#agents.set(key, agent);
    return agent;
  }
}
