import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import {
  MillraceError,
  reportedElsewhere,
  systemCode,
  toMillraceError,
} from '../../../core/errors.js';
import type { Endpoint } from '../../../protocols/rtsp/url.js';
import { connectBorrowing } from '../../borrowing-socket.js';
import type { ClientSettings } from './options.js';
import { plainScheme, secure } from './tls.js';

/** Opens a byte stream to a server. For `rtsps://`, the client runs TLS over it. */
export type Dialler = (target: {
  readonly host: string;
  readonly port: number;
  /** Aborts when the connection is no longer wanted. */
  readonly signal: AbortSignal;
}) => Duplex | Promise<Duplex>;

type DialSettings = Pick<ClientSettings, 'dial' | 'tls' | 'clock' | 'timeoutMs'>;

const ADVICE: Readonly<Record<string, string>> = {
  ECONNREFUSED: 'Nothing listens on that port. Check it, and that the server runs.',
  ENOTFOUND: 'That name is not known. Check its spelling.',
  EAI_AGAIN: 'That name could not be looked up. Check its spelling, and the DNS server.',
};
const CAMERA_ADVICE: typeof ADVICE = {
  ...ADVICE,
  ECONNREFUSED: 'Nothing listens on that port. Check it, and that PROTOCOL is on in the camera.',
};

export const dialTcp: Dialler = ({ host, port }) => connect({ host, port, noDelay: true });

function connectionFailed(url: Endpoint, cause: unknown): MillraceError {
  if (cause instanceof MillraceError) return cause;
  const code = systemCode(cause);
  const advice =
    plainScheme(url) !== 'rtmp'
      ? (CAMERA_ADVICE[code ?? ''] ?? 'Check the address, and that the camera is on this network.')
      : (ADVICE[code ?? ''] ?? 'Check the address, and that the server can be reached.');
  return new MillraceError(
    'CONNECTION_FAILED',
    `Cannot connect to ${url.origin} (${code ?? toMillraceError(cause).message}). ${advice.replace('PROTOCOL', plainScheme(url).toUpperCase())}`,
    { cause },
  );
}

async function establish(
  url: Endpoint,
  settings: DialSettings,
  signal: AbortSignal,
): Promise<Duplex> {
  const isPlain = settings.dial === dialTcp && !url.secure;
  const socket = isPlain
    ? connectBorrowing(url.host, url.port)
    : await settings.dial({ host: url.host, port: url.port, signal });
  socket.on('error', reportedElsewhere);
  try {
    signal.throwIfAborted();
    if ((socket as Partial<Socket>).connecting) await once(socket, 'connect', { signal });
    if (socket.destroyed) throw socket.errored ?? new Error('closed at once');
    return url.secure ? await secure(socket, url, settings.tls, signal) : socket;
  } catch (thrown) {
    socket.destroy();
    throw thrown;
  }
}

/** Resolves to a connection that is ready for requests. Rejects with the reason of `closing`. */
export function dial(url: Endpoint, settings: DialSettings, closing: AbortSignal): Promise<Duplex> {
  const { clock, timeoutMs } = settings;
  if (closing.aborted) return Promise.reject(connectionFailed(url, closing.reason));
  const attempt = new AbortController();
  return new Promise<Duplex>((resolve, reject) => {
    const settle = (): void => {
      cancelTimer();
      closing.removeEventListener('abort', onClosing);
    };
    // A dialler may ignore its signal, so the promise does not wait for it.
    const giveUp = (reason: unknown): void => {
      settle();
      attempt.abort();
      reject(connectionFailed(url, reason));
    };
    const onClosing = (): void => giveUp(closing.reason);
    const cancelTimer = clock.schedule(timeoutMs, () =>
      giveUp(new Error(`no answer within timeoutMs, ${timeoutMs}`)),
    );
    closing.addEventListener('abort', onClosing);
    establish(url, settings, attempt.signal).then((socket) => {
      settle();
      if (attempt.signal.aborted) socket.destroy();
      resolve(socket);
    }, giveUp);
  });
}
