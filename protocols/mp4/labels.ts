// The languages and titles of an MP4 file and its tracks.
import { labelsOf, type Labels } from '../../core/format.js';
import { box, fullBox, u32, zeros } from './box.js';
import { findBox } from './box-reader.js';

const UTF_8 = 1;
/** QuickTime's language codes, which lie below those of ISO 639-2. */
const MAC_LANGUAGES = (
  'eng fra deu ita nld swe spa dan por nor heb jpn ara fin ell isl mlt tur hrv zho ' +
  'urd hin tha kor lit pol hun est lav sme fao fas rus zho nld gle sqi ron ces slk'
).split(' ');
/** What muxers call a handler by themselves. Any other name is one that players show as a title. */
const STOCK_HANDLER = /handler|^core media|^iso media|^(?:video|audio|application)$/i;

function textOf(bytes: Buffer | undefined): string | undefined {
  return bytes?.toString('utf8', 0, 4096).split('\0')[0];
}

function readLanguage(mdhd: Buffer | undefined): string | undefined {
  const at = mdhd?.[0] === 1 ? 32 : 20;
  if (!mdhd || mdhd.length < at + 2) return undefined;
  const code = mdhd.readUInt16BE(at);
  if (code < 0x400) return MAC_LANGUAGES[code];
  return String.fromCharCode(...[10, 5, 0].map((shift) => 0x60 + ((code >> shift) & 31)));
}

/** From the content of `moov` or `trak`, as iTunes, QuickTime or 3GPP has it. */
function readTitle(parent: Buffer): string | undefined {
  const udta = findBox(parent, 'udta');
  const quickTime = findBox(udta, '©nam');
  return textOf(
    findBox(findBox(udta, 'meta')?.subarray(4), 'ilst', '©nam', 'data')?.subarray(8) ??
      findBox(udta, 'name') ??
      quickTime?.subarray(4) ??
      findBox(udta, 'titl')?.subarray(6),
  );
}

function readHandlerName(trak: Buffer): string | undefined {
  const field = findBox(trak, 'mdia', 'hdlr')?.subarray(24) ?? zeros(0);
  // QuickTime puts the length first.
  const name = textOf(field[0] === field.length - 1 ? field.subarray(1) : field);
  return STOCK_HANDLER.test(name ?? '') ? undefined : name;
}

export function readLabels(moov: Buffer, trak: Buffer): { labels?: Labels } {
  return labelsOf({
    language: readLanguage(findBox(trak, 'mdia', 'mdhd')),
    title: readTitle(trak),
    handlerName: readHandlerName(trak),
    fileTitle: readTitle(moov),
  });
}

/** Three letters in five bits each (ISO/IEC 14496-12, 8.4.2.3). */
export function languageCode({ language = 'und' }: Labels = {}): number {
  return Buffer.from(language).reduce((code, letter) => ((code << 5) | (letter & 31)) & 0x7fff, 0);
}

export function trackTitle({ title }: Labels = {}): Buffer {
  return title ? box('udta', box('name', Buffer.from(title))) : zeros(0);
}

export function fileTitle(title: string | undefined): Buffer {
  if (!title) return zeros(0);
  const handler = fullBox('hdlr', 0, 0, u32(0), Buffer.from('mdirappl'), zeros(9));
  const list = box('ilst', box('©nam', box('data', u32(UTF_8, 0), Buffer.from(title))));
  return box('udta', fullBox('meta', 0, 0, handler, list));
}
