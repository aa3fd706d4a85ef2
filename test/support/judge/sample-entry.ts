import { boxAt, readBoxes } from './boxes.js';

/** The bytes of a sample entry before its child boxes (ISO/IEC 14496-12, 12.1.3 and 12.2.3). */
const VISUAL_FIELDS = 78;
const AUDIO_FIELDS = 28;
const MPEG_4_AUDIO = 0x40;

export interface SampleEntry {
  /** Such as `avc1`. */
  readonly type: string;
  /** The RFC 6381 name. For a codec that is not known here, only its first element. */
  readonly codecString: string;
  /** For H.264 and H.265: the size of the length before each NAL unit. */
  readonly nalLengthBytes?: number;
  /** For FLAC: the least and the greatest block size. */
  readonly blockSizes?: readonly [number, number];
}

/** ISO/IEC 14496-15, E.3. */
function hevcName(hvcC: Buffer): string {
  const profile = ['', 'A', 'B', 'C'][hvcC[1] >> 6] + (hvcC[1] & 0x1f);
  const bits = [...hvcC.readUInt32BE(2).toString(2).padStart(32, '0')];
  const compatibility = parseInt(bits.reverse().join(''), 2).toString(16);
  const level = (hvcC[1] & 0x20 ? 'H' : 'L') + hvcC[12];
  const constraints = [...hvcC.subarray(6, 12)].map((byte) => byte.toString(16));
  while (constraints.at(-1) === '0') constraints.pop();
  return [profile, compatibility, level, ...constraints].join('.');
}

/** From the descriptors of ISO/IEC 14496-1, 7.2.6. */
function mpeg4Name(esds: Buffer): string {
  const contentOf = (descriptor: number) => {
    let at = descriptor + 1;
    while (esds[at] & 0x80) at++;
    return at + 1;
  };
  const decoderConfig = contentOf(contentOf(4) + 3);
  if (esds[decoderConfig] !== MPEG_4_AUDIO) return esds[decoderConfig].toString(16);
  const config = esds.readUInt16BE(contentOf(decoderConfig + 13));
  const objectType = config >> 11;
  return `40.${objectType === 31 ? 32 + ((config >> 5) & 0x3f) : objectType}`;
}

const twoDigits = (value: number) => String(value).padStart(2, '0');

/** AV1 in ISOBMFF, 2.3.3 and 5. */
function av1Name([, profileAndLevel, flags]: Buffer): string {
  const depth = [8, 8, 10, 12][(flags >> 5) & 3];
  const level = twoDigits(profileAndLevel & 0x1f) + 'MH'[flags >> 7];
  return [profileAndLevel >> 5, level, twoDigits(depth)].join('.');
}

/** The VP codec ISOBMFF binding. The last five fields may be left out for 4:2:0. */
function vp9Name(vpcC: Buffer): string {
  const subsampling = (vpcC[6] >> 1) & 7;
  const all = [vpcC[4], vpcC[5], vpcC[6] >> 4, subsampling, ...vpcC.subarray(7, 10), vpcC[6] & 1];
  return all
    .slice(0, subsampling < 2 ? 3 : 8)
    .map(twoDigits)
    .join('.');
}

export function readSampleEntry(stsd: Buffer): SampleEntry {
  const [{ type, content }] = readBoxes(stsd.subarray(8));
  const visual = (child: string) => boxAt(content.subarray(VISUAL_FIELDS), child)!;
  const audio = (child: string) => boxAt(content.subarray(AUDIO_FIELDS), child)!;
  if (type === 'avc1' || type === 'avc3') {
    const avcC = visual('avcC');
    const codecString = `${type}.${avcC.toString('hex', 1, 4)}`;
    return { type, codecString, nalLengthBytes: (avcC[4] & 3) + 1 };
  }
  if (type === 'hvc1' || type === 'hev1') {
    const hvcC = visual('hvcC');
    return { type, codecString: `${type}.${hevcName(hvcC)}`, nalLengthBytes: (hvcC[21] & 3) + 1 };
  }
  if (type === 'av01') return { type, codecString: `av01.${av1Name(visual('av1C'))}` };
  if (type === 'vp09') return { type, codecString: `vp09.${vp9Name(visual('vpcC'))}` };
  if (type === 'mp4a') return { type, codecString: `mp4a.${mpeg4Name(audio('esds'))}` };
  if (type === 'fLaC') {
    const dfLa = audio('dfLa');
    return { type, codecString: type, blockSizes: [dfLa.readUInt16BE(8), dfLa.readUInt16BE(10)] };
  }
  return { type, codecString: type };
}
