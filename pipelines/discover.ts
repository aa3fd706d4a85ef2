import { systemClock, type Clock } from '../core/clock.js';
import { MillraceError, type Warning } from '../core/errors.js';
import { durationOption, invalidOption } from '../core/options.js';
import { warnOfUnknownOptions } from '../core/unknown-options.js';
import type { DiscoveredCamera } from '../net/onvif/find-cameras.js';
import { credentialsOf } from '../net/rtsp/client/options.js';

/** Options of `discover`. */
export interface DiscoverOptions {
  /** With a login, each device that answers is asked for its profiles, and so gets a hash of the password. */
  readonly username?: string | undefined;
  readonly password?: string | undefined;
  /** The name or address of the one interface to probe on. Default: all that have an IPv4 address. */
  readonly multicastInterface?: string | undefined;
  /** How long to wait for answers to the probe. Default: 3,000. */
  readonly durationMs?: number | undefined;
  /** How long to wait for a connection to a camera, and for each of its replies. Default: 10,000. */
  readonly timeoutMs?: number | undefined;
  /** Is told when the list may lack cameras. */
  readonly onWarning?: ((warning: Warning) => void) | undefined;
  /** Makes it reject with `ABORTED`. */
  readonly signal?: AbortSignal | undefined;
  /** Default: real time. */
  readonly clock?: Clock | undefined;
}

/** Lists the ONVIF cameras of the local network. It needs the optional package onvif. */
export async function discover(options: DiscoverOptions = {}): Promise<DiscoveredCamera[]> {
  warnOfUnknownOptions('DiscoverOptions', options, true);
  const { durationMs = 3000, timeoutMs = 10_000, multicastInterface, onWarning } = options;
  const { clock = systemClock, signal = new AbortController().signal } = options;
  if (typeof (multicastInterface ?? '') !== 'string')
    throw invalidOption(
      'multicastInterface',
      'the name or address of an interface',
      multicastInterface,
    );
  const settings = {
    credentials: credentialsOf({ credentials: undefined }, options),
    durationMs: durationOption('durationMs', durationMs),
    timeoutMs: durationOption('timeoutMs', timeoutMs),
    multicastInterface,
    clock,
    signal,
    warn: (code: string, message: string) =>
      onWarning?.({ code, message, path: 'discover', count: 1 }),
  };
  const { findCameras } = await import('../net/onvif/find-cameras.js');
  const cameras = signal.aborted ? [] : await findCameras(settings);
  if (!signal.aborted) return cameras;
  throw new MillraceError('ABORTED', 'The discovery was aborted.', { cause: signal.reason });
}
