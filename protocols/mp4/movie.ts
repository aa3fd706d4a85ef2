import type { MediaType } from '../../core/format.js';
import type { StoredFormat } from '../codecs/codec.js';
import { findCodecBySampleEntry } from '../codecs/table.js';
import { boxesIn, FieldReader, findBox, malformed } from './box-reader.js';
import { readEdits, type Edits } from './edit-list.js';
import { readLabels } from './labels.js';
import { entryPresentation, trackPresentation, VISUAL_FIELDS_BYTES } from './presentation.js';
import { nameUnreadable } from './unreadable.js';

const MAX_ENTRIES = 1024;
const MIN_ENTRY_BYTES = 28;
const ENABLED = 1;
/** By the version of a QuickTime `SoundDescription`. ISO's is 0. */
const AUDIO_FIELDS_BYTES = [28, 44, 64];
const HANDLERS: Readonly<Record<string, MediaType>> = { vide: 'video', soun: 'audio' };

/** The values that a fragment's samples have unless it says otherwise (ISO/IEC 14496-12, 8.8.3). */
export interface SampleDefaults {
  readonly entry: number;
  readonly duration: number;
  readonly size: number;
  readonly flags: number;
}

/** What `moov` says of one track. */
export interface MovieTrack extends Edits {
  readonly id: number;
  readonly type: MediaType;
  /** The name in the codec table, or else the type of its sample entry. */
  readonly codec: string;
  /** If its first sample entry cannot be read: what it holds, in a user's words. */
  readonly unreadable: string | undefined;
  readonly clockRate: number;
  /** One for each sample entry; undefined where the codec table cannot read it. */
  readonly entries: readonly (StoredFormat | undefined)[];
  readonly sampleTable: Buffer | undefined;
  readonly defaults: SampleDefaults | undefined;
}

/** The tracks of a `moov` box's content (ISO/IEC 14496-12, 8.2). */
export function readMovie(moov: Buffer): MovieTrack[] {
  const movieRate = readTimescale('mvhd', findBox(moov, 'mvhd'));
  const defaults = new Map<number, SampleDefaults>();
  for (const content of allOf('trex', findBox(moov, 'mvex'))) {
    const trex = new FieldReader('trex', content);
    defaults.set(trex.u32(), {
      entry: trex.u32(),
      duration: trex.u32(),
      size: trex.u32(),
      flags: trex.u32(),
    });
  }
  return allOf('trak', moov).map((trak) => readTrack(moov, trak, movieRate, defaults));
}

/** The contents of the boxes of one type. */
function allOf(wanted: string, bytes: Buffer | undefined): Buffer[] {
  const found = [];
  for (const [type, content] of bytes ? boxesIn(bytes) : []) {
    if (type === wanted && found.push(content) > MAX_ENTRIES) {
      throw malformed(`it has more than ${MAX_ENTRIES} ${type} boxes`);
    }
  }
  return found;
}

function readTimescale(type: string, content: Buffer | undefined): number {
  const header = new FieldReader(type, content);
  header.skip(header.version === 1 ? 16 : 8);
  return header.u32();
}

function readTrack(
  moov: Buffer,
  trak: Buffer,
  movieRate: number,
  defaults: Map<number, SampleDefaults>,
): MovieTrack {
  const header = new FieldReader('tkhd', findBox(trak, 'tkhd'));
  header.skip(header.version === 1 ? 16 : 8);
  const id = header.u32();
  header.skip(header.version === 1 ? 20 : 16);
  const selection = { isDefault: (header.flags & ENABLED) > 0, group: header.u32() & 0xffff };
  const type =
    HANDLERS[findBox(trak, 'mdia', 'hdlr')?.toString('latin1', 8, 12) ?? ''] ?? 'application';
  const clockRate = readTimescale('mdhd', findBox(trak, 'mdia', 'mdhd'));
  const sampleTable = findBox(trak, 'mdia', 'minf', 'stbl');
  const entries: (StoredFormat | undefined)[] = [];
  let entryType: string | undefined;
  let unreadable: string | undefined = 'unknown';
  const listed = findBox(sampleTable, 'stsd')?.subarray(8) ?? Buffer.alloc(0);
  const ofTrack = trackPresentation(moov, trak, listed);
  const labels = readLabels(moov, trak);
  for (const [name, content] of boxesIn(listed)) {
    entryType ??= name;
    const stored = clockRate > 0 ? readEntry(name, content, type, clockRate) : undefined;
    if (entries.length === 0)
      unreadable = stored ? undefined : nameUnreadable(name, findInEntry(content, type, 'esds'));
    const shown = type === 'video' && { ...ofTrack, ...entryPresentation(content) };
    const entry = stored && {
      ...stored,
      format: { ...stored.format, ...shown, ...labels, selection },
    };
    if (entries.push(entry) >= MAX_ENTRIES) break;
  }
  const codec =
    entries[0]?.format.codec ?? (entryType?.replace(/[^\w.-]/g, '') ?? '').toLowerCase();
  const edits = readEdits(findBox(trak, 'edts', 'elst'), movieRate > 0 ? clockRate / movieRate : 0);
  // The edit list of a fragmented file was written before its length was known.
  const end = defaults.has(id) ? Infinity : edits.end;
  return {
    id,
    type,
    codec: codec || 'unknown',
    unreadable,
    clockRate,
    entries,
    ...edits,
    end,
    sampleTable,
    defaults: defaults.get(id),
  };
}

function readEntry(
  name: string,
  content: Buffer,
  type: MediaType,
  clockRate: number,
): StoredFormat | undefined {
  const codec = findCodecBySampleEntry(name);
  if (codec?.type !== type || content.length < MIN_ENTRY_BYTES) return undefined;
  const size = { width: content.readUInt16BE(24), height: content.readUInt16BE(26) };
  const find = (wanted: string): Buffer | undefined => findInEntry(content, type, wanted);
  return codec.fromSampleEntry?.(find, clockRate, type === 'video' ? size : undefined);
}

function findInEntry(content: Buffer, type: MediaType, wanted: string): Buffer | undefined {
  if (content.length < MIN_ENTRY_BYTES) return undefined;
  const start =
    type === 'video' ? VISUAL_FIELDS_BYTES : AUDIO_FIELDS_BYTES[content.readUInt16BE(8)];
  const boxes = content.subarray(start ?? content.length);
  // QuickTime puts the audio configuration inside a `wave` box.
  return findBox(boxes, wanted) ?? findBox(boxes, 'wave', wanted);
}
