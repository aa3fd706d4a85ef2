import type { MillraceError } from '../../core/errors.js';
import type { RtspTrack } from '../../protocols/sdp/track.js';

/** Remembers the requests that ended a connection, so that the next can do without them. */
export class SetupTroubles {
  /** True if OPTIONS was met with silence or a close. It holds for one connection. */
  skipsOptions = false;
  readonly #failures = new Map<string, { error: MillraceError; isFinal: boolean }>();

  /** Once may be chance, so a track that we can read gets a second try. A refused login gets none. */
  note({ controlUrl, format }: RtspTrack, error: MillraceError): void {
    const isFinal = this.#failures.has(controlUrl) || !format || error.code === 'UNAUTHORIZED';
    this.#failures.set(controlUrl, { error, isFinal });
  }

  /** Why a track is not to be tried again. */
  against({ controlUrl }: RtspTrack): MillraceError | undefined {
    const failure = this.#failures.get(controlUrl);
    return failure?.isFinal ? failure.error : undefined;
  }

  forget(): void {
    this.#failures.clear();
  }
}
