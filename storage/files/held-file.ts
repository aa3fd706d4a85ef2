import { backoffDelayMs } from '../../core/backoff.js';
import { systemClock, type Clock } from '../../core/clock.js';
import { systemCode } from '../../core/errors.js';

const BACKOFF = { initialMs: 10, maxMs: 250 };
const RETRY_MS = 2000;

/**
 * True if a rename or a delete may have failed only because another program has the file open, as
 * happens on Windows and on its shares. On any other system, EACCES does mean the permissions.
 */
export function isHeld(thrown: unknown): boolean {
  const code = systemCode(thrown);
  if (code === 'EACCES') return process.platform === 'win32';
  return code === 'EPERM' || code === 'EBUSY';
}

/** Runs a rename or a delete, and repeats it for a while if the file is held. */
export async function retryWhileHeld(
  change: () => Promise<void>,
  clock: Clock = systemClock,
): Promise<void> {
  let untilMs: number | undefined;
  for (let attempt = 1; ; attempt++) {
    try {
      await change();
      return;
    } catch (thrown) {
      untilMs ??= clock.now() + RETRY_MS;
      if (!isHeld(thrown) || clock.now() >= untilMs) throw thrown;
    }
    await new Promise<void>((resolve) => clock.schedule(backoffDelayMs(BACKOFF, attempt), resolve));
  }
}
