import type { Warning } from './errors.js';
import { redact } from './redact.js';

export const REPEAT_AFTER_MS = 10_000;

/** Counts warnings by code, and lets each code through at most once in ten seconds. */
export class WarningLog {
  readonly #entries = new Map<string, { count: number; emittedAtMs: number }>();

  get counts(): Record<string, number> {
    return Object.fromEntries([...this.#entries].map(([code, { count }]) => [code, count]));
  }

  tally(code: string): { count: number; emittedAtMs: number } {
    const entry = this.#entries.get(code) ?? { count: 0, emittedAtMs: -Infinity };
    this.#entries.set(code, entry);
    entry.count++;
    return entry;
  }

  /** Returns the warning if it is to be emitted. */
  record(code: string, message: string, path: string, nowMs: number): Warning | undefined {
    const entry = this.tally(code);
    if (nowMs - entry.emittedAtMs < REPEAT_AFTER_MS) return undefined;
    entry.emittedAtMs = nowMs;
    return { code, message: redact(message), path, count: entry.count };
  }
}
