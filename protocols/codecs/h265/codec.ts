import type { Format, RtpFormat, VideoFormat } from '../../../core/format.js';
import type { Codec, CodecContext, Depacketizer } from '../codec.js';
import { NalDepacketizer } from '../nal/depacketizer.js';
import { describeVideo, frameRateIn } from '../nal/describe.js';
import { packetizeUnits } from '../nal/packetize.js';
import { readParameterSets } from '../nal/parameter-set-store.js';
import { NalParser } from '../nal/parser.js';
import { h265Packing, readConfiguration } from './mp4.js';
import { withoutOrderNumbers } from './order-numbers.js';
import { h265Syntax } from './syntax.js';
import { typeOf, UnitType } from './unit-types.js';

const RTP_CLOCK_RATE = 90_000;
const KEYS = { 'sprop-vps': UnitType.vps, 'sprop-sps': UnitType.sps, 'sprop-pps': UnitType.pps };

function fromRtpFormat({ clockRate, fmtp }: RtpFormat): VideoFormat {
  // Some cameras put a set under the wrong key, or all of them under H.264's.
  const units = [...Object.keys(KEYS), 'sprop-parameter-sets']
    .flatMap((key) => fmtp[key]?.split(',') ?? [])
    .map((text) => Buffer.from(text, 'base64'));
  return describeVideo(h265Syntax, units, clockRate);
}

function toRtpFormat(format: Format, payloadType: number): RtpFormat {
  const sets = readParameterSets(h265Syntax, (format as VideoFormat).parameterSets ?? []);
  const entries = Object.entries(KEYS).map(([key, type]) => {
    const listed = sets.filter(({ bytes }) => typeOf(bytes) === type);
    return [key, listed.map(({ bytes }) => bytes.toString('base64')).join(',')] as const;
  });
  return {
    type: 'video',
    codec: 'h265',
    clockRate: RTP_CLOCK_RATE,
    rtpmap: { payloadType, encodingName: 'H265', clockRate: RTP_CLOCK_RATE },
    fmtp: Object.fromEntries(entries.filter(([, value]) => value)),
  };
}

function createDepacketizer(rtp: RtpFormat, context: CodecContext): Depacketizer {
  const plain = new NalDepacketizer(h265Syntax, rtp, fromRtpFormat(rtp), context);
  if (!(Number(rtp.fmtp['sprop-max-don-diff']) > 0)) return plain;
  return {
    add: (packet) => plain.add({ ...packet, payload: withoutOrderNumbers(packet.payload) }),
    flush: () => plain.flush(),
    get undecided() {
      return plain.undecided;
    },
  };
}

/** A VPS, alone or first in an aggregate, with its reserved ones (7.3.2.1). H.264 has no such type. */
function recognises(payload: Buffer): boolean {
  const at = payload[0] === UnitType.aggregate << 1 ? 4 : 0;
  const isVps = payload[at] === UnitType.vps << 1 && payload[at + 1] === 1;
  return isVps && payload[at + 4] === 0xff && payload[at + 5] === 0xff;
}

/** H.265: in RTP by RFC 7798, and in MP4 as `hvc1`. */
export const h265: Codec = {
  name: 'h265',
  type: 'video',
  encodingNames: ['H265', 'H.265', 'HEVC'],
  fromRtpFormat,
  toRtpFormat,
  recognises,
  frameRateIn: (payload) => frameRateIn(h265Syntax, payload),
  fragmentHeaderBytes: (payload) => (typeOf(payload) === UnitType.fragment ? 3 : undefined),
  createDepacketizer,
  packetize: (frame, maxBytes) => packetizeUnits(h265Syntax, frame, maxBytes),
  createParser: (context) => new NalParser(h265Syntax, context),
  mp4: (format) => h265Packing(format as VideoFormat),
  sampleEntryTypes: ['hvc1', 'hev1'],
  fromSampleEntry: (find, clockRate) => readConfiguration(find('hvcC'), clockRate),
};
