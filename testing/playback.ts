import { setImmediate as nextTurn } from 'node:timers/promises';
import { sleep, type Clock } from '../core/clock.js';
import type { TrackSender } from './track-sender.js';

/** A socket that takes everything at once would otherwise keep the event loop from turning. */
const FRAMES_IN_A_TURN = 16;

export interface PlaybackSetup {
  readonly senders: readonly TrackSender[];
  /** Paces the frames. Absent: they are sent as fast as there is room. */
  readonly clock: Clock | undefined;
  readonly room: () => Promise<void>;
  readonly onEnd: () => void;
}

/** Sends the frames of a session's tracks in the order of their decoding times. */
export class Playback {
  readonly #setup: PlaybackSetup;
  #playing = false;
  #running: Promise<void> | undefined;
  /** Aborted by a pause, which cuts the wait for a frame short. */
  #waiting = new AbortController();
  /** What the clock showed at media time 0. */
  #zeroMs: number | undefined;
  /** The date at media time 0. */
  #epoch: number | undefined;

  constructor(setup: PlaybackSetup) {
    this.#setup = setup;
  }

  /** The media time of the next frame. */
  get positionMs(): number {
    const dueMs = this.#nextSender()?.dueMs ?? Infinity;
    return dueMs === Infinity ? 0 : dueMs;
  }

  /** Resolves when it is paused or has ended. */
  play(): Promise<void> {
    this.#playing = true;
    return (this.#running ??= this.#run());
  }

  pause(): void {
    this.#playing = false;
    this.#zeroMs = undefined;
    this.#waiting.abort();
  }

  seek(timeMs: number): void {
    this.pause();
    for (const sender of this.#setup.senders) sender.seek(timeMs);
  }

  async #run(): Promise<void> {
    try {
      for (let count = 0; ; count++) {
        if (count % FRAMES_IN_A_TURN === 0) await nextTurn();
        await this.#setup.room();
        if (!this.#playing) return;
        const sender = this.#nextSender();
        if (!sender) break;
        this.#epoch ??= Date.now() - sender.dueMs;
        await (this.#waitFor(sender.dueMs) ?? sender.sendFrame(this.#epoch, () => this.#playing));
      }
      this.#setup.onEnd();
    } finally {
      this.#running = undefined;
    }
  }

  #nextSender(): TrackSender | undefined {
    let next: TrackSender | undefined;
    for (const sender of this.#setup.senders) {
      if (sender.dueMs < (next?.dueMs ?? Infinity)) next = sender;
    }
    return next;
  }

  /** Returns nothing if the time has come. */
  #waitFor(dueMs: number): Promise<void> | undefined {
    const { clock } = this.#setup;
    if (!clock) return undefined;
    this.#zeroMs ??= clock.now() - dueMs;
    const delayMs = this.#zeroMs + dueMs - clock.now();
    if (delayMs < 0.5) return undefined;
    this.#waiting = new AbortController();
    return sleep(clock, delayMs, this.#waiting.signal);
  }
}
