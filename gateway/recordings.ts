import type { Clock } from '../core/clock.js';
import type { Warn } from '../core/errors.js';
import type { RotationOptions } from '../storage/recordings/options.js';
import { Retention, SWEEP_MS } from '../storage/recordings/retention.js';
import type { Source } from '../sources/source-bin.js';
import { NEVER_PAUSED, RecordPipeline } from '../pipelines/record-pipeline.js';

/** One stream's folder of recordings, which is kept within its limits even while nothing is recorded. */
export class Recordings {
  readonly #options: RotationOptions & { readonly directory: string; readonly clock: Clock };
  readonly #retention: Retention | undefined;
  #openFile: string | undefined;
  #sweptAtMs = -Infinity;

  constructor(directory: string, rotation: RotationOptions, clock: Clock, warn: Warn) {
    this.#options = { ...rotation, directory, clock };
    this.#retention = Retention.of(directory, rotation, warn);
  }

  /** Resolves once nothing is being deleted. */
  async settled(): Promise<void> {
    await this.#retention?.idle;
  }

  record(source: Source): RecordPipeline {
    const recorder = new RecordPipeline({ ...this.#options, ...NEVER_PAUSED, source });
    recorder.on('file-opened', ({ path }) => (this.#openFile = path));
    return recorder.once('close', () => (this.#openFile = undefined));
  }

  /** To be called every second. A recorder that writes sweeps by itself. */
  tick(): void {
    const nowMs = this.#options.clock.now();
    if (this.#openFile !== undefined || nowMs - this.#sweptAtMs < SWEEP_MS) return;
    this.#sweptAtMs = nowMs;
    void this.#retention?.sweep(() => this.#openFile);
  }
}
