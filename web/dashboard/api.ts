// The gateway's addresses and answers. It may be mounted under a prefix, and need a token.
const TIMEOUT_MS = 10_000;

export function hasFeature(name: 'playback' | 'control'): boolean {
  return (document.body.dataset.features ?? '').split(' ').includes(name);
}

/** An address under the page's own, with the page's query. */
export function urlOf(path: string, parameters: Record<string, number> = {}): string {
  // `location.href` may hold a login, which `fetch` refuses.
  const url = new URL(path, location.origin + location.pathname.replace(/\/?$/, '/'));
  url.search = location.search;
  for (const [key, value] of Object.entries(parameters))
    url.searchParams.set(key, String(Math.round(value)));
  return url.href;
}

export function streamUrl(name: string, file = '', parameters?: Record<string, number>): string {
  return urlOf(`${encodeURIComponent(name)}/${file}`, parameters);
}

export function controlUrl(name: string, rest = ''): string {
  return urlOf(`api/streams/${encodeURIComponent(name)}${rest}`);
}

/** Throws an error whose message can be shown, and whose cause is the status if there was one. */
export async function request(url: string, method = 'GET', body?: object): Promise<Response> {
  const response = await fetch(url, {
    method,
    signal: AbortSignal.timeout(TIMEOUT_MS),
    ...(body && { body: JSON.stringify(body), headers: { 'Content-Type': 'application/json' } }),
  }).catch(() => {
    throw new Error('The server does not answer.');
  });
  if (response.ok) return response;
  // A proxy's refusal is not JSON.
  const refusal = (await response.json().catch(() => null)) as { message?: string } | null;
  const message = refusal?.message ?? `The server answered ${response.status}.`;
  throw new Error(message, { cause: response.status });
}

export async function getJson<Answer>(url: string): Promise<Answer> {
  return (await (await request(url)).json()) as Answer;
}

export function messageOf(thrown: unknown): string {
  return thrown instanceof Error ? thrown.message : String(thrown);
}

export function isForbidden(thrown: unknown): boolean {
  return thrown instanceof Error && (thrown.cause === 401 || thrown.cause === 403);
}
