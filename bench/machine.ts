// What Linux says of processes, and where their output goes.
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { ROOT } from '../test/support/cli.js';
import { start, type RunningProgram } from '../test/support/programs.js';

const TICKS_PER_SECOND = 100;
/** Until every program deletes as many segments as it writes. Before that, the kernel's first use of memory counts too. */
export const WARM_UP_MS = Number(process.env.BENCH_WARM_UP_MS ?? 32_000);
const MEASURED_MS = 12_000;
export const COMMAND = join(ROOT, 'dist/cli/main.js');

function statOf(pid: number | 'self'): number[] {
  return readFileSync(`/proc/${pid}/stat`, 'utf8')
    .replace(/^.*\) /, '')
    .split(' ')
    .map(Number);
}

/** Seconds of CPU so far, of all threads. */
export function cpuOf(pids: readonly number[]) {
  const sum = (field: number) =>
    pids.reduce((ticks, pid) => ticks + statOf(pid)[field], 0) / TICKS_PER_SECOND;
  return { user: sum(11), kernel: sum(12) };
}

/** The same, for the children of this process that have ended. */
export function cpuOfEnded() {
  const stat = statOf('self');
  return { user: stat[13] / TICKS_PER_SECOND, kernel: stat[14] / TICKS_PER_SECOND };
}

/** Memory with shared pages divided among their users (PSS). */
export function megabytesOf(pids: readonly number[]): number {
  const kibibytes = (pid: number) =>
    Number(/^Pss: +(\d+)/m.exec(readFileSync(`/proc/${pid}/smaps_rollup`, 'utf8'))![1]);
  return pids.reduce((sum, pid) => sum + kibibytes(pid), 0) * 1024e-6;
}

/** On tmpfs, unless another parent is given. */
export function outputFolder(parent = '/dev/shm') {
  const path = mkdtempSync(join(parent, 'millrace-bench-'));
  return {
    path,
    [Symbol.dispose]: () => rmSync(path, { recursive: true, force: true, maxRetries: 5 }),
  };
}

/** The camera has to outlast the whole run. */
export const launch = ([program, ...args]: readonly string[]) =>
  start(program, args, { timeoutMs: 2 * 3_600_000 });

export const median = (values: readonly number[]) =>
  values.toSorted((a, b) => a - b)[values.length >> 1];

export const round = (value: number) => Number(value.toPrecision(3));

/** CPU and memory of some processes, for each of the cameras that they take. */
export async function measureLoad(pids: readonly number[], cameras: number) {
  const [before, startMs] = [cpuOf(pids), performance.now()];
  let megabytes = 0;
  for (let sample = 0; sample < 4; sample++)
    megabytes += (await sleep(MEASURED_MS / 4).then(() => megabytesOf(pids))) / 4;
  const [after, seconds] = [cpuOf(pids), (performance.now() - startMs) / 1000];
  const [user, kernel] = [after.user - before.user, after.kernel - before.kernel];
  return {
    seconds,
    cpuPercent: round((100 * (user + kernel)) / seconds / cameras),
    kernelShare: round(kernel / (user + kernel)),
    megabytes: round(megabytes / cameras),
  };
}

/** The p99 delay of the event loop over a few seconds, in a process that has loaded loop-delay.js. */
export async function loopDelayOf(program: RunningProgram): Promise<number> {
  process.kill(program.pid!, 'SIGUSR2');
  await sleep(6000);
  process.kill(program.pid!, 'SIGUSR2');
  return round(Number((await program.waitForLine(/^delay (.*)/))[1]));
}
