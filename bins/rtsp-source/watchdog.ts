import { repeat, type Clock } from '../../core/clock.js';
import type { RtspClient } from '../../net/rtsp/client/client.js';

/** Silence is counted in checks, so that a stall of this process is not blamed on the camera. */
const CHECKS_PER_TIMEOUT = 4;
/** Video may be missing for this many time-outs while other tracks flow. */
const VIDEO_TIMEOUT_FACTOR = 3;
/** Over UDP, the last packets may arrive after the BYE. */
const LINGER_MS = 100;
const QUIET_CHECKS = 3;
const BUSY_CHECKS = 10;

export type EndReason = 'silence' | 'video-silence' | 'bye';

export interface WatchdogSetup {
  readonly clock: Clock;
  /** Counts the packets that reached the video outputs. Undefined if video is allowed to end. */
  readonly videoPackets: () => number | undefined;
  readonly onEnd: (reason: EndReason) => void;
}

/** Tells when a session's media has timed out or ended. */
export class Watchdog {
  readonly #client: RtspClient;
  readonly #setup: WatchdogSetup;
  #cancelChecks: (() => void) | undefined;
  #cancelLinger: (() => void) | undefined;

  constructor(client: RtspClient, setup: WatchdogSetup) {
    this.#client = client;
    this.#setup = setup;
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
    this.#cancelChecks = repeat(this.#setup.clock, intervalMs, () => {
      const videoActivity = this.#client.activity.find(({ track }) => track.type === 'video');
      note(all, this.packets);
      const delivered = this.#setup.videoPackets();
      if (delivered !== undefined) note(video, delivered);
      else if (videoActivity?.packets && !videoActivity.hasSaidBye)
        note(video, videoActivity.packets);
      if (all.quietMs >= (all.packets > 0 ? timeoutMs : firstTimeoutMs))
        this.#setup.onEnd('silence');
      else if (video.quietMs >= VIDEO_TIMEOUT_FACTOR * timeoutMs)
        this.#setup.onEnd('video-silence');
    });
    this.#linger();
  }

  stop(): void {
    this.#cancelChecks?.();
    this.#cancelLinger?.();
    this.#cancelChecks = this.#cancelLinger = undefined;
  }

  /** Waits for silence after BYE, because a sender that only changes its SSRC says BYE too. */
  #linger(): void {
    if (!this.#cancelChecks || this.#cancelLinger || !this.hasEnded) return;
    let busyChecks = 0;
    let quietChecks = 0;
    let before = this.packets;
    this.#cancelLinger = repeat(this.#setup.clock, LINGER_MS, () => {
      if (this.#client.isHeldBack) return;
      if (this.packets === before) quietChecks++;
      else {
        busyChecks++;
        quietChecks = 0;
        before = this.packets;
      }
      if (quietChecks >= QUIET_CHECKS) this.#setup.onEnd('bye');
      else if (busyChecks > BUSY_CHECKS) this.#forgetBye();
    });
  }

  #forgetBye(): void {
    for (const activity of this.#client.activity) activity.hasSaidBye = false;
    this.#cancelLinger?.();
    this.#cancelLinger = undefined;
  }
}
