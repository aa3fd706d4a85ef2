import type { RtpFormat } from '../../core/format.js';
import { findCodecByEncoding } from '../codecs/table.js';
import { STATIC_PAYLOAD_TYPES } from './static-payload-types.js';

/** The format that RFC 3551 assigns to a payload type, for RTP that no SDP describes. */
export function staticFormat(payloadType: number): RtpFormat | undefined {
  const assigned = STATIC_PAYLOAD_TYPES.get(payloadType);
  if (!assigned) return undefined;
  const { type, ...encoding } = assigned;
  return Object.freeze({
    type,
    codec: findCodecByEncoding(encoding.encodingName)?.name ?? encoding.encodingName.toLowerCase(),
    clockRate: encoding.clockRate,
    rtpmap: Object.freeze({ payloadType, ...encoding }),
    fmtp: Object.freeze({}),
  });
}
