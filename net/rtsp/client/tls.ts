import { once } from 'node:events';
import { isIP } from 'node:net';
import type { Duplex } from 'node:stream';
import type { TLSSocket } from 'node:tls';
import { MillraceError, reportedElsewhere, systemCode } from '../../../core/errors.js';
import { invalidOption } from '../../../core/options.js';
import type { Endpoint } from '../../../protocols/rtsp/url.js';

/** How a server's certificate is checked. By default, against Node's authorities and its name. */
export interface RtspTlsOptions {
  /** The authorities to trust instead, in PEM. */
  readonly ca?: string | Buffer | readonly (string | Buffer)[] | undefined;
  /** Trusts the one certificate with this SHA-256 fingerprint, in hex, whoever signed it. */
  readonly fingerprint?: string | undefined;
  /** False accepts any certificate, and so anybody in between. Default: true. */
  readonly rejectUnauthorized?: boolean | undefined;
}

/** The scheme without its TLS, such as `rtsp` for `rtsps://`. */
export function plainScheme({ origin }: Endpoint): string {
  return origin.replace(/s?:.*/, '');
}

function plainHex(fingerprint: string): string {
  return fingerprint.replace(/[:\s]/g, '').toLowerCase();
}

export function tlsOption(options: RtspTlsOptions = {}): RtspTlsOptions {
  const { fingerprint } = options;
  if (fingerprint === undefined) return options;
  if (typeof fingerprint === 'string' && /^[\da-f]{64}$/.test(plainHex(fingerprint)))
    return options;
  throw invalidOption('tls.fingerprint', 'a SHA-256 fingerprint of 64 hex digits', fingerprint);
}

function checkCertificate(socket: TLSSocket, url: Endpoint, options: RtspTlsOptions): void {
  const found = socket.getPeerX509Certificate()?.fingerprint256 ?? 'none';
  if (options.fingerprint !== undefined) {
    if (plainHex(found) === plainHex(options.fingerprint)) return;
    throw new MillraceError(
      'CERTIFICATE_REFUSED',
      `The certificate of ${url.origin} has the fingerprint ${found}, not the one in ` +
        'tls.fingerprint (--tls-fingerprint). Change that only if you renewed the certificate.',
    );
  }
  if (socket.authorized || options.rejectUnauthorized === false) return;
  throw new MillraceError(
    'CERTIFICATE_REFUSED',
    `The certificate of ${url.origin} is not trusted (${String(socket.authorizationError)}). ` +
      `If it is your camera's, set tls.fingerprint (--tls-fingerprint) to ${found}, or give its ` +
      'authority in tls.ca (--tls-ca). tls.rejectUnauthorized: false (--insecure) skips the check.',
  );
}

/** Runs TLS over a connection. Nothing is sent on it until the certificate has been accepted. */
export async function secure(
  socket: Duplex,
  url: Endpoint,
  options: RtspTlsOptions,
  signal: AbortSignal,
): Promise<Duplex> {
  // Loaded on demand, because most programs never need it and it slows their start.
  const { connect } = await import('node:tls');
  const secured = connect({
    socket,
    host: url.host,
    ...(!isIP(url.host) && { servername: url.host }),
    ...(options.ca !== undefined && { ca: [options.ca].flat() }),
    // `checkCertificate` checks it instead, so that a refusal can name the fingerprint.
    rejectUnauthorized: false,
  }).on('error', reportedElsewhere);
  try {
    await once(secured, 'secureConnect', { signal });
    checkCertificate(secured, url, options);
    return secured;
  } catch (cause) {
    secured.destroy();
    const code = systemCode(cause) ?? '';
    if (!code.startsWith('ERR_SSL')) throw cause;
    const plain = plainScheme(url);
    throw new MillraceError(
      'TLS_FAILED',
      `No TLS could be agreed with ${url.origin} (${code}). If that port is plain ${plain.toUpperCase()}, use ${plain}://.`,
      { cause },
    );
  }
}
