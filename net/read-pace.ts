/** What may gather in a socket: less than a receive buffer starts with, and those grow with use. */
const GATHERED_BYTES = 112 * 1024;
const TICK_MS = 25;
/** Tracks are lined up by when their first packets arrive, so those are read at once. */
const OPENING_MS = 2000;

/** Who is to be woken at each of the next ticks. One timer serves all connections. */
const ticks: Set<ReadPace>[] = [];
let timer: NodeJS.Timeout | undefined;

function tick(): void {
  for (const pace of ticks.shift() ?? []) pace.wake();
  if (ticks.some(({ size }) => size > 0)) return;
  clearInterval(timer);
  timer = undefined;
}

/** Lets a socket rest after a read, because a wake-up costs more than the bytes that it brings. */
export class ReadPace {
  readonly #onWake: () => void;
  #maxDelayMs = 0;
  #notBeforeMs = Infinity;
  #restedAtMs = 0;
  #bytes = 0;
  #bytesPerMs = 0;
  #restingIn: Set<ReadPace> | undefined;

  constructor(onWake: () => void) {
    this.#onWake = onWake;
  }

  get isResting(): boolean {
    return this.#restingIn !== undefined;
  }

  setMaxDelay(delayMs: number): void {
    if (delayMs < this.#maxDelayMs) this.wake();
    this.#maxDelayMs = delayMs;
    this.#notBeforeMs = Math.min(this.#notBeforeMs, performance.now() + OPENING_MS);
  }

  /** Notes a read. Returns true if the socket is now to rest. */
  noteRead(bytes: number, isDrained: boolean): boolean {
    if (this.#maxDelayMs < TICK_MS || this.#restingIn) return false;
    this.#bytes += bytes;
    if (!isDrained) return false;
    const nowMs = performance.now();
    // Averaged over about a second, so that a key frame counts for what it is.
    const elapsedMs = nowMs - this.#restedAtMs;
    this.#bytesPerMs = (1000 * this.#bytesPerMs + this.#bytes) / (1000 + elapsedMs);
    [this.#bytes, this.#restedAtMs] = [0, nowMs];
    const count = Math.floor(
      Math.min(this.#maxDelayMs, GATHERED_BYTES / this.#bytesPerMs, 1000) / TICK_MS,
    );
    if (count < 2 || nowMs < this.#notBeforeMs) return false;
    while (ticks.length < count) ticks.push(new Set());
    this.#restingIn = ticks[count - 1]?.add(this);
    timer ??= setInterval(tick, TICK_MS);
    return true;
  }

  wake(): void {
    if (!this.#restingIn) return;
    this.#restingIn.delete(this);
    this.#restingIn = undefined;
    this.#onWake();
  }
}
