import { sleep, type Clock } from '../../core/clock.js';
import { isRefusedLogin, MillraceError, toMillraceError, type Warn } from '../../core/errors.js';
import type { MediaType } from '../../core/format.js';
import { RtspClient } from '../../net/rtsp/client/client.js';
import type { RtspTrack } from '../../protocols/sdp/track.js';
import type { SourceSettings } from './options.js';
import type { Session } from './session.js';

/** The camera is asked often while it may still be booting, and seldom after that. */
const ASK_EVERY_MS = { booting: 10_000, later: 60_000 };
const BOOT_MS = 5 * 60_000;
/** Each reconnection that brings nothing back doubles the wait. After this many, there is no more. */
const MAX_RECONNECTIONS = 5;

interface MissingTracksSetup {
  readonly settings: SourceSettings;
  readonly clock: Clock;
  readonly warn: Warn;
}

/**
 * Brings back video or audio that a camera had before. Just after a reboot, some cameras describe
 * only the tracks whose encoders have started. They are asked again on a second connection, so
 * that the stream is interrupted only once there is something to gain.
 */
export class MissingTracks {
  readonly #setup: MissingTracksSetup;
  readonly #expected = new Set<MediaType>();
  #reconnections = 0;

  constructor(setup: MissingTracksSetup) {
    this.#setup = setup;
  }

  /** Ends the session once a track that it lacks is back. It stops looking when the session ends. */
  async watch(session: Session): Promise<void> {
    const { settings, warn } = this.#setup;
    const types = this.#typesOf(session.described);
    for (const type of types) this.#expected.add(type);
    const missing = [...this.#expected].filter((type) => !types.includes(type));
    if (missing.length === 0) {
      this.#reconnections = 0;
      return;
    }
    const isGivenUp = this.#reconnections >= MAX_RECONNECTIONS;
    const name = missing.join(' and ');
    warn(
      'TRACK_MISSING',
      `${settings.label} has come back with no ${name}. ` +
        (isGivenUp ? 'Check its settings.' : 'That is added as soon as the camera offers it.'),
    );
    if (isGivenUp || !(await this.#awaitReturn(session, missing))) return;
    this.#reconnections++;
    session.interrupt(
      new MillraceError(
        'CONNECTION_CLOSED',
        `Hung up on ${settings.label} to get its ${name} back.`,
      ),
    );
  }

  #typesOf(tracks: readonly RtspTrack[]): MediaType[] {
    return tracks
      .filter(
        (it) => it.format && it.type !== 'application' && this.#setup.settings.choice.wants(it),
      )
      .map(({ type }) => type);
  }

  /** Resolves to true if it is worth connecting again. */
  async #awaitReturn({ closing }: Session, missing: readonly MediaType[]): Promise<boolean> {
    const { clock, settings } = this.#setup;
    const startMs = clock.now();
    while (!closing.aborted) {
      const isBooting = clock.now() - startMs < BOOT_MS;
      const usualMs = isBooting ? ASK_EVERY_MS.booting : ASK_EVERY_MS.later;
      await sleep(clock, usualMs * 2 ** this.#reconnections, closing);
      if (closing.aborted as boolean) break;
      const client = new RtspClient({ ...settings.client, clock, signal: closing });
      try {
        const types = this.#typesOf((await client.describe()).tracks);
        if (missing.some((type) => types.includes(type))) return true;
      } catch (thrown) {
        if (isRefusedLogin(toMillraceError(thrown))) break;
        // The camera may take only one connection. Video is worth an interruption to find out.
        if (missing.includes('video')) return true;
      } finally {
        await client.close();
      }
      // Some cameras end the older connection for a new one, which counts as an interruption.
      if (closing.aborted as boolean) return true;
    }
    return false;
  }
}
