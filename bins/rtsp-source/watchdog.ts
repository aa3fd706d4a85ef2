import { repeat, type Clock } from '../../core/clock.js';
import type { RtspClient } from '../../net/rtsp/client/client.js';

/** Silence is counted in checks, not by the clock, so a stall of our own is not the camera's. */
const CHECKS_PER_TIMEOUT = 4;
/** Pictures may stay away this many time-outs while other tracks flow. */
const VIDEO_PATIENCE = 3;
/** Over UDP, the last packets may arrive after the BYE. */
const LINGER_MS = 100;
const QUIET_CHECKS = 3;
const BUSY_CHECKS = 10;

/** What a `Watchdog` concludes. */
export type Verdict = 'silence' | 'video-silence' | 'bye';

/** What a `Watchdog` is to do. */
export interface WatchdogSetup {
  readonly clock: Clock;
  /** The packets that have reached the video's outputs, if it must never stop. */
  readonly videoPackets: () => number | undefined;
  readonly conclude: (verdict: Verdict) => void;
}

/** Judges a session's life by its media. */
export class Watchdog {
  readonly #client: RtspClient;
  readonly #clock: Clock;
  readonly #videoPackets: () => number | undefined;
  readonly #conclude: (verdict: Verdict) => void;
  #cancelChecks: (() => void) | undefined;
  #cancelLinger: (() => void) | undefined;

  constructor(client: RtspClient, { clock, videoPackets, conclude }: WatchdogSetup) {
    this.#videoPackets = videoPackets;
    this.#client = client;
    this.#clock = clock;
    this.#conclude = conclude;
    client.on('bye', () => this.#linger());
  }

  /** RTP packets so far. */
  get packets(): number {
    return this.#client.activity.reduce((sum, { packets }) => sum + packets, 0);
  }

  /** True once every track has said BYE. One that never sent anything need not. */
  get hasEnded(): boolean {
    const { activity } = this.#client;
    const hasMedia = this.packets > 0;
    return (
      activity.some(({ hasSaidBye }) => hasSaidBye) &&
      activity.every(({ hasSaidBye, packets }) => hasSaidBye || (hasMedia && packets === 0))
    );
  }

  /** Until the first packet, `firstTimeoutMs` holds. */
  start(timeoutMs: number, firstTimeoutMs = timeoutMs): void {
    this.stop();
    const intervalMs = Math.min(timeoutMs, firstTimeoutMs) / CHECKS_PER_TIMEOUT;
    const all = { packets: this.packets, quietMs: 0 };
    const video = { packets: 0, quietMs: 0 };
    const note = (seen: typeof all, packets: number): void => {
      const isQuiet = packets === seen.packets && !this.#client.isHeldBack;
      seen.quietMs = isQuiet ? seen.quietMs + intervalMs : 0;
      seen.packets = packets;
    };
    this.#cancelChecks = repeat(this.#clock, intervalMs, () => {
      const pictures = this.#client.activity.find(({ track }) => track.type === 'video');
      note(all, this.packets);
      const delivered = this.#videoPackets();
      if (delivered !== undefined) note(video, delivered);
      else if (pictures?.packets && !pictures.hasSaidBye) note(video, pictures.packets);
      if (all.quietMs >= (all.packets > 0 ? timeoutMs : firstTimeoutMs)) this.#conclude('silence');
      else if (video.quietMs >= VIDEO_PATIENCE * timeoutMs) this.#conclude('video-silence');
    });
    this.#linger();
  }

  stop(): void {
    this.#cancelChecks?.();
    this.#cancelLinger?.();
    this.#cancelChecks = this.#cancelLinger = undefined;
  }

  /** A sender that only changes its SSRC says BYE too, so the end also takes a silence. */
  #linger(): void {
    if (!this.#cancelChecks || this.#cancelLinger || !this.hasEnded) return;
    let busyChecks = 0;
    let quietChecks = 0;
    let before = this.packets;
    this.#cancelLinger = repeat(this.#clock, LINGER_MS, () => {
      if (this.#client.isHeldBack) return;
      if (this.packets === before) quietChecks++;
      else [busyChecks, quietChecks, before] = [busyChecks + 1, 0, this.packets];
      if (quietChecks >= QUIET_CHECKS) this.#conclude('bye');
      else if (busyChecks > BUSY_CHECKS) this.#forgetBye();
    });
  }

  #forgetBye(): void {
    for (const activity of this.#client.activity) activity.hasSaidBye = false;
    this.#cancelLinger?.();
    this.#cancelLinger = undefined;
  }
}
