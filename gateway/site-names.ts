import { invalidOption } from '../core/options.js';

/** Undefined unless it is a scheme, a host and at most a port and a slash. */
function siteUrl(text: string): URL | undefined {
  if (!/^[a-z][\w+.-]*:\/\/[^\s/\\?#@*,]+\/?$/i.test(text)) return undefined;
  return URL.canParse(text) ? new URL(text) : undefined;
}

/** An entry of `corsOrigins` as a browser writes it in `Origin`. */
export function corsOrigin(given: string): string {
  if (given === '*' || given === 'null') return given;
  const url = siteUrl(given);
  // Not `url.origin`, which is "null" for the schemes of apps, such as capacitor://localhost.
  if (url) return `${url.protocol}//${url.host}`;
  throw invalidOption('corsOrigins', 'origins such as "https://app.example", or "*"', given);
}

/** An entry of `allowedHosts` as it is compared with `Host`: without a scheme or a port. */
export function allowedHost(given: string): string {
  const url = siteUrl(given) ?? siteUrl(`http://${given}`);
  if (url) return url.hostname;
  throw invalidOption('allowedHosts', 'host names such as "cams.example"', given);
}
