import { parseAuthority } from './authority.js';
import type { RtspHeaders } from './headers.js';
import { encodeUnsafe, RtspUrl } from './url.js';

const ABSOLUTE = /^rtsps?:\/\//i;
const ORIGIN = /^rtsps?:\/\/[^/?]*/i;

/** Keeps an absolute URL, less its user info. One with a broken host gets that of `base`. */
function repairAbsolute(text: string, base: string): string {
  try {
    return RtspUrl.parse(text).href;
  } catch {
    return (ORIGIN.exec(base)?.[0] ?? '') + encodeUnsafe(text.replace(ORIGIN, ''));
  }
}

function repairBase(value: string, described: RtspUrl): string | undefined {
  const text = value.replace(/^["<]|[">]$/g, '');
  if (ABSOLUTE.test(text)) {
    const repaired = repairAbsolute(text, described.href);
    // With neither a host nor a path, nothing of it is left.
    return /^rtsps?:\/\/\/?$/i.test(text) ? undefined : repaired;
  }
  if (text.includes('://')) return undefined;
  if (/^\/(?!\/)/.test(text)) return described.resolve(text).href;
  // Some cameras leave out the scheme: "192.168.1.10:554/stream/".
  const bare = text.replace(/^\/\//, '');
  const authority = parseAuthority(bare);
  if (!authority) return undefined;
  const { host, port } = authority;
  if (bare !== text || port !== undefined || host === described.host || /^[\d.]{7,}$/.test(host)) {
    return repairAbsolute(`rtsp${described.secure ? 's' : ''}://${bare}`, described.href);
  }
  return /[/.]/.test(text) ? described.resolve(text).href : undefined;
}

/**
 * The URL that a description's controls are relative to (RFC 2326, C.1.1). It is for request lines
 * alone: behind a port forward it names an address that cannot be reached.
 */
export function contentBase(describeUrl: string, headers: RtspHeaders): string {
  const described = RtspUrl.parse(describeUrl);
  return (
    repairBase(headers.get('Content-Base') ?? '', described) ??
    repairBase(headers.get('Content-Location') ?? '', described) ??
    described.href
  );
}

/** The URL of an `a=control` value. Cameras expect the two joined as text, even after a query. */
export function resolveControl(base: string, control: string | undefined): string {
  const given = control?.trim() ?? '';
  if (given === '' || given === '*') return base;
  if (ABSOLUTE.test(given)) return repairAbsolute(given, base);
  const text = encodeUnsafe(given);
  if (text.startsWith('?')) return base + text;
  const stem = base.replace(/\/$/, '');
  if (!text.startsWith('/')) return `${stem}/${text}`;
  // A control that repeats the base's path is a path from the root.
  const path = stem.replace(ORIGIN, '');
  return text.startsWith(`${path}/`) ? stem + text.slice(path.length) : stem + text;
}
