import type { RtpFormat } from '../../core/format.js';
import type { Track } from '../../core/media-source.js';

/** One `m=` section of a session description. It is also the format of its RTP packets. */
export interface RtspTrack extends Track, RtpFormat {
  /** The URL that SETUP is sent to. */
  readonly controlUrl: string;
  /** True for a track on which the camera listens and sends nothing (ONVIF's back channel). */
  readonly backchannel: boolean;
  /** The section's other payload types. */
  readonly alternatives: readonly RtpFormat[];
}
