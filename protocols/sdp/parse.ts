import { MillraceError } from '../../core/errors.js';
import { quote } from '../../core/redact.js';
import { findCodecByEncoding } from '../codecs/table.js';
import { resolveControl } from '../rtsp/control-url.js';
import { normalizeSdp } from './normalize.js';
import { sectionFormats } from './section-formats.js';
import type { RtspTrack } from './track.js';

/** What a DESCRIBE reply says about a stream. */
export interface SessionDescription {
  readonly name?: string;
  /** The URL that PLAY, PAUSE and TEARDOWN are sent to. */
  readonly controlUrl: string;
  /** The value of `a=range`, such as `npt=0-12.5`. */
  readonly range?: string;
  /** One for each `m=` section, in their order. */
  readonly tracks: readonly RtspTrack[];
}

/**
 * Reads a session description (RFC 8866), as cameras write it. Relative control URLs are joined to
 * `baseUrl`. Throws `SDP_INVALID` only if there is no media section at all.
 */
export function parseSdp(text: string, baseUrl = ''): SessionDescription {
  return parseDescription(text, baseUrl, false);
}

/** The same, for the reply to a DESCRIBE that may have asked for ONVIF's back channel. */
export function parseDescription(
  text: string,
  baseUrl: string,
  hasAskedForBackchannel: boolean,
): SessionDescription {
  const { name, control = '*', direction, sections, ...session } = normalizeSdp(text);
  if (sections.length === 0) {
    throw new MillraceError(
      'SDP_INVALID',
      `The session description has no media section (m=): ${quote(text)}. ` +
        'Check that the URL names a stream, and that the stream is switched on in the camera.',
    );
  }
  const controlUrl = resolveControl(baseUrl, control);
  // RFC 2326 does not say so, but ffmpeg, live555 and gortsplib do, and cameras rely on it.
  const trackBase = /^rtsps?:\/\//i.test(control) ? controlUrl : baseUrl;
  // Some cameras mark what they send as `sendonly`, so the mark counts only beside its opposite.
  const marksDirections = sections.some((it) => {
    const own = it.direction ?? direction;
    return own === 'recvonly' || (hasAskedForBackchannel && own !== 'sendonly');
  });

  const tracks = sections.map((section, index): RtspTrack => {
    const [rtp, ...alternatives] = sectionFormats({
      ...section,
      size: section.size ?? session.size,
    });
    return Object.freeze({
      index,
      ...rtp,
      format: findCodecByEncoding(rtp.rtpmap.encodingName)?.fromRtpFormat(rtp),
      controlUrl: resolveControl(trackBase, section.control),
      backchannel: marksDirections && section.direction === 'sendonly' && rtp.type !== 'video',
      alternatives: Object.freeze(alternatives),
    });
  });
  const range = session.range ?? sections.find((section) => section.range)?.range;
  return Object.freeze({
    ...(name && { name }),
    controlUrl,
    ...(range && { range }),
    tracks: Object.freeze(tracks),
  });
}
