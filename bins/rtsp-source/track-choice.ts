import { MillraceError, toMillraceError } from '../../core/errors.js';
import type { MediaType } from '../../core/format.js';
import { choiceOption, invalidOption } from '../../core/options.js';
import type { RtspTrack } from '../../protocols/sdp/track.js';

const MEDIA_TYPES: readonly MediaType[] = ['video', 'audio', 'application'];
const EXAMPLE = "(track) => track.type === 'video'";

/** The filter is typed as plain JavaScript may give it. */
interface ChoiceOptions {
  readonly allowedMediaTypes?: readonly MediaType[] | undefined;
  readonly trackFilter?: ((track: RtspTrack) => unknown) | undefined;
}

function describe({ index, type, codec }: RtspTrack): string {
  return `{ index: ${index}, type: '${type}', codec: '${codec}' }`;
}

/** Which of a camera's tracks the options ask for, and what to change if that is none. */
export class TrackChoice {
  readonly #types: readonly MediaType[];
  readonly #filter: (track: RtspTrack) => unknown;
  #isAsync = false;
  #ruledOutVideo: RtspTrack | undefined;

  /** Throws for a wrong option. */
  constructor({ allowedMediaTypes = MEDIA_TYPES, trackFilter = () => true }: ChoiceOptions) {
    if (!Array.isArray(allowedMediaTypes) || allowedMediaTypes.length === 0) {
      throw invalidOption('allowedMediaTypes', 'an array of one type or more', allowedMediaTypes);
    }
    this.#types = allowedMediaTypes.map((type: MediaType) =>
      choiceOption('allowedMediaTypes', type, MEDIA_TYPES),
    );
    if (typeof trackFilter !== 'function')
      throw invalidOption('trackFilter', `a function, such as ${EXAMPLE}`, trackFilter);
    this.#filter = trackFilter;
  }

  /** Set once the filter has returned a promise. */
  get mistake(): string | undefined {
    if (!this.#isAsync) return undefined;
    return `trackFilter returned a promise, which lets every track through. Return true or false, as in ${EXAMPLE}.`;
  }

  /** Set if the latest `choose` left out video in a codec that is known. */
  get videoAdvice(): string | undefined {
    const video = this.#ruledOutVideo;
    if (!video) return undefined;
    const option = this.#isAllowed(video) ? 'trackFilter' : 'allowedMediaTypes';
    return `${option} has ruled out ${describe(video)}. Make it let that track through.`;
  }

  /** The tracks that are wanted. Throws if there is none. */
  choose(tracks: readonly RtspTrack[]): RtspTrack[] {
    const wanted = tracks.filter((track) => this.wants(track));
    if (wanted.length === 0) throw this.#refusal(tracks);
    this.#ruledOutVideo = tracks.find(
      (it) => it.type === 'video' && it.format && !wanted.includes(it),
    );
    return wanted;
  }

  wants(track: RtspTrack): boolean {
    if (!this.#isAllowed(track)) return false;
    try {
      const answer = this.#filter(track);
      this.#isAsync ||= answer instanceof Promise;
      return Boolean(answer);
    } catch (cause) {
      const message =
        `trackFilter threw for the track ${describe(track)}: ${toMillraceError(cause).message}. ` +
        `Make it return true or false for every track, as in ${EXAMPLE}.`;
      throw new MillraceError('ELEMENT_FAILED', message, { cause });
    }
  }

  /** The error for tracks of which none is wanted. It blames the option that ruled them out. */
  #refusal(tracks: readonly RtspTrack[]): MillraceError {
    const allowed = tracks.filter((track) => this.#isAllowed(track));
    const playable = tracks.filter(({ backchannel }) => !backchannel);
    let message = 'The camera describes no track that it sends. Switch its stream on.';
    if (allowed.length > 0) {
      message =
        `trackFilter returned true for none of these tracks: ${allowed.map(describe).join(', ')}. ` +
        'Make it match one of them, or leave it out.';
    } else if (playable.length > 0) {
      message =
        `allowedMediaTypes (${this.#types.join(', ')}) allows none of these tracks: ` +
        `${playable.map(describe).join(', ')}. Allow one of their types, or switch the missing track on in the camera.`;
    }
    return new MillraceError('NO_USABLE_TRACK', message);
  }

  #isAllowed({ backchannel, type }: RtspTrack): boolean {
    return !backchannel && this.#types.includes(type);
  }
}
