import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import type { Readable, Writable } from 'node:stream';
import { finished } from 'node:stream/promises';
import type { Frame } from '../../core/chunks.js';
import { settledWithin, sleep } from '../../core/clock.js';
import type { ElementOptions } from '../../core/element.js';
import { MillraceError, reportedElsewhere, systemCode } from '../../core/errors.js';
import { durationOption, integerOption, invalidOption } from '../../core/options.js';
import { warnOfUnknownOptions } from '../../core/unknown-options.js';
import { FrameReader, serializeFrame } from '../../protocols/pipe/frame-framing.js';
import { PipedFilter } from './piped-filter.js';
import { checkProgram, Program, type ProgramOptions } from './program.js';

const RETRY_MS = 50;
/** How long a program that has closed its output gets to exit, and so to tell why. */
const EXIT_MS = 2000;

/** Options of `ProcessFilter`. Give `command`, `socketPath` or both. */
export interface ProcessFilterOptions extends ElementOptions, Partial<ProgramOptions> {
  /** A Unix socket at which the program listens. Default: its standard input and output. */
  readonly socketPath?: string | undefined;
  /** How long to wait for that socket, or else for the program's exit at the end. Default: 10,000. */
  readonly timeoutMs?: number | undefined;
  /** The largest frame that it may send. Default: 128 MiB. */
  readonly maxFrameBytes?: number | undefined;
}

/** Passes frames through any program. That may change, drop and add frames. */
export class ProcessFilter extends PipedFilter {
  readonly #options: ProcessFilterOptions;
  readonly #timeoutMs: number;
  readonly #reader: FrameReader;
  readonly #closing = new AbortController();
  #program: Program | undefined;
  #socket: Socket | undefined;
  #input: Promise<Writable> | undefined;
  #ended: Promise<void> | undefined;
  #isFinishing = false;

  constructor(options: ProcessFilterOptions) {
    warnOfUnknownOptions('ProcessFilterOptions', options);
    const {
      command = '',
      socketPath,
      timeoutMs = 10_000,
      maxFrameBytes = 128 * 1024 * 1024,
    } = options;
    if (socketPath === undefined || command) checkProgram({ ...options, command });
    if (socketPath === '') throw invalidOption('socketPath', 'a path', socketPath);
    const reader = new FrameReader(integerOption('maxFrameBytes', maxFrameBytes));
    durationOption('timeoutMs', timeoutMs);
    super({ signal: options.signal, clock: options.clock, accepts: { kinds: ['frame'] } });
    this.#options = options;
    this.#timeoutMs = timeoutMs;
    this.#reader = reader;
  }

  /** The process id of `command`, which starts at the first frame. */
  get pid(): number | undefined {
    return this.#program?.child.pid;
  }

  /** @internal */
  protected override async process(frame: Frame): Promise<void> {
    await this.send(await (this.#input ??= this.#open()), serializeFrame(frame));
  }

  /** @internal */
  protected override async finish(): Promise<void> {
    this.#isFinishing = true;
    (await this.#input)?.end();
    await this.#ended;
  }

  /** @internal */
  protected override async release(): Promise<void> {
    this.#closing.abort();
    this.#socket?.destroy();
    await this.#program?.kill();
  }

  async #open(): Promise<Writable> {
    const { command, socketPath } = this.#options;
    if (command) {
      this.#program = new Program(
        { ...this.#options, command },
        socketPath ? ['ignore', 'inherit', 'pipe'] : 'pipe',
      ).killWithParent();
      void this.#program.exited.then((failure) => failure && this.destroy(failure));
    }
    const socket = socketPath === undefined ? undefined : await this.#connect(socketPath);
    const input = socket ?? this.#program?.child.stdin;
    const output = socket ?? this.#program?.child.stdout;
    if (!input || !output)
      throw (await this.#program?.exited) ?? new Error('The program has no pipes.');
    this.listen(output, (bytes) => {
      for (const frame of this.#reader.push(bytes)) this.give(frame);
    });
    this.#ended = this.#watch(output);
    this.#ended.catch((thrown: unknown) => this.fail(thrown));
    return input;
  }

  async #watch(output: Readable): Promise<void> {
    const isClean = await finished(output, { writable: false }).then(
      () => true,
      () => false,
    );
    const isEarly = !isClean || !this.#isFinishing;
    // A program behind a socket may keep running. Any other must exit with status 0.
    const mustExit = !isEarly && this.#options.socketPath === undefined;
    const waitMs = mustExit ? this.#timeoutMs : EXIT_MS;
    if (this.#program) await settledWithin(this.clock, waitMs, this.#program.exited);
    if (isEarly)
      throw new MillraceError(
        'PROGRAM_FAILED',
        'The program closed its output before its input had ended.',
      );
    if (mustExit && this.#program?.child.exitCode !== 0) {
      const message = `The program closed its output, but did not exit within timeoutMs (${waitMs}).`;
      throw new MillraceError('PROGRAM_FAILED', message);
    }
    this.#reader.end();
  }

  async #connect(path: string): Promise<Socket> {
    const { signal } = this.#closing;
    for (const startMs = this.clock.now(); ;) {
      signal.throwIfAborted();
      try {
        this.#socket = connect(path).on('error', reportedElsewhere);
        await once(this.#socket, 'connect', { signal });
        return this.#socket;
      } catch (cause) {
        if (this.clock.now() - startMs >= this.#timeoutMs) {
          const message = `Nothing listened at ${path} within timeoutMs (${this.#timeoutMs}): ${systemCode(cause) ?? ''}.`;
          throw new MillraceError('CONNECTION_FAILED', message, { cause });
        }
      }
      await sleep(this.clock, RETRY_MS, signal);
    }
  }
}
