import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { endRead, READ_BUFFER } from '../../../core/memory/borrowed.js';
import { MillraceError, systemCode, toMillraceError } from '../../../core/errors.js';
import type { RtspUrl } from '../../../protocols/rtsp/url.js';
import type { ClientSettings } from './options.js';
import { secure } from './tls.js';

/** Opens a byte stream to a server. For `rtsps://`, the client runs TLS over it. */
export type Dialler = (target: {
  readonly host: string;
  readonly port: number;
  /** Aborts when the connection is no longer wanted. */
  readonly signal: AbortSignal;
}) => Duplex | Promise<Duplex>;

const ADVICE: Readonly<Record<string, string>> = {
  ECONNREFUSED: 'Nothing listens on that port. Check it, and that RTSP is on in the camera.',
  ENOTFOUND: 'That name is not known. Check its spelling.',
  EAI_AGAIN: 'That name could not be looked up. Check its spelling, and the DNS server.',
};

export const dialTcp: Dialler = ({ host, port }) => connect({ host, port, noDelay: true });

/** The same, but its `data` events carry bytes that are only borrowed. */
function dialBorrowing({ host, port }: RtspUrl): Socket {
  const callback = (length: number): boolean => {
    try {
      socket.emit('data', READ_BUFFER.subarray(0, length));
    } finally {
      endRead();
    }
    return true;
  };
  const socket = connect({ host, port, noDelay: true, onread: { buffer: READ_BUFFER, callback } });
  return socket;
}

function connectionFailed(url: RtspUrl, cause: unknown): MillraceError {
  if (cause instanceof MillraceError) return cause;
  const code = systemCode(cause);
  const advice = ADVICE[code ?? ''] ?? 'Check the address, and that the camera is on this network.';
  return new MillraceError(
    'CONNECTION_FAILED',
    `Cannot connect to ${url.origin} (${code ?? toMillraceError(cause).message}). ${advice}`,
    { cause },
  );
}

async function establish(
  url: RtspUrl,
  settings: ClientSettings,
  signal: AbortSignal,
): Promise<Duplex> {
  const isPlain = settings.dial === dialTcp && !url.secure;
  const socket = isPlain
    ? dialBorrowing(url)
    : await settings.dial({ host: url.host, port: url.port, signal });
  socket.on('error', () => undefined);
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
export function dial(
  url: RtspUrl,
  settings: ClientSettings,
  closing: AbortSignal,
): Promise<Duplex> {
  const { clock, timeoutMs } = settings;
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
