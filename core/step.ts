import { toMillraceError } from './errors.js';

/** How Node is told that a step of a stream is done. */
export type Done = (error?: Error | null) => void;

type Step = () => void | Promise<void>;

/** Runs a step that may throw or return a promise. Node is told at once if it was synchronous. */
export function runStep(step: Step, done: Done): void {
  let result;
  try {
    result = step();
  } catch (thrown) {
    done(toMillraceError(thrown));
    return;
  }
  if (!(result instanceof Promise)) {
    done();
    return;
  }
  result.then(
    () => done(),
    (thrown: unknown) => done(toMillraceError(thrown)),
  );
}

/** Runs a stream's clean-up. The error that destroyed the stream outranks one from the clean-up. */
export function runRelease(step: Step, error: Error | null, done: Done): void {
  runStep(step, (failure) => done(error ?? failure));
}
