import type { InputTrack, InputVideoTrack } from 'mediabunny';
import { labelsOf, presentationOf, type Presentation } from '../../core/format.js';
import type { StoredFormat } from '../../protocols/codecs/codec.js';
import { findCodec } from '../../protocols/codecs/table.js';
import { codecOf, formatOf, type TrackDetails } from '../../protocols/matroska/formats.js';
import type { TrackEntry } from '../../protocols/matroska/outline.js';
import { box, u16, u8 } from '../../protocols/mp4/box.js';

/** The numbers of ISO/IEC 23091-2, by the names of WebCodecs. */
const PRIMARIES = { bt709: 1, bt470bg: 5, smpte170m: 6, bt2020: 9, smpte432: 12 };
const TRANSFERS = { bt709: 1, smpte170m: 6, linear: 8, 'iec61966-2-1': 13, pq: 16, hlg: 18 };
const MATRICES = { rgb: 0, bt709: 1, bt470bg: 5, smpte170m: 6, 'bt2020-ncl': 9 };

const MAX_STRETCH = 100;

/** A track that cannot be read has only a name for messages. */
export interface DescribedTrack {
  readonly codec: string;
  readonly stored?: StoredFormat;
}

async function detailsOf(track: InputTrack): Promise<TrackDetails> {
  if (!track.isVideoTrack() && !track.isAudioTrack()) return {};
  const given = (await track.getDecoderConfig())?.description as Uint8Array | undefined;
  const description = given && Buffer.from(given);
  if (track.isVideoTrack()) {
    const size = { width: await track.getCodedWidth(), height: await track.getCodedHeight() };
    return { description, size };
  }
  return {
    description,
    sampleRate: await track.getSampleRate(),
    channels: await track.getNumberOfChannels(),
    layout: await track.getCodec(),
  };
}

/** Only VP9 needs the container's word. The other codecs have their colours in their frames. */
async function colourBoxOf(track: InputVideoTrack): Promise<string | undefined> {
  if ((await track.getCodec()) !== 'vp9') return undefined;
  const space = (await track.getColorSpace()) as Record<string, unknown>;
  const codeOf = (codes: Record<string, number>, name: unknown): number => codes[String(name)] ?? 2;
  const codes = [
    codeOf(PRIMARIES, space.primaries),
    codeOf(TRANSFERS, space.transfer),
    codeOf(MATRICES, space.matrix),
  ];
  if (codes.every((code) => code === 2)) return undefined;
  const range = u8(space.fullRange === true ? 0x80 : 0);
  return box('colr', Buffer.from('nclx'), u16(...codes), range).toString('base64');
}

/** mediabunny rounds the stretched size to whole pixels, so this finds the plainest ratio that fits. */
async function pixelAspectOf(track: InputVideoTrack): Promise<Presentation['pixelAspect']> {
  const { num, den } = await track.getPixelAspectRatio();
  if (num === den) return undefined;
  const side = num > den ? await track.getCodedWidth() : await track.getCodedHeight();
  const stretch = Math.max(num, den) / Math.min(num, den);
  for (let short = 1; short <= side && stretch < MAX_STRETCH; short++) {
    const long = Math.round(short * stretch);
    if (Math.abs(long / short - stretch) * side <= 0.5)
      return num > den ? [long, short] : [short, long];
  }
  return undefined;
}

async function presentationOfTrack(track: InputVideoTrack): Promise<Presentation> {
  const mirrored = await track.getFlip();
  const rotation = await track.getRotation();
  return presentationOf({
    // mediabunny mirrors after it has turned, and a format before.
    rotation: mirrored ? (360 - rotation) % 360 : rotation,
    mirrored,
    pixelAspect: await pixelAspectOf(track),
    colourBoxes: await colourBoxOf(track),
  });
}

/** `track` is undefined where mediabunny leaves it out: subtitles, and what is encrypted or compressed. */
export async function describeTrack(
  entry: TrackEntry,
  track: InputTrack | undefined,
  fileTitle: string | undefined,
): Promise<DescribedTrack> {
  const details = track ? await detailsOf(track) : {};
  const codec = codecOf(entry, details.layout);
  if (!findCodec(codec)) return { codec };
  if (!track) return { codec: `${codec} that is encrypted, compressed or disabled` };
  const stored = formatOf(entry, details);
  if (!stored) return { codec: `${codec} with a header that cannot be read` };
  const language = await track.getLanguageCode();
  const format = {
    ...stored.format,
    ...(track.isVideoTrack() && (await presentationOfTrack(track))),
    // Players choose one of a group, so that two languages are not heard at once.
    selection: { isDefault: (await track.getDisposition()).default, group: entry.type - 1 },
    ...labelsOf({
      // mediabunny prefers the newer language tag, whose two letters MP4 has no place for.
      language: language.length === 3 ? language : entry.language,
      title: (await track.getName()) ?? undefined,
      fileTitle,
    }),
  };
  return { codec, stored: { ...stored, format } };
}
