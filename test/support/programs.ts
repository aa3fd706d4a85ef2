import { spawn, type ChildProcessWithoutNullStreams } from 'node:child_process';
import { EventEmitter, once } from 'node:events';
import { Readable } from 'node:stream';
import { missingMessage, missingPrograms } from '../../scripts/programs.js';

const DEFAULT_TIMEOUT_MS = 60_000;
const STOP_GRACE_MS = 5000;
const HAS_PROCESS_GROUPS = process.platform !== 'win32';

/** `describe` for a suite that needs outside programs: pending without them, failing in CI. */
export function describeWith(
  programs: readonly (
    | 'ffmpeg'
    | 'gstreamer'
    | 'chromium'
    | 'iproute2'
    | 'openssl'
    | 'redis'
    | 'systemd'
    | 'nginx'
    | 'nginx-rtmp'
    | 'promtool'
  )[],
  title: string,
  define: (this: Mocha.Suite) => void,
): void {
  const missing = missingPrograms(programs);
  if (missing.length === 0) {
    describe(title, function () {
      this.timeout(DEFAULT_TIMEOUT_MS);
      define.call(this);
    });
  } else if (process.env.CI === 'true') {
    describe(title, () => {
      it('has its programs', () => {
        throw new Error(`This suite ${missingMessage(missing)}`);
      });
    });
  } else {
    describe.skip(`${title} (${missingMessage(missing)})`, define);
  }
}

export interface RunOptions {
  readonly cwd?: string;
  /** Added to this process's environment; `undefined` removes a variable. */
  readonly env?: NodeJS.ProcessEnv;
  /** All of its standard input. Default: none. */
  readonly input?: Buffer | string | Readable;
  /** It is killed after this long, and `exited` rejects. Default: one minute. */
  readonly timeoutMs?: number;
}

export interface Outcome {
  /** The exit status, or null if a signal killed it. */
  readonly status: number | null;
  readonly signal: NodeJS.Signals | null;
  readonly stdout: string;
  readonly stderr: string;
  /** Standard output, undecoded. */
  readonly bytes: Buffer;
}

const running = new Set<RunningProgram>();

// Each child leads a process group of its own, which Ctrl-C in the terminal does not reach.
process.on('exit', () => {
  for (const program of running) program.killGroup();
});
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) {
  process.once(signal, () => {
    for (const program of running) program.killGroup();
    process.kill(process.pid, signal);
  });
}

/** A child process, started with no shell and bounded in time, whose output is kept. */
export class RunningProgram implements AsyncDisposable {
  /** Resolves with any exit status. Rejects if it could not start, or ran out of time. */
  readonly exited: Promise<Outcome>;
  readonly #child: ChildProcessWithoutNullStreams;
  readonly #command: string;
  readonly #output = { stdout: [] as Buffer[], stderr: [] as Buffer[] };
  readonly #changes = new EventEmitter().setMaxListeners(0);

  constructor(program: string, args: readonly string[], options: RunOptions = {}) {
    const { cwd, env, input, timeoutMs = DEFAULT_TIMEOUT_MS } = options;
    this.#command = [program, ...args].join(' ');
    this.#child = spawn(program, args, {
      cwd,
      env: { ...process.env, ...env },
      detached: HAS_PROCESS_GROUPS,
    });
    running.add(this);
    for (const name of ['stdout', 'stderr'] as const) {
      this.#child[name].on('data', (chunk: Buffer) => {
        this.#output[name].push(chunk);
        this.#changes.emit('change');
      });
    }
    // A program may exit without reading its input; its status tells the rest.
    const stdin = this.#child.stdin.on('error', () => undefined);
    if (input instanceof Readable) input.pipe(stdin);
    else stdin.end(input);
    this.exited = this.#awaitExit(timeoutMs);
    this.exited.catch(() => undefined);
  }

  get pid(): number | undefined {
    return this.#child.pid;
  }

  get stdout(): string {
    return Buffer.concat(this.#output.stdout).toString();
  }

  get stderr(): string {
    return Buffer.concat(this.#output.stderr).toString();
  }

  /** The first whole line, past or future, that matches. Rejects if the program ends with none. */
  async waitForLine(pattern: RegExp, stream?: 'stdout' | 'stderr'): Promise<RegExpExecArray> {
    for (;;) {
      const texts = stream ? [this[stream]] : [this.stdout, this.stderr];
      for (const line of texts.flatMap((text) => text.split(/\r?\n/).slice(0, -1))) {
        const match = pattern.exec(line);
        if (match) return match;
      }
      if (!running.has(this)) {
        await this.exited;
        throw this.failure(`ended with no line like ${pattern}`);
      }
      await once(this.#changes, 'change');
    }
  }

  /** Signals the process alone and waits for its end. Kills it if it lingers. */
  async stop(signal: NodeJS.Signals = 'SIGTERM'): Promise<Outcome> {
    this.#child.kill(signal);
    const timer = setTimeout(() => this.killGroup(), STOP_GRACE_MS);
    try {
      return await this.exited;
    } finally {
      clearTimeout(timer);
    }
  }

  /** Kills the process and all that it started. */
  killGroup(): void {
    if (!running.has(this) || this.pid === undefined) return;
    try {
      process.kill(HAS_PROCESS_GROUPS ? -this.pid : this.pid, 'SIGKILL');
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'ESRCH') throw error;
    }
  }

  /** An error that shows the command and the end of its output. */
  failure(what: string): Error {
    const output = `${this.stdout.slice(-2000)}\n${this.stderr.slice(-4000)}`.trim();
    return new Error(`${this.#command} ${what}:\n${output}`);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.stop();
  }

  async #awaitExit(timeoutMs: number): Promise<Outcome> {
    let late = false;
    const timer = setTimeout(() => {
      late = true;
      this.killGroup();
    }, timeoutMs);
    try {
      const [status, signal] = await once(this.#child, 'close');
      if (late) throw this.failure(`was still running after ${timeoutMs} ms`);
      const bytes = Buffer.concat(this.#output.stdout);
      return { status, signal, bytes, stdout: bytes.toString(), stderr: this.stderr };
    } finally {
      clearTimeout(timer);
      running.delete(this);
      this.#changes.emit('change');
    }
  }
}

/** Starts a program. Hold it with `await using`, or call `stop()`, or await `exited`. */
export function start(
  program: string,
  args: readonly string[],
  options?: RunOptions,
): RunningProgram {
  return new RunningProgram(program, args, options);
}

/** Runs a program to its end, and rejects unless it exits with 0. */
export async function run(
  program: string,
  args: readonly string[],
  options?: RunOptions,
): Promise<Outcome> {
  const child = start(program, args, options);
  const outcome = await child.exited;
  if (outcome.status !== 0) throw child.failure(`ended with ${outcome.status ?? outcome.signal}`);
  return outcome;
}
