import { MillraceError } from '../../core/errors.js';
import type { Format } from '../../core/format.js';
import { invalidOption } from '../../core/options.js';
import { quote } from '../../core/redact.js';
import { aac } from './aac/codec.js';
import { av1 } from './av1/codec.js';
import type { Codec } from './codec.js';
import { flac } from './flac.js';
import { h264 } from './h264/codec.js';
import { h265 } from './h265/codec.js';
import { mjpeg } from './mjpeg/codec.js';
import { onvifMetadata } from './onvif-metadata/codec.js';
import { opus } from './opus/codec.js';
import { l16, pcma, pcmu } from './pcm/codec.js';
import { vp9 } from './vp9/codec.js';

const BUILT_IN: readonly Codec[] = [
  h264,
  h265,
  av1,
  vp9,
  mjpeg,
  aac,
  opus,
  pcma,
  pcmu,
  l16,
  flac,
  onvifMetadata,
];

const byName = new Map<string, Codec>();
const byEncoding = new Map<string, Codec>();
BUILT_IN.forEach(registerCodec);

/**
 * Adds a codec of your own to the table. It replaces any entry of the same name or encoding.
 *
 * @example
 * ```ts
 * import { registerCodec, type CodecContext, type Depacketizer, type Format } from 'millrace';
 *
 * const format: Format = { type: 'application', codec: 'text', clockRate: 1000 };
 *
 * function createDepacketizer(_: unknown, { emit }: CodecContext): Depacketizer {
 *   return {
 *     add({ payload, pts, wallclock, discontinuity }) {
 *       emit({ format, data: payload, pts, dts: pts, keyframe: true, wallclock, discontinuity });
 *     },
 *     flush() {},
 *   };
 * }
 *
 * registerCodec({
 *   name: 'text',
 *   type: 'application',
 *   encodingNames: ['T140'],
 *   fromRtpFormat: () => format,
 *   toRtpFormat: (_, payloadType) => ({
 *     ...format,
 *     rtpmap: { payloadType, encodingName: 'T140', clockRate: 1000 },
 *     fmtp: {},
 *   }),
 *   createDepacketizer,
 *   packetize: ({ data }) => [{ payload: data, marker: true }],
 * });
 * ```
 */
export function registerCodec(codec: Codec): void {
  if (!codec.name || codec.name !== codec.name.toLowerCase()) {
    throw invalidOption('codec.name', 'a name in lower case', codec.name);
  }
  for (const [encoding, known] of byEncoding) {
    if (known.name === codec.name) byEncoding.set(encoding, codec);
  }
  byName.set(codec.name, codec);
  for (const encoding of codec.encodingNames) byEncoding.set(encoding.toLowerCase(), codec);
}

/** The entry for a format's `codec`, such as `h264`. */
export function findCodec(name: string): Codec | undefined {
  return byName.get(name);
}

/** The entry for an SDP encoding name in any case, such as `MPEG4-GENERIC`. */
export function findCodecByEncoding(encodingName: string): Codec | undefined {
  return byEncoding.get(encodingName.toLowerCase());
}

/** The entry for the type of an MP4 sample entry, such as `avc1`. */
export function findCodecBySampleEntry(type: string): Codec | undefined {
  const found = [...byName.values()].filter((codec) => codec.sampleEntryTypes?.includes(type));
  // Programs registered their own AV1 and VP9 before the table had any, under whatever name.
  return found.find((codec) => codec !== av1 && codec !== vp9) ?? found[0];
}

/** The frame rate that a format's parameter sets declare. */
export function frameRateOf(format: Format): number | undefined {
  const sets = format.type === 'video' ? format.parameterSets : undefined;
  return sets?.map((set) => findCodec(format.codec)?.frameRateIn?.(set)).find(Boolean);
}

/** The same as `findCodec`, less the entries that only files have. */
export function findRtpCodec(name: string): Codec | undefined {
  return fitsRtp({ codec: name }) ? byName.get(name) : undefined;
}

/** True if a track's frames can be sent as RTP. */
export function fitsRtp({ codec }: { readonly codec: string }): boolean {
  return (byName.get(codec)?.encodingNames.length ?? 0) > 0;
}

/** The entry for a format's `codec`. Throws if there is none. */
export function requireCodec(name: string): Codec {
  const codec = byName.get(name);
  if (codec) return codec;
  throw new MillraceError(
    'UNSUPPORTED_CODEC',
    `The codec ${quote(name)} is not one of ${[...byName.keys()].join(', ')}. ` +
      'Choose another in the sender, or add it with registerCodec().',
  );
}

/** Throws unless frames can be made of a track's RTP packets. */
export function requireRtpCodec(name: string): void {
  if (fitsRtp({ codec: requireCodec(name).name })) return;
  throw new MillraceError(
    'UNSUPPORTED_CODEC',
    `The codec ${quote(name)} is read from files, and not from RTP. ` +
      'Choose another in the sender, or add it with registerCodec().',
  );
}

/** The entries that a track may turn out to be, when its SDP says `name`. */
export function lookalikesOf(name: string): Codec[] {
  const known = [...byName.values()].filter((codec) => 'recognises' in codec);
  const others = known.filter((codec) => codec.name !== name);
  return others.length < known.length ? others : [];
}
