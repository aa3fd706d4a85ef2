/** What a TCP receive buffer holds at first. The system enlarges it for a reader that takes much at once. */
const INITIAL_BUFFER_BYTES = 128 * 1024;
/** So much of the buffer may fill at a camera's average rate. */
const USABLE_SHARE = 7 / 8;
const TICK_MS = 25;
/** Tracks are lined up by when their first packets arrive, so those are read at once. */
const STARTUP_MS = 2000;
/** Sockets that wake together are read in one turn of the event loop, while all else waits. */
const WAKES_PER_TURN = 8;
/** In a busy process turns are long, and the last socket must not wait for many. */
const MAX_TURNS = 5;

/** The sockets to resume at each of the next ticks. One timer serves all connections. */
const ticks: Set<ReadPace>[] = [];
let timer: NodeJS.Timeout | undefined;

/** A socket that wakes leaves the set. */
function wakeInTurns(resting: Set<ReadPace>, turnsLeft = MAX_TURNS): void {
  let left = Math.max(WAKES_PER_TURN, Math.ceil(resting.size / turnsLeft));
  for (const pace of resting) {
    if (left-- === 0) return void setImmediate(wakeInTurns, resting, turnsLeft - 1);
    pace.wake(true);
  }
}

function tick(): void {
  wakeInTurns(ticks.shift() ?? new Set());
  if (ticks.some(({ size }) => size > 0)) return;
  clearInterval(timer);
  timer = undefined;
}

/** Pauses a socket after a read, because a few large reads cost less CPU than many small ones. */
export class ReadPace {
  readonly #onWake: (isDue: boolean) => void;
  /** What the socket is known to hold: the most that one read has brought, or else its initial size. */
  #bufferBytes: number;
  #maxDelayMs = 0;
  #notBeforeMs = Infinity;
  #restedAtMs = 0;
  #bytes = 0;
  #bytesPerMs = 0;
  #restingIn: Set<ReadPace> | undefined;

  constructor(onWake: (isDue: boolean) => void, bufferBytes = INITIAL_BUFFER_BYTES) {
    this.#bufferBytes = bufferBytes;
    this.#onWake = onWake;
  }

  get isResting(): boolean {
    return this.#restingIn !== undefined;
  }

  /** How long the socket may be left unread, at the rate so far. */
  get maxRestMs(): number {
    const fullAfterMs = (USABLE_SHARE * this.#bufferBytes) / this.#bytesPerMs;
    return Math.min(this.#maxDelayMs, fullAfterMs, 1000);
  }

  setMaxDelay(delayMs: number): void {
    if (delayMs < this.#maxDelayMs) this.wake();
    this.#maxDelayMs = delayMs;
    this.#notBeforeMs = Math.min(this.#notBeforeMs, performance.now() + STARTUP_MS);
  }

  /** Notes a read. Returns true if the socket is now to rest. */
  noteRead(bytes: number, isDrained: boolean): boolean {
    if (this.#maxDelayMs < TICK_MS || this.#restingIn) return false;
    this.#bytes += bytes;
    this.#bufferBytes = Math.max(this.#bufferBytes, bytes);
    if (!isDrained) return false;
    const nowMs = performance.now();
    // Averaged over about a second, so that one key frame does not distort the rate.
    const elapsedMs = nowMs - this.#restedAtMs;
    this.#bytesPerMs = (1000 * this.#bytesPerMs + this.#bytes) / (1000 + elapsedMs);
    this.#bytes = 0;
    this.#restedAtMs = nowMs;
    const count = Math.floor(this.maxRestMs / TICK_MS);
    if (count < 2 || nowMs < this.#notBeforeMs) return false;
    while (ticks.length < count) ticks.push(new Set());
    this.#restingIn = ticks[count - 1]?.add(this);
    timer ??= setInterval(tick, TICK_MS);
    return true;
  }

  /** `isDue` says that the timer wakes it, and so that no read is under way. */
  wake(isDue = false): void {
    if (!this.#restingIn) return;
    this.#restingIn.delete(this);
    this.#restingIn = undefined;
    this.#onWake(isDue);
  }
}
