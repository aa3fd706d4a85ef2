import { decodeTimeMs } from '../../core/chunks.js';
import { box, fullBox, u32, u64 } from './box.js';
import { fileTitle, trackTitle } from './labels.js';
import { media, movieHeader, trackHeader } from './movie-boxes.js';
import { SampleTable, type Sized, type SizedFrame } from './sample-table.js';

/** The tracks are interleaved in chunks of this length or size. */
const INTERLEAVE = { ms: 500, bytes: 1024 * 1024 };
/** Media that starts later than this is moved to time 0. Less is a decoder's delay, and is kept. */
const MAX_LEAD_IN_SECONDS = 1;
const NORMAL_RATE = 0x10000;

function editList(delay: number, start: number, duration: number): Buffer {
  const empty = delay > 0 ? [u64(delay), u32(0xffffffff, 0xffffffff, NORMAL_RATE)] : [];
  const shown = [u64(duration), u64(start), u32(NORMAL_RATE)];
  return box('edts', fullBox('elst', 1, 0, u32(delay > 0 ? 2 : 1), ...empty, ...shown));
}

/** Follows the source file's flag. Without one, the first of overlapping tracks of a type wins. */
function isDefault(table: SampleTable, tables: readonly SampleTable[]): boolean {
  const { format, firstPts } = table;
  const alike = tables.filter((it) => it.format.type === format.type);
  if (format.selection && alike.some((it) => it.format.selection?.isDefault))
    return format.selection.isDefault;
  const startSeconds = Math.max(firstPts, 0) / format.clockRate;
  return !alike
    .slice(0, alike.indexOf(table))
    .some((it) => it.endPts / it.format.clockRate > startSeconds);
}

/** Lays frames out as an ordinary MP4 file. It holds their tables, and half a second of media. */
export class FileLayout<Data extends Sized = Buffer> {
  mediaBytes = 0;
  readonly #tables = new Map<object, SampleTable<Data> | undefined>();
  readonly #drop: () => void;
  #chunkStartMs = -Infinity;
  #chunkBytes = 0;

  constructor(drop: () => void) {
    this.#drop = drop;
  }

  /** Keeps tracks in this order, whichever has the first frame. */
  expect(tracks: readonly object[]): void {
    for (const track of tracks) if (!this.#tables.has(track)) this.#tables.set(track, undefined);
  }

  /** Takes frames in time order. Returns the media that is to be written next, which is often none. */
  add(track: object, frame: SizedFrame<Data>): (Data | Buffer)[] {
    const table = this.#tables.get(track) ?? new SampleTable<Data>(frame.format);
    this.#tables.set(track, table);
    const timeMs = decodeTimeMs(frame);
    const isDue =
      timeMs - this.#chunkStartMs >= INTERLEAVE.ms ||
      this.#chunkBytes >= INTERLEAVE.bytes ||
      table.changesWith(frame.format);
    const written = isDue ? this.flush() : [];
    if (isDue) this.#chunkStartMs = timeMs;
    if (table.add(frame)) this.#chunkBytes += frame.data.length;
    else this.#drop();
    return written;
  }

  flush(): (Data | Buffer)[] {
    this.#chunkBytes = 0;
    return [...this.#tables.values()].flatMap((table) => {
      const samples = table?.place(this.mediaBytes) ?? [];
      for (const { length } of samples) this.mediaBytes += length;
      return samples;
    });
  }

  /** All that stands before the media: `ftyp`, `moov` and the header of `mdat`. */
  head(): Buffer {
    const type = box('ftyp', Buffer.from('isom'), u32(512), Buffer.from('isomiso2mp41'));
    const mdat = Buffer.concat([u32(1), Buffer.from('mdat'), u64(16 + this.mediaBytes)]);
    // The offsets depend on its size, which grows if they come to need 64 bits.
    for (let size = 0; ;) {
      const head = Buffer.concat([type, this.#movie(size), mdat]);
      if (head.length === size) return head;
      size = head.length;
    }
  }

  #movie(base: number): Buffer {
    const rank = ({ format }: SampleTable): number => Number(format.type !== 'video');
    const tables = [...this.#tables.values()]
      .flatMap((it) => (it?.isEmpty === false ? it : []))
      .sort((a, b) => rank(a) - rank(b));
    const timescale = Math.max(...tables.map(({ format }) => format.clockRate), 1000);
    const earliest = Math.min(...tables.map(({ firstPts, format }) => firstPts / format.clockRate));
    const zeroSeconds = earliest > MAX_LEAD_IN_SECONDS ? earliest : 0;
    let longest = 0;
    const tracks = tables.map((table, index) => {
      const { format, firstDts, firstPts, endPts } = table;
      const zero = Math.round(zeroSeconds * format.clockRate);
      const scale = timescale / format.clockRate;
      // What lies before 0 is only there to be decoded, as an encoder's lead-in is.
      const start = Math.max(firstPts, zero, firstDts);
      const delay = Math.round((start - zero) * scale);
      const shown = Math.max(Math.ceil((endPts - start) * scale), 0);
      longest = Math.max(longest, delay + shown);
      const { sampleTable, duration } = table.build(base);
      return box(
        'trak',
        trackHeader(index + 1, table.headerFormat, delay + shown, {
          isDefault: isDefault(table, tables),
          group: format.selection?.group ?? 0,
        }),
        editList(delay, start - firstDts, shown),
        media(format, duration, sampleTable),
        trackTitle(format.labels),
      );
    });
    const title = tables.map(({ format }) => format.labels?.fileTitle).find(Boolean);
    const header = movieHeader(timescale, longest, tracks.length + 1);
    return box('moov', header, ...tracks, fileTitle(title));
  }
}
