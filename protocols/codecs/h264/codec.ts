import type { Format, RtpFormat, VideoFormat } from '../../../core/format.js';
import type { Codec } from '../codec.js';
import { NalDepacketizer } from '../nal/depacketizer.js';
import { describeVideo, frameRateIn } from '../nal/describe.js';
import { packetizeUnits } from '../nal/packetize.js';
import { readParameterSets } from '../nal/parameter-set-store.js';
import { NalParser } from '../nal/parser.js';
import { h264Packing, readConfiguration } from './mp4.js';
import { h264Syntax } from './syntax.js';
import { REFERENCE_BITS, typeOf, UnitType } from './unit-types.js';

const RTP_CLOCK_RATE = 90_000;
/** Baseline, Main and High. */
const USUAL_PROFILES = [66, 77, 100];

function fromRtpFormat({ clockRate, fmtp }: RtpFormat): VideoFormat {
  const listed = (fmtp['sprop-parameter-sets'] ?? '').split(',');
  const units = listed.map((text) => Buffer.from(text, 'base64'));
  return describeVideo(h264Syntax, units, clockRate);
}

function toRtpFormat(format: Format, payloadType: number): RtpFormat {
  const sets = readParameterSets(h264Syntax, (format as VideoFormat).parameterSets ?? []);
  const sps = sets.find((set) => set.sequence);
  return {
    type: 'video',
    codec: 'h264',
    clockRate: RTP_CLOCK_RATE,
    rtpmap: { payloadType, encodingName: 'H264', clockRate: RTP_CLOCK_RATE },
    fmtp: {
      'packetization-mode': '1',
      ...(sps && {
        'profile-level-id': sps.bytes.toString('hex', 1, 4),
        'sprop-parameter-sets': sets.map((set) => set.bytes.toString('base64')).join(','),
      }),
    },
  };
}

/** An SPS of a usual profile, alone or first in a STAP-A. As H.265, its header would be invalid. */
function recognises(payload: Buffer): boolean {
  const at = typeOf(payload) === UnitType.stapA && payload[1] === 0 ? 3 : 0;
  const isSps = ((payload[at] ?? 0) & ~REFERENCE_BITS) === UnitType.sps;
  return isSps && USUAL_PROFILES.includes(payload[at + 1] ?? 0);
}

/** H.264: in RTP by RFC 6184, and in MP4 as `avc1`. */
export const h264: Codec = {
  name: 'h264',
  type: 'video',
  encodingNames: ['H264', 'H.264'],
  fromRtpFormat,
  toRtpFormat,
  recognises,
  frameRateIn: (payload) => frameRateIn(h264Syntax, payload),
  fragmentHeaderBytes: (payload) => (typeOf(payload) === UnitType.fuA ? 2 : undefined),
  createDepacketizer: (rtp, context) =>
    new NalDepacketizer(h264Syntax, rtp, fromRtpFormat(rtp), context),
  packetize: (frame, maxBytes) => packetizeUnits(h264Syntax, frame, maxBytes),
  createParser: (context) => new NalParser(h264Syntax, context),
  mp4: (format) => h264Packing(format as VideoFormat),
  sampleEntryTypes: ['avc1', 'avc3'],
  fromSampleEntry: (find, clockRate) => readConfiguration(find('avcC'), clockRate),
};
