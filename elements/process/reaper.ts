import { spawn, type ChildProcess } from 'node:child_process';
import { bestEffort } from '../../core/errors.js';

/** Reads a list of process groups a line, and kills those of the last when its input ends. */
const SCRIPT = `
process.title = 'millrace-reaper';
for (const name of ['SIGHUP', 'SIGINT', 'SIGTERM']) process.on(name, () => {});
let last = '';
require('node:readline')
  .createInterface({ input: process.stdin })
  .on('line', (line) => (last = line))
  .on('close', () => {
    for (const id of last.split(' ').filter(Boolean)) {
      try { process.kill(-id, 'SIGKILL'); } catch {}
    }
  });
`;

const groups = new Set<number>();
let reaper: ChildProcess | undefined;

function startReaper(): ChildProcess {
  const child = spawn(process.execPath, ['-e', SCRIPT], {
    stdio: ['pipe', 'ignore', 'ignore'],
    detached: true,
    // Without the application's NODE_OPTIONS. Electron's executable must be told to act as Node.
    env: { ...process.env, NODE_OPTIONS: '', ELECTRON_RUN_AS_NODE: '1' },
  });
  const forget = (): void => {
    if (reaper === child) reaper = undefined;
  };
  child.on('error', forget).on('exit', forget);
  // With no descriptor left, it has no pipe.
  (child as ChildProcess).stdin?.on('error', bestEffort);
  return child;
}

function tellReaper(): void {
  if (groups.size > 0) {
    (reaper ??= startReaper()).stdin?.write(`${[...groups].join(' ')}\n`);
    return;
  }
  reaper?.kill('SIGKILL');
  reaper = undefined;
}

/**
 * Has a process group killed when this process dies, until the returned function is called. One
 * helper process does that for all. A signal handler would change what the signal does to the
 * application, and would miss SIGKILL.
 */
export function reapAtDeath(group: number): () => void {
  groups.add(group);
  tellReaper();
  return () => {
    groups.delete(group);
    tellReaper();
  };
}
