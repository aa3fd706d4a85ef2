import type { RtspSourceBinOptions } from '../bins/rtsp-source/options.js';
import type { Setting } from './settings.js';

/** The values of `CONNECTION_SETTINGS`. Times are in milliseconds. */
export interface ConnectionValues {
  readonly transport?: RtspSourceBinOptions['transport'];
  readonly multicastInterface?: string;
  readonly timeout?: number;
  readonly strict?: boolean;
  readonly tlsFingerprint?: string;
  /** The file's text. */
  readonly tlsCa?: string;
  readonly insecure?: boolean;
}

/** A config file has these at its top, and in each stream. */
export const CONNECTION_SETTINGS: readonly Setting[] = [
  {
    key: 'transport',
    type: ['tcp', 'udp', 'auto', 'http', 'multicast'],
    help: 'choose how RTSP media travels: auto tries UDP, then TCP, and http is a tunnel (default: tcp)',
  },
  {
    key: 'multicastInterface',
    type: 'text',
    placeholder: 'name',
    help: 'join multicast groups on the interface with this name or address',
  },
  {
    key: 'timeout',
    type: 'seconds',
    help: 'give up on a reply, or on silent media, after this long (default: 10)',
  },
  {
    key: 'strict',
    type: 'boolean',
    help: 'fail on a wrong sender id (SSRC), packet number or timestamp, in place of repairing it',
  },
  {
    key: 'tlsFingerprint',
    type: 'text',
    placeholder: 'sha256',
    help: "trust the camera's certificate with this fingerprint",
  },
  { key: 'tlsCa', type: 'file', help: 'trust the authorities in this PEM file' },
  { key: 'insecure', type: 'boolean', help: 'trust any rtsps:// or https:// certificate' },
];

export function connectionOptions(
  flags: ConnectionValues,
): Pick<RtspSourceBinOptions, 'transport' | 'multicastInterface' | 'timeoutMs' | 'strict' | 'tls'> {
  const { tlsFingerprint: fingerprint, tlsCa: ca, insecure } = flags;
  return {
    transport: flags.transport,
    multicastInterface: flags.multicastInterface,
    timeoutMs: flags.timeout,
    strict: flags.strict,
    tls: { fingerprint, ca, rejectUnauthorized: !insecure },
  };
}
