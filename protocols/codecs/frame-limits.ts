import type { MediaType } from '../../core/format.js';
import { integerOption } from '../../core/options.js';
import type { FrameLimits } from './codec.js';

const MAX_FRAME_BYTES = 16 * 1024 * 1024;
const MAX_AUDIO_FRAME_BYTES = 64 * 1024;
const MAX_NAL_UNITS = 1024;

/** Limits on one frame. A frame past one is dropped, with a warning that names the limit. */
export interface FrameLimitOptions {
  /** Default: 16 MiB for video and messages, 64 KiB for audio. */
  readonly maxFrameBytes?: number | undefined;
  /** Default: 1,024. */
  readonly maxNalUnits?: number | undefined;
}

/** Checks the options, and fills in the defaults for a type of media. */
export function frameLimits(options: FrameLimitOptions, type: MediaType): FrameLimits {
  const {
    maxFrameBytes = type === 'audio' ? MAX_AUDIO_FRAME_BYTES : MAX_FRAME_BYTES,
    maxNalUnits = MAX_NAL_UNITS,
  } = options;
  return {
    maxFrameBytes: integerOption('maxFrameBytes', maxFrameBytes, 1, 2 ** 30),
    maxNalUnits: integerOption('maxNalUnits', maxNalUnits),
  };
}

/** What to say of a frame that is past a limit. */
export function limitMessage(limits: FrameLimits, name: keyof FrameLimits): string {
  const what = name === 'maxFrameBytes' ? 'bytes' : 'NAL units';
  return (
    `Dropped a frame of more than ${limits[name]} ${what}. ` +
    `If the stream is sound, raise the option "${name}".`
  );
}
