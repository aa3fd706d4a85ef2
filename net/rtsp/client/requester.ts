import type { Duplex } from 'node:stream';
import { MillraceError, systemCode } from '../../../core/errors.js';
import type { Credentials } from '../../../protocols/rtsp/authenticator.js';
import { RtspHeaders } from '../../../protocols/rtsp/headers.js';
import {
  rtspRequest,
  type RtspMessageInit,
  type RtspResponse,
} from '../../../protocols/rtsp/message.js';
import { RtspUrl } from '../../../protocols/rtsp/url.js';
import { Connection, type ConnectionListener } from './connection.js';
import { dial } from './dial.js';
import { Login } from './login.js';
import type { ClientSettings } from './options.js';
import type { ReplyWait } from './pending-requests.js';

const REDIRECTS = [301, 302, 303, 307, 308];

/** The parts of a request that a caller may choose. */
export interface RtspRequestOptions extends Pick<RtspMessageInit, 'headers' | 'body'> {
  /** What goes on the request line. Default: the URL of the stream. */
  readonly url?: string | undefined;
}

/** Gets a request answered: it connects, logs in and follows redirects on the way. */
export class Requester {
  /** True once the server holds a session, which lives and dies with the connection. */
  isBound = false;
  sessionId: string | undefined;
  readonly #settings: ClientSettings;
  readonly #listener: ConnectionListener;
  readonly #closing = new AbortController();
  #url: RtspUrl;
  #login: Login;
  /** What the current server may be told. */
  #credentials: Credentials | 'withheld' | undefined;
  #isLocated = false;
  #connection: Connection | undefined;
  #dialling: Promise<Connection> | undefined;
  #sequence = 0;

  constructor(settings: ClientSettings, listener: ConnectionListener) {
    this.#settings = settings;
    this.#listener = listener;
    this.#url = settings.url;
    this.#credentials = settings.credentials;
    this.#login = this.#createLogin();
  }

  /** Where the stream is, after any redirects. */
  get url(): RtspUrl {
    return this.#url;
  }

  get connection(): Connection | undefined {
    return this.#connection;
  }

  async connect(): Promise<Connection> {
    this.#closing.signal.throwIfAborted();
    if (this.#connection && (this.#connection.isOpen || this.isBound)) return this.#connection;
    return (this.#dialling ??= this.#dial().finally(() => (this.#dialling = undefined)));
  }

  /** Resolves to the last reply, whatever its status, unless the login is refused. */
  async send(
    method: string,
    options: RtspRequestOptions = {},
    replyWait: ReplyWait = this.#settings,
  ): Promise<RtspResponse> {
    let { url } = options;
    let attempts = { renewals: 0 };
    for (let redirects = 0; ;) {
      const connection = await this.connect();
      const response = await this.#exchange(connection, method, { ...options, url }, replyWait);
      const location = response?.headers.get('Location');
      if (!response) continue;
      if (response.status === 401) {
        this.#login.challenged(response, connection, attempts);
      } else if (location && REDIRECTS.includes(response.status) && !this.isBound) {
        this.#redirect(location, ++redirects);
        url = undefined;
        attempts = { renewals: 0 };
      } else {
        this.#login.succeeded();
        return response;
      }
    }
  }

  close(reason: MillraceError): void {
    this.#closing.abort(reason);
    this.#connection?.close(reason);
  }

  async #dial(): Promise<Connection> {
    const { signal } = this.#closing;
    const { locator, isTunnelled } = this.#settings;
    if (locator && !this.#isLocated) {
      this.#url = RtspUrl.parse(await locator.locate(signal));
      this.#login = this.#createLogin();
      this.#isLocated = true;
    }
    const socket = await (isTunnelled
      ? this.#openTunnel()
      : dial(this.#url, this.#settings, signal));
    this.#connection = new Connection(socket, this.#url, this.#settings, this.#listener);
    if (signal.aborted) this.#connection.close(signal.reason as MillraceError);
    return this.#connection;
  }

  async #openTunnel(): Promise<Duplex> {
    const { openTunnel } = await import('./tunnel.js');
    return openTunnel(this.#url, this.#settings, this.#createLogin(), this.#closing.signal);
  }

  #createLogin(): Login {
    return new Login(this.#url, this.#credentials, this.#settings.loginMemory);
  }

  /** Resolves to nothing if the request has to go out again, on a new connection. */
  async #exchange(
    connection: Connection,
    method: string,
    { url = this.#url.href, headers: given, body }: RtspRequestOptions,
    replyWait: ReplyWait,
  ): Promise<RtspResponse | undefined> {
    const headers = new RtspHeaders({
      CSeq: ++this.#sequence,
      'User-Agent': this.#settings.userAgent,
      Authorization: this.#login.authorize(method, url, body),
      Session: this.sessionId,
    });
    const extra = new RtspHeaders(given);
    for (const [name] of extra) headers.delete(name);
    for (const [name, value] of extra) headers.append(name, value);
    const isReused = connection.hasAnswered;
    try {
      return await connection.exchange(rtspRequest(method, url, { headers, body }), replyWait);
    } catch (thrown) {
      // Some cameras hang up after each reply until there is a session.
      if (isReused && !this.isBound && systemCode(thrown) === 'CONNECTION_CLOSED') return undefined;
      throw thrown;
    }
  }

  #redirect(location: string, count: number): void {
    const { maxRedirects, forwardCredentials, credentials, url: first } = this.#settings;
    const from = this.#url;
    if (count > maxRedirects) {
      throw new MillraceError(
        'TOO_MANY_REDIRECTS',
        `${first.toString()} redirects more often than maxRedirects (${maxRedirects}) allows. ` +
          'Use the URL of the stream itself.',
      );
    }
    const to = from.resolve(location);
    if (from.secure && !to.secure) {
      throw new MillraceError(
        'REDIRECT_REFUSED',
        `${from.toString()} redirects to ${to.toString()}, which has no TLS. ` +
          'If you accept that, use that URL.',
      );
    }
    const isTrusted = forwardCredentials || to.host.toLowerCase() === first.host.toLowerCase();
    this.#url = to;
    this.#credentials = to.credentials ?? (isTrusted ? credentials : credentials && 'withheld');
    this.#login = this.#createLogin();
    this.#connection?.close(new MillraceError('CONNECTION_CLOSED', 'Left for a redirect.'));
  }
}
