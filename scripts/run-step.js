import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { constants } from 'node:os';
import { ROOT } from './root.js';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'];

/**
 * Runs a program in the checkout with no shell, and passes signals on to it. If it fails, this
 * process exits with its status. What it prints goes to standard error: a step is no result.
 */
export async function runStep(program, args) {
  const child = spawn(program, args, { cwd: ROOT, stdio: ['ignore', 2, 2] });
  const passOn = (signal) => child.kill(signal);
  for (const signal of SIGNALS) process.on(signal, passOn);
  const [status, signal] = await once(child, 'exit');
  for (const signal of SIGNALS) process.off(signal, passOn);
  if (status !== 0) process.exit(status ?? 128 + constants.signals[signal]);
}
