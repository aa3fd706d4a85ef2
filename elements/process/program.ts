import { spawn, type ChildProcess, type StdioOptions } from 'node:child_process';
import { accessSync, constants } from 'node:fs';
import { basename, sep } from 'node:path';
import { MillraceError, systemCode } from '../../core/errors.js';
import { invalidOption } from '../../core/options.js';

const TAIL = { characters: 2000, lines: 8 };
/** What a program leaves behind may hold its pipes open. Its last words are awaited this long. */
const LAST_WORDS_MS = 1000;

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

function killAll(): void {
  for (const child of running) child.kill('SIGKILL');
}

/** A child process that does not outlive this one, and whose failure carries its last lines. */
export class Program {
  readonly child: ChildProcess;
  /** Resolves once it has gone: to why, unless it exited with 0. */
  readonly exited: Promise<MillraceError | undefined>;
  #tail = '';

  /** `stdio` must pipe standard error. `remedy` says how to get a program that is missing. */
  constructor(options: ProgramOptions, stdio: StdioOptions, remedy = 'Check its name and PATH.') {
    const { command, args = [], cwd } = options;
    if (cwd) checkFolder(cwd);
    const env = { ...process.env, ...options.env };
    // In a group of its own, so that Ctrl-C reaches only us, and we end it in good order.
    const detached = process.platform !== 'win32';
    const child = (this.child = spawn(command, args, { stdio, cwd, env, detached }));
    if (running.add(child).size === 1) process.on('exit', killAll);
    child.stderr?.setEncoding('utf8').on('data', (text: string) => {
      this.#tail = (this.#tail + text).slice(-TAIL.characters);
    });
    // A program that stops reading tells why by its exit.
    for (const pipe of child.stdio) pipe?.on('error', () => undefined);
    this.exited = new Promise<MillraceError | undefined>((resolve) => {
      child.on('error', (cause) => {
        const message = `Cannot run ${command} (${systemCode(cause) ?? cause.message}). ${remedy}`;
        if (child.pid === undefined)
          resolve(new MillraceError('PROGRAM_MISSING', message, { cause }));
      });
      child.once('exit', (status, signal) => {
        const settle = (): void => {
          clearTimeout(timer);
          child.stderr?.destroy();
          resolve(status === 0 ? undefined : this.#failure(basename(command), status, signal));
        };
        const timer = setTimeout(settle, child.stderr?.closed === false ? LAST_WORDS_MS : 0);
        child.stderr?.once('close', settle);
      });
    }).finally(() => {
      if (running.delete(child) && running.size === 0) process.off('exit', killAll);
    });
  }

  /** Ends it at once, and resolves when it has gone. */
  async kill(): Promise<void> {
    this.child.kill('SIGKILL');
    await this.exited;
    for (const pipe of this.child.stdio) pipe?.destroy();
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
