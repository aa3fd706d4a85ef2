import { randomBytes } from 'node:crypto';
import { parseAuthorization, serializeChallenge } from '../../../protocols/rtsp/authentication.js';
import { digestResponse, digestStrength } from '../../../protocols/rtsp/digest.js';
import {
  rtspResponse,
  type RtspRequest,
  type RtspResponse,
} from '../../../protocols/rtsp/message.js';
import { isAllowedByDefault } from '../../access.js';
import { basicLogin, isSameSecret, NO_LOGIN, type Login } from '../../login.js';
import { Refusal } from '../../publisher-claims.js';
import type { ServerContext } from './context.js';
import type { RtspAccess } from './options.js';

const REALM = 'Millrace';
const MAX_FAILURES = 3;

/** Authorizes one connection. It has its own nonce, so a Digest cannot be replayed on another. */
export class AuthorizationGate {
  readonly #server: ServerContext;
  readonly #remoteAddress: string;
  readonly #nonce = randomBytes(16).toString('hex');
  /** The action and path that were last allowed. */
  #granted: string | undefined;
  #failures = 0;
  #owesPublishLogin = false;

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
    if (!authorize) {
      if (isAllowedByDefault(action, host)) return undefined;
      this.#server.warnOfRefusal(this.#remoteAddress, Refusal.noAuthorize);
      return rtspResponse(403, { reason: Refusal.noAuthorize });
    }
    const wanted = `${action} ${path}`;
    if (this.#granted === wanted) return undefined;
    const login = this.#loginOf(request);
    if (action === 'publish') this.#owesPublishLogin = false;
    const remoteAddress = this.#remoteAddress;
    const isAllowed = await this.#server.guard.admits(
      {
        protocol: 'rtsp',
        remoteAddress,
        showsLogin: login !== NO_LOGIN,
        isLoggedElsewhere: action === 'publish',
      },
      () => authorize({ ...login, action, path: `/${path}`, remoteAddress }),
    );
    if (isAllowed) {
      this.#granted = wanted;
      return undefined;
    }
    if (login !== NO_LOGIN) this.#failures++;
    if (action === 'publish') {
      if (login === NO_LOGIN) this.#owesPublishLogin = true;
      else this.#server.warnOfRefusal(this.#remoteAddress, Refusal.denied);
    }
    // The nonce of an earlier connection is no reason to ask the user again (RFC 7616, 3.3).
    const shown = parseAuthorization(request.headers.get('Authorization') ?? '');
    const stale = shown?.scheme === 'digest' && shown.nonce !== this.#nonce;
    const challenges = authSchemes.map((scheme) =>
      serializeChallenge({ scheme, realm: REALM, nonce: this.#nonce, stale }),
    );
    return rtspResponse(401, {
      headers: challenges.map((it) => ['WWW-Authenticate', it] as const),
    });
  }

  /** Every client first asks with no login, so that is a refusal only if it then leaves. */
  close(): void {
    if (this.#owesPublishLogin) this.#server.warnOfRefusal(this.#remoteAddress, Refusal.noLogin);
    this.#owesPublishLogin = false;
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
