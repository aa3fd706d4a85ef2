import type { StreamAddress } from './stream-address.js';

/** One try at playing by one transport. Its function settles when it ends, and `signal` ends it. */
export interface Attempt {
  readonly video: HTMLVideoElement;
  readonly address: StreamAddress;
  readonly signal: AbortSignal;
  /** False if it must not keep an HTTP connection open, as the browser has none to spare. */
  readonly hasConnection: boolean;
}

/** Resolves at an event, and rejects if the signal aborts first. */
export function next(target: EventTarget, event: string, signal: AbortSignal): Promise<void> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(new DOMException('It was ended.', 'AbortError'));
    const done = (): void => {
      signal.removeEventListener('abort', abort);
      resolve();
    };
    if (signal.aborted) abort();
    signal.addEventListener('abort', abort);
    target.addEventListener(event, done, { once: true, signal });
  });
}

/** Resolves after a delay, or as soon as the signal aborts. */
export function sleep(delayMs: number, signal: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    const wake = (): void => {
      clearTimeout(timer);
      signal.removeEventListener('abort', wake);
      resolve();
    };
    const timer = setTimeout(wake, signal.aborted ? 0 : delayMs);
    signal.addEventListener('abort', wake);
  });
}

/** The same, and false if the signal has aborted. */
export async function waited(delayMs: number, signal: AbortSignal): Promise<boolean> {
  await sleep(delayMs, signal);
  return !signal.aborted;
}

/** For a failure after which nothing is left to do, or that the next look at the picture will show. */
export function harmless(): undefined {
  return undefined;
}

/** An iPhone has only the managed kind. */
export function mediaSourceClass(): typeof MediaSource | undefined {
  const scope = globalThis as Partial<
    Record<'MediaSource' | 'ManagedMediaSource', typeof MediaSource>
  >;
  return scope.MediaSource ?? scope.ManagedMediaSource;
}
