import type { Clock } from '../../../core/clock.js';
import { SerialQueue } from '../../../core/serial-queue.js';
import type { ArchiveQuery } from '../../../storage/recordings/archive.js';
import { planClip, type Clip } from '../../../storage/recordings/clip.js';

const MAX_KEPT = 8;
const KEEP_MS = 300_000;
/** Longer clips are planned one at a time, as the tables of each take much memory. */
const SHORT_CLIP_MS = 900_000;

/**
 * Keeps the latest clips. A browser asks for one in many ranges, and each must come from the same
 * bytes, even while the newest recording grows.
 */
export class ClipPlans {
  readonly #clock: Clock;
  /** The one that was used longest ago comes first. */
  readonly #kept = new Map<string, { clip: Clip; usedAtMs: number }>();
  readonly #longClips = new SerialQueue();

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** With `isContinued`, it gives the clip that an earlier request for this range has had. */
  async get(query: ArchiveQuery, isContinued: boolean, signal: AbortSignal): Promise<Clip> {
    const { directory, fromMs, toMs } = query;
    const key = `${fromMs} ${toMs} ${directory}`;
    const plan = (): Promise<Clip> => planClip(query, signal);
    const kept = isContinued ? this.#kept.get(key)?.clip : undefined;
    const clip =
      kept ?? (await (toMs - fromMs > SHORT_CLIP_MS ? this.#longClips.run(plan) : plan()));
    this.#kept.delete(key);
    this.#kept.set(key, { clip, usedAtMs: this.#clock.now() });
    this.prune();
    return clip;
  }

  prune(): void {
    for (const [key, { usedAtMs }] of this.#kept) {
      if (this.#kept.size > MAX_KEPT || this.#clock.now() - usedAtMs > KEEP_MS)
        this.#kept.delete(key);
    }
  }
}
