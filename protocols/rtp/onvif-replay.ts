import type { RtpFields } from '../../core/chunks.js';
import { ntpToWallclock } from '../rtcp/ntp.js';
import { RTP_HEADER_BYTES } from './packet.js';

// The header extension of ONVIF Streaming Specification, 6.3: an NTP time, and then flags.
const PROFILE = 0xabac;
const FLAGS_AT = 8;
const TERMINAL = 0x10;

/** When a replayed packet was recorded, if it says so. */
export function recordedAt({ extension }: RtpFields): number | undefined {
  if (extension?.profile !== PROFILE || extension.data.length < FLAGS_AT) return undefined;
  const ntpTime = extension.data.readBigUInt64BE(0);
  return ntpTime === 0n ? undefined : ntpToWallclock(ntpTime);
}

/** True for the bytes of an RTP packet that begins the last frame of a replayed track. */
export function endsReplay(data: Buffer): boolean {
  const first = data[0] ?? 0;
  if (!(first & 0x10)) return false;
  const at = RTP_HEADER_BYTES + 4 * (first & 0x0f);
  const flags = data[at + 4 + FLAGS_AT] ?? 0;
  return (flags & TERMINAL) !== 0 && data.readUInt16BE(at) === PROFILE;
}
