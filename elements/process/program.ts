import { spawn, type ChildProcess, type StdioOptions } from 'node:child_process';
import { accessSync, constants } from 'node:fs';
import { basename, sep } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { MillraceError, reportedElsewhere, systemCode } from '../../core/errors.js';
import { invalidOption } from '../../core/options.js';
import { reapAtDeath } from './reaper.js';

const TAIL = { characters: 2000, lines: 8 };
/** How long to wait for standard error to close after the exit: a child may be holding it open. */
const STDERR_WAIT_MS = 1000;
/** Polling is needed because no event tells that a process group is empty. */
const POLL_MS = 20;
const HAS_GROUPS = process.platform !== 'win32';

/** A program to run. There is no shell. */
export interface ProgramOptions {
  readonly command: string;
  readonly args?: readonly string[] | undefined;
  /** Added to this process's environment. */
  readonly env?: Readonly<Record<string, string>> | undefined;
  readonly cwd?: string | undefined;
}

export function checkProgram({ command, args = [] }: ProgramOptions): void {
  if (typeof command !== 'string' || !command)
    throw invalidOption('command', 'a name or a path', command);
  if (!Array.isArray(args)) throw invalidOption('args', 'an array of strings', args);
}

/** `spawn` fails in the same way for a missing folder as for a missing program. */
function checkFolder(cwd: string): void {
  try {
    accessSync(cwd + sep, constants.X_OK);
  } catch (thrown) {
    throw invalidOption('cwd', `a folder that can be entered (${systemCode(thrown) ?? ''})`, cwd);
  }
}

const running = new Set<ChildProcess>();

/** Signals a program and all that it has started. False if none of them is left. */
function signalGroup(child: ChildProcess, signal: NodeJS.Signals | 0): boolean {
  // The id of a process that has exited may have been reused.
  if (!running.has(child) || child.pid === undefined) return false;
  try {
    return HAS_GROUPS ? process.kill(-child.pid, signal) : child.kill(signal);
  } catch {
    return false;
  }
}

function killAll(): void {
  for (const child of running) signalGroup(child, 'SIGKILL');
}

/** A child process whose own children go with it, and whose failure carries its last lines. */
export class Program {
  readonly child: ChildProcess;
  /** Resolves once the program has exited: to an error, unless its status was 0. */
  readonly exited: Promise<MillraceError | undefined>;
  #tail = '';
  #grace: Promise<void> | undefined;
  #cancelReaping: (() => void) | undefined;

  /** `stdio` must pipe standard error. `remedy` says how to get a program that is missing. */
  constructor(options: ProgramOptions, stdio: StdioOptions, remedy = 'Check its name and PATH.') {
    const { command, args = [], cwd } = options;
    if (cwd) checkFolder(cwd);
    const env = { ...process.env, ...options.env };
    // In a group of its own, so that Ctrl-C reaches only us, and we end it in good order.
    const child = (this.child = spawn(command, args, { stdio, cwd, env, detached: HAS_GROUPS }));
    if (running.add(child).size === 1) process.on('exit', killAll);
    child.stderr?.setEncoding('utf8').on('data', (text: string) => {
      this.#tail = (this.#tail + text).slice(-TAIL.characters);
    });
    // A broken pipe is ignored, because the program's exit reports the cause.
    for (const pipe of child.stdio) pipe?.on('error', reportedElsewhere);
    this.exited = new Promise<MillraceError | undefined>((resolve) => {
      child.on('error', (cause) => {
        const message = `Cannot run ${command} (${systemCode(cause) ?? cause.message}). ${remedy}`;
        if (child.pid === undefined)
          resolve(new MillraceError('PROGRAM_MISSING', message, { cause }));
      });
      child.once('exit', (status, signal) => {
        const settle = (): void => {
          clearTimeout(timer);
          resolve(status === 0 ? undefined : this.#failure(basename(command), status, signal));
        };
        const timer = setTimeout(settle, child.stderr?.closed === false ? STDERR_WAIT_MS : 0);
        child.stderr?.once('close', settle);
      });
    }).finally(async () => {
      await this.#grace;
      signalGroup(child, 'SIGKILL');
      child.stderr?.destroy();
      this.#cancelReaping?.();
      if (running.delete(child) && running.size === 0) process.off('exit', killAll);
    });
  }

  /** Has the program killed even if this process dies of a signal. It may ignore closed pipes. */
  killWithParent(): this {
    // Windows does that by itself.
    if (HAS_GROUPS && this.child.pid !== undefined)
      this.#cancelReaping ??= reapAtDeath(this.child.pid);
    return this;
  }

  /** Asks it and its children to end, and kills what is left of them at the deadline. */
  async stop(deadlineMs: number): Promise<void> {
    signalGroup(this.child, 'SIGTERM');
    await (this.#grace ??= this.#awaitGroup(performance.now() + deadlineMs));
    await this.kill();
  }

  /** Ends it at once, and resolves when it has gone. */
  async kill(): Promise<void> {
    signalGroup(this.child, 'SIGKILL');
    await this.exited;
    for (const pipe of this.child.stdio) pipe?.destroy();
  }

  async #awaitGroup(untilMs: number): Promise<void> {
    while (signalGroup(this.child, 0) && performance.now() < untilMs) await delay(POLL_MS);
  }

  #failure(name: string, status: number | null, signal: string | null): MillraceError {
    const how = signal ? `was killed by ${signal}` : `exited with status ${status ?? 0}`;
    const lines = this.#tail
      .split(/[\r\n]+/)
      .filter(Boolean)
      .slice(-TAIL.lines);
    const words = lines.length > 0 ? ` Its last lines:\n${lines.join('\n')}` : '';
    return new MillraceError('PROGRAM_FAILED', `${name} ${how}.${words}`);
  }
}
