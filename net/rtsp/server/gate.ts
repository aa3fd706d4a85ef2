import { randomBytes } from 'node:crypto';
import { parseAuthorization, serializeChallenge } from '../../../protocols/rtsp/authentication.js';
import { digestResponse, digestStrength } from '../../../protocols/rtsp/digest.js';
import {
  rtspResponse,
  type RtspRequest,
  type RtspResponse,
} from '../../../protocols/rtsp/message.js';
import { isLoopback } from '../../listener.js';
import { basicLogin, isSameSecret, NO_LOGIN, type Login } from '../../login.js';
import type { ServerContext } from './context.js';
import type { RtspAccess } from './options.js';

const REALM = 'Millrace';
const MAX_FAILURES = 3;

/** The login of one connection. Its nonce is good for no other, so an overheard answer is useless. */
export class Gate {
  readonly #server: ServerContext;
  readonly #remoteAddress: string;
  readonly #nonce = randomBytes(16).toString('hex');
  /** The action and path that it was last let in for. */
  #granted: string | undefined;
  #failures = 0;

  constructor(server: ServerContext, remoteAddress: string) {
    this.#server = server;
    this.#remoteAddress = remoteAddress;
  }

  get isAnonymous(): boolean {
    return this.#server.authorize !== undefined && this.#granted === undefined;
  }

  get isExhausted(): boolean {
    return this.#failures >= MAX_FAILURES;
  }

  /** Resolves to the refusal, or to nothing if the request may pass. */
  async check(
    request: RtspRequest,
    action: RtspAccess['action'],
    path: string,
  ): Promise<RtspResponse | undefined> {
    const { authorize, authSchemes, host } = this.#server;
    if (!authorize) return action === 'read' || isLoopback(host) ? undefined : rtspResponse(403);
    const wanted = `${action} ${path}`;
    if (this.#granted === wanted) return undefined;
    const login = this.#loginOf(request);
    if (
      await authorize({ ...login, action, path: `/${path}`, remoteAddress: this.#remoteAddress })
    ) {
      this.#granted = wanted;
      return undefined;
    }
    if (login !== NO_LOGIN) this.#failures++;
    const challenges = authSchemes.map((scheme) =>
      serializeChallenge({ scheme, realm: REALM, nonce: this.#nonce }),
    );
    return rtspResponse(401, {
      headers: challenges.map((it) => ['WWW-Authenticate', it] as const),
    });
  }

  #loginOf({ method, headers, body }: RtspRequest): Login {
    const header = headers.get('Authorization');
    const shown = parseAuthorization(header ?? '');
    if (!shown || !this.#server.authSchemes.includes(shown.scheme)) return NO_LOGIN;
    if (shown.scheme === 'basic') return basicLogin(header);
    if (shown.nonce !== this.#nonce || digestStrength(shown.algorithm) < 0) return NO_LOGIN;
    const fields = { ...shown, realm: REALM };
    return {
      username: shown.username,
      hasPassword: (password) =>
        isSameSecret(
          digestResponse(fields, { password, method, body }),
          shown.response.toLowerCase(),
        ),
    };
  }
}
