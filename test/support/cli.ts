// Runs what users run: the compiled command and samples, each in a process of its own.
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { start, type RunningProgram, type RunOptions } from './programs.js';

/** The root of the checkout. */
export const ROOT = fileURLToPath(new URL('../..', import.meta.url));

/** Starts `millrace ARGS`. For a command that ends by itself: `await millrace(args).exited`. */
export function millrace(args: readonly string[], options?: RunOptions): RunningProgram {
  return start(process.execPath, [join(ROOT, 'dist/cli/main.js'), ...args], options);
}

/** Starts the compiled samples/NAME.ts. */
export function sample(
  name: string,
  args: readonly string[] = [],
  options?: RunOptions,
): RunningProgram {
  return start(process.execPath, [join(ROOT, 'dist/samples', `${name}.js`), ...args], options);
}
