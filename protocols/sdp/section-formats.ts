import type { MediaType, RtpFormat } from '../../core/format.js';
import { findCodecByEncoding } from '../codecs/table.js';
import { NO_PAYLOAD_TYPE, toPayloadType, type Encoding, type Section } from './normalize.js';
import { STATIC_PAYLOAD_TYPES } from './static-payload-types.js';

const FIRST_DYNAMIC_TYPE = 96;
const NO_PARAMETERS = Object.freeze({});

/** The formats of a section. The first is the one to expect: the first listed of a known codec. */
export function sectionFormats(section: Section): [RtpFormat, ...RtpFormat[]] {
  const listed = listedTypes(section);
  const strayMaps = [...section.rtpmaps.keys()].filter((type) => !listed.includes(type));
  const strayFmtps = [...section.fmtps.keys()].filter(
    (type) => !listed.includes(type) && !section.rtpmaps.has(type),
  );

  // A line under a number that the `m=` line lacks is meant for the one type that has no such line.
  const unnamed = listed.filter((type) => !encodingOf(section, type));
  const borrowed = unnamed.length === 1 && strayMaps.length === 1 ? strayMaps[0] : undefined;
  const spareFmtp = strayFmtps.length === 1 ? strayFmtps[0] : undefined;
  const dynamic = listed.filter((type) => listed.length === 1 || !STATIC_PAYLOAD_TYPES.has(type));
  const heir = dynamic.length === 1 ? dynamic[0] : undefined;

  const describe = (type: number): RtpFormat => {
    const source = unnamed.includes(type) ? (borrowed ?? type) : type;
    const mayInherit = type === heir || type === borrowed;
    const fmtp = [type, source, ...(mayInherit ? [heir, spareFmtp] : [])]
      .map((key) => (key === undefined ? undefined : section.fmtps.get(key)))
      .find(Boolean);
    const encoding = encodingOf(section, source) ?? { encodingName: vendorName(section) };
    return toFormat(section, type, encoding, fmtp ?? NO_PARAMETERS);
  };

  const formats = listed.map(describe);
  const main =
    formats.find((format) => findCodecByEncoding(format.rtpmap.encodingName)) ??
    formats[0] ??
    describe(NO_PAYLOAD_TYPE);
  // Either of two numbers that disagree may be the one on the wire.
  const strays = strayMaps.filter((type) => type !== NO_PAYLOAD_TYPE).map(describe);
  return [main, ...formats.filter((format) => format !== main), ...strays];
}

function listedTypes({ formats, rtpmaps }: Section): number[] {
  const usable = (types: Iterable<number>): number[] =>
    [...new Set(types)].filter((type) => type !== NO_PAYLOAD_TYPE);
  const listed = usable(formats.map(toPayloadType));
  return listed.length > 0 ? listed : usable(rtpmaps.keys());
}

function encodingOf(section: Section, payloadType: number): Encoding | undefined {
  const declared = section.rtpmaps.get(payloadType);
  const assigned = STATIC_PAYLOAD_TYPES.get(payloadType);
  if (declared) {
    const agrees = assigned?.encodingName.toLowerCase() === declared.encodingName.toLowerCase();
    return agrees && !declared.clockRate ? assigned : declared;
  }
  // In `m=video 0 RTP/AVP 0` above an rtpmap, or in a vendor's section, the 0 does not mean PCMU.
  const isPlausible =
    assigned?.type === section.media ||
    (mediaType(section) !== 'application' && section.rtpmaps.size === 0);
  return isPlausible ? assigned : undefined;
}

function vendorName({ formats }: Section): string {
  return /^[a-z][\w.-]*/i.exec(formats[0] ?? '')?.[0] ?? 'unknown';
}

function mediaType({ media }: Section): MediaType {
  return media === 'video' || media === 'audio' ? media : 'application';
}

function toFormat(
  section: Section,
  listedType: number,
  { encodingName, clockRate: declaredRate, channels }: Encoding,
  fmtp: RtpFormat['fmtp'],
): RtpFormat {
  const codec = findCodecByEncoding(encodingName);
  const type = codec?.type ?? mediaType(section);
  const payloadType = listedType === NO_PAYLOAD_TYPE ? FIRST_DYNAMIC_TYPE : listedType;
  // JPEG alone needs it: other video has its size in its parameter sets.
  const size = codec?.name === 'mjpeg' ? section.size : undefined;
  const at = (clockRate: number): RtpFormat =>
    Object.freeze({
      type,
      codec: codec?.name ?? encodingName.toLowerCase(),
      clockRate,
      ...(type === 'video' && section.frameRate && { frameRate: section.frameRate }),
      rtpmap: Object.freeze({
        payloadType,
        encodingName,
        clockRate,
        ...(channels && { channels }),
      }),
      fmtp: size ? Object.freeze({ ...size, ...fmtp }) : fmtp,
    });
  if (declaredRate) return at(declaredRate);
  if (type !== 'audio') return at(90_000);
  // The codec may know better, from its own rules or from the fmtp.
  const format = codec?.fromRtpFormat(at(8000));
  return at(format?.type === 'audio' ? format.sampleRate : 8000);
}
