import { finished, type Readable } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';

/**
 * Reads a stream as fast as it gives, and yields only the newest chunk at each turn of the loop. A
 * chunk that is not `isReady` is yielded only if it is the last.
 */
export async function* newest<T>(
  stream: Readable,
  isReady: (chunk: T) => boolean = () => true,
): AsyncGenerator<T, void, undefined> {
  const state: { chunk?: T | undefined; end?: { error: unknown }; wake?: () => void } = {};
  stream.on('data', (chunk: T) => {
    state.chunk = chunk;
    state.wake?.();
  });
  finished(stream, { writable: false }, (error) => {
    state.end = { error };
    state.wake?.();
  });
  for (;;) {
    const { chunk, end } = state;
    if (chunk !== undefined && (end || isReady(chunk))) {
      state.chunk = undefined;
      yield chunk;
      // The loop may have blocked the thread. Only two turns are sure to have a poll between them.
      await nextTurn();
      await nextTurn();
    } else if (end?.error instanceof Error) throw end.error;
    else if (end) return;
    else await new Promise<void>((resolve) => (state.wake = resolve));
  }
}
