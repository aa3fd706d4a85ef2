// A password or a stream key never leaves through the control API, and an edit need not repeat it.
import { redact } from '../../../core/redact.js';
import { isRtmpUrl } from '../../../protocols/rtmp/url.js';
import { mistake, type StreamConfig } from './stream-config.js';

const HIDDEN = '***';
/** Scheme, user name, password, host with port, and the rest. A password may hold any character. */
const URL_PARTS = /^(\w+:\/\/)(?:([^:/]*)(?::(.*))?@)?([^/?#@]*)([^@]*)$/s;

function partsOf(url: unknown): Record<'scheme' | 'user' | 'password' | 'host' | 'rest', string> {
  const [, scheme = '', user = '', password = '', host = '', rest = ''] =
    URL_PARTS.exec(typeof url === 'string' ? url : '') ?? [];
  return { scheme, user, password, host, rest };
}

function shownUrl(url: string): string {
  // It has no login, so an `@` is a part of its key.
  if (isRtmpUrl(url)) return redact(url);
  const { scheme, user, password, host, rest } = partsOf(url);
  return redact(password ? `${scheme}${user}:${HIDDEN}@${host}${rest}` : url);
}

export function withoutSecrets(config: StreamConfig): StreamConfig {
  const entries = Object.entries(config).map(([key, value]) => {
    if (key === 'password') return [key, HIDDEN];
    if (Array.isArray(value)) return [key, value.map(shownUrl)];
    return [key, key === 'source' || key === 'forward' ? shownUrl(String(value)) : value];
  });
  return Object.fromEntries(entries) as StreamConfig;
}

function repeatIt(): never {
  throw mistake(
    `Give the password in the place of ${HIDDEN}. A stored one is kept only for the same host, port and user.`,
  );
}

function repeatKey(): never {
  throw mistake(
    `Give the stream key in the place of ${HIDDEN}. A stored one is kept only if the rest of its URL is unchanged.`,
  );
}

/** Else whoever may edit could have the password sent to a host of their own. */
function isSameHost(url: unknown, oldUrl: unknown): boolean {
  const [now, old] = [partsOf(url), partsOf(oldUrl)];
  return old.host !== '' && now.scheme === old.scheme && now.host === old.host;
}

function restoredUrl(url: string, oldUrl: string): string {
  if (url === shownUrl(oldUrl)) return oldUrl;
  if (isRtmpUrl(url)) return url.includes(HIDDEN) ? repeatKey() : url;
  const [now, old] = [partsOf(url), partsOf(oldUrl)];
  const keepsLogin =
    now.user !== '' && now.user === old.user && [HIDDEN, ''].includes(now.password);
  const restored =
    keepsLogin && old.password && isSameHost(url, oldUrl)
      ? `${now.scheme}${now.user}:${old.password}@${now.host}${now.rest}`
      : url;
  return restored.includes(HIDDEN) && shownUrl(restored) === restored ? repeatIt() : restored;
}

/** Targets that look alike when hidden are told apart by their order, so all of them must come back. */
function restoredTargets(urls: readonly string[], oldUrls: readonly string[]): string[] {
  const unnamed = oldUrls.filter((it) => !urls.includes(it));
  return urls.map((url, index) => {
    const alike = unnamed.filter((it) => shownUrl(it) === url);
    if (alike.length > 1 && alike.length !== urls.filter((it) => it === url).length) {
      throw mistake(
        `Several stored targets look like ${url} and it is not clear which are meant. Write those out in full.`,
      );
    }
    const earlier = urls.slice(0, index).filter((it) => it === url).length;
    const sameLogin = (it: string): boolean =>
      !isRtmpUrl(url) && isSameHost(url, it) && partsOf(it).user === partsOf(url).user;
    return restoredUrl(url, alike[earlier] ?? oldUrls.find(sameLogin) ?? '');
  });
}

function listOf(value: StreamConfig[string] | undefined): string[] {
  return [value ?? []].flat().map(String);
}

/** Puts the stored secrets where an edit has `***`, or has left the password out. `""` clears it. */
export function withSecrets(config: StreamConfig, old: StreamConfig = {}): StreamConfig {
  const { password = HIDDEN, ...rest } = config;
  const restored: Record<string, StreamConfig[string]> = { ...rest };
  if (typeof config.source === 'string')
    restored.source = restoredUrl(config.source, String(old.source ?? ''));
  if (config.forward !== undefined)
    restored.forward = restoredTargets(listOf(config.forward), listOf(old.forward));
  const mayKeep = config.username === old.username && isSameHost(config.source, old.source);
  if (password !== HIDDEN) return password === '' ? restored : { ...restored, password };
  if (mayKeep && old.password !== undefined) return { ...restored, password: old.password };
  return config.password === HIDDEN ? repeatIt() : restored;
}
