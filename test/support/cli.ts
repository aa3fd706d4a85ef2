// Runs what users run: the compiled command and samples, each in a process of its own.
import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { ROOT } from '../../scripts/root.js';
import { start, type RunningProgram, type RunOptions } from './programs.js';

export { ROOT };

// So that mocha, run by hand on one file, never tests an old build. Type errors are only shown.
spawnSync(process.execPath, [join(ROOT, 'scripts/build.js')], { stdio: 'inherit' });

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
