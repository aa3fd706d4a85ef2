/** What the gateway says of a stream. */
export interface StreamInfo {
  readonly state: string;
  readonly tracks: readonly {
    readonly type: string;
    readonly codec: string;
    readonly sampleRate?: number;
  }[];
  readonly transports: readonly string[];
  /** True if it takes a viewer's microphone. */
  readonly talk?: boolean;
  readonly errorCode?: string;
}

/** An answer that is no success. */
export class Refusal extends Error {
  readonly status: number;

  constructor(status: number) {
    super(`The server answered ${status}.`);
    this.status = status;
  }
}

const INFO_TIMEOUT_MS = 10_000;

/** One stream of a gateway. Its query, such as a token, goes with every request. */
export class StreamAddress {
  /** Cookies go to another origin only once it has refused without them, as `*` in CORS forbids them. */
  credentials: RequestCredentials = 'same-origin';
  readonly #folder: URL;

  constructor(src: string) {
    this.#folder = new URL(src, document.baseURI);
    // The page's own address may hold a login, which `fetch` refuses.
    this.#folder.username = this.#folder.password = '';
    this.#folder.pathname = this.#folder.pathname.replace(
      /(?:\/index\.m3u8|\/live\.mp4|\/)?$/,
      '/',
    );
  }

  get origin(): string {
    return this.#folder.origin;
  }

  /** A file of the gateway that needs no login. */
  publicUrl(file: string): string {
    return new URL(`../${file}`, this.#folder).href;
  }

  urlOf(file: string, parameter?: string): string {
    const query = [this.#folder.search.slice(1), parameter].filter(Boolean).join('&');
    return new URL(query ? `${file}?${query}` : file, this.#folder).href;
  }

  /** Throws a `Refusal`. */
  async fetch(file: string, init: RequestInit): Promise<Response> {
    const response = await fetch(this.urlOf(file), { credentials: this.credentials, ...init });
    if (response.ok) return response;
    throw new Refusal(response.status);
  }

  async info(stopping: AbortSignal): Promise<StreamInfo> {
    // Safari has `AbortSignal.any` only from 17.4 on.
    const ending = new AbortController();
    const { signal } = ending;
    for (const cause of [stopping, AbortSignal.timeout(INFO_TIMEOUT_MS)])
      cause.addEventListener('abort', () => ending.abort(), { signal });
    const ask = (credentials: RequestCredentials): Promise<Response> =>
      this.fetch('info', { credentials, signal });
    const response = await ask(this.credentials).catch(async (refusal: unknown) => {
      const needsLogin = refusal instanceof Refusal && [401, 403].includes(refusal.status);
      if (!needsLogin || this.origin === location.origin || this.credentials === 'include')
        throw refusal;
      const again = await ask('include').catch(() => undefined);
      if (!again) throw refusal;
      this.credentials = 'include';
      return again;
    });
    return (await response.json()) as StreamInfo;
  }
}
