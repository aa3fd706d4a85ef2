import type { IncomingMessage } from 'node:http';
import { MillraceError } from '../../core/errors.js';
import { quote } from '../../core/redact.js';
import { readFault, readTime } from '../../protocols/onvif/replies.js';
import { plainText } from '../../protocols/onvif/xml.js';
import { parseChallenges } from '../../protocols/rtsp/authentication.js';
import type { Credentials } from '../../protocols/rtsp/authenticator.js';
import { Login } from '../rtsp/client/login.js';
import { refusal } from '../rtsp/client/refusal.js';
import type { Onvif, Operation } from './load-onvif.js';
import { post, type PostSettings } from './post.js';

const ACTION = /<s:Body[^>]*><(\w+) xmlns="([^"]+)"/;
const LOGIN_FAULT = /not ?authori[sz]ed|unauthori[sz]ed|FailedAuthentication/i;
const UNSUPPORTED_FAULT = /not ?(?:supported|implemented)/i;

export interface SoapSettings extends PostSettings {
  readonly credentials: Credentials | undefined;
}

interface Reply {
  /** Of the request, such as `GetProfiles`. */
  readonly name: string;
  readonly message: IncomingMessage;
  readonly body: unknown;
}

/** Basic is left out: it would hand the password itself to whoever has answered a probe. */
function digestChallenges({ headersDistinct }: IncomingMessage): string[] {
  return (headersDistinct['www-authenticate'] ?? []).filter((value) =>
    parseChallenges([value]).some(({ scheme }) => scheme === 'digest'),
  );
}

/** Gets requests to one device answered. It logs in by WS-Security, and by HTTP Digest if asked to. */
export class SoapClient {
  readonly #onvif: Onvif;
  readonly #settings: SoapSettings;
  readonly #login: Login;
  /** What to add to the clock to get the camera's time. */
  #offsetMs: number | undefined;

  constructor(onvif: Onvif, settings: SoapSettings) {
    this.#onvif = onvif;
    this.#settings = settings;
    this.#login = new Login(settings.url, settings.credentials, {});
  }

  /** A login holds the time, and a camera refuses one that is a few seconds from its own. */
  async learnTime(): Promise<void> {
    const { url, clock } = this.#settings;
    const reply = await this.#send(url.path, (cam) => cam.getSystemDateAndTime(() => undefined));
    const error = this.#errorOf(reply);
    // A camera that is starting must not be sent a login that it would refuse for its date.
    if (error?.code === 'CAMERA_BUSY' || error?.code === 'CAMERA_ERROR') throw error;
    // Some cameras want a login even for this, but their web server dates the refusal.
    const timeMs = [readTime(reply.body), Date.parse(reply.message.headers.date ?? '')].find(
      (it) => Math.abs(it) < 1e15,
    );
    this.#offsetMs = timeMs === undefined ? undefined : timeMs - clock.now();
  }

  /** Resolves to the SOAP body of a success. */
  async call(path: string, operation: Operation): Promise<unknown> {
    const { credentials } = this.#settings;
    for (const attempts = { renewals: 0 }; ;) {
      const reply = await this.#send(path, operation, credentials);
      const challenges = digestChallenges(reply.message);
      if (credentials && reply.message.statusCode === 401 && challenges.length > 0) {
        this.#login.challenged({ headers: { getAll: () => challenges } }, this, attempts);
        continue;
      }
      const error = this.#errorOf(reply);
      if (error) throw error;
      this.#login.succeeded();
      return reply.body;
    }
  }

  async #send(path: string, operation: Operation, credentials?: Credentials): Promise<Reply> {
    const { clock } = this.#settings;
    const timeMs = this.#offsetMs === undefined ? Date.now() : clock.now() + this.#offsetMs;
    const request = this.#onvif.write(operation, credentials, timeMs);
    const [, name = '', namespace = ''] = ACTION.exec(request) ?? [];
    const authorization = this.#login.authorize('POST', path, request) ?? '';
    const headers = {
      'User-Agent': 'Millrace',
      'Content-Type': `application/soap+xml; charset=utf-8; action="${namespace}/${name}"`,
      // A Digest challenge that cannot be answered may have had a Basic one beside it.
      ...(authorization.startsWith('Digest') && {
        Authorization: Buffer.from(authorization).toString('latin1'),
      }),
    };
    const { message, text } = await post(this.#settings, path, headers, request);
    return { name, message, body: this.#onvif.parse(text) };
  }

  #errorOf({ name, message, body }: Reply): MillraceError | undefined {
    const { origin } = this.#settings.url;
    const { statusCode: status = 0, statusMessage = '' } = message;
    const fault = readFault(body);
    if (status === 401 || LOGIN_FAULT.test(fault ?? '')) return this.#unauthorized();
    if (fault !== undefined) {
      const isPassing = status >= 500 && !UNSUPPORTED_FAULT.test(fault);
      return new MillraceError(
        isPassing ? 'CAMERA_ERROR' : 'REQUEST_REFUSED',
        `${origin} answered ${name} with the fault ${quote(fault, 100)}. ` +
          "Check the camera's ONVIF settings, or use the stream's rtsp:// URL.",
      );
    }
    if (status === 403 || status >= 500)
      return refusal(origin, name, { status, reason: plainText(statusMessage) });
    if (status === 200 && body !== undefined) return undefined;
    return new MillraceError(
      'NOT_ONVIF',
      `${origin} answered ${name} with ${status} and no ONVIF reply. ` +
        'Check the port, and that ONVIF is on in the camera.',
    );
  }

  #unauthorized(): MillraceError {
    const { url, credentials } = this.#settings;
    const clockAdvice =
      this.#offsetMs === undefined ? ' It does not tell its time, so check its clock too.' : '';
    const what = credentials
      ? `refused the password for ${quote(credentials.username)}. Some cameras have separate users ` +
        `for ONVIF.${clockAdvice} Not retrying: cameras lock an address out after a few failures.`
      : 'needs a login. Put one in the URL, or set username and password.';
    return new MillraceError('UNAUTHORIZED', `${url.origin} ${what}`);
  }
}
