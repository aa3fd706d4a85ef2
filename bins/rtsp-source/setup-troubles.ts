import type { MillraceError } from '../../core/errors.js';
import type { RtspTrack } from '../../protocols/sdp/track.js';

/** Remembers the requests that ended a connection, so that the next can do without them. */
export class SetupTroubles {
  /** True if OPTIONS was met with silence or a close. It holds for one connection. */
  skipsOptions = false;
  /** How the camera has answered a session that asked for the back channel. */
  backchannelRefusal: MillraceError | undefined;
  readonly #failures = new Map<string, { error: MillraceError; isFinal: boolean }>();

  /** One failure may be chance, so a readable track gets a second try. A refused login does not. */
  note({ controlUrl, format }: RtspTrack, error: MillraceError): void {
    const isFinal = this.#failures.has(controlUrl) || !format || error.code === 'UNAUTHORIZED';
    this.#failures.set(controlUrl, { error, isFinal });
  }

  /** The error that rules out another SETUP of a track, if there is one. */
  finalError({ controlUrl }: RtspTrack): MillraceError | undefined {
    const failure = this.#failures.get(controlUrl);
    return failure?.isFinal ? failure.error : undefined;
  }

  forget(): void {
    this.#failures.clear();
    this.backchannelRefusal = undefined;
  }
}
