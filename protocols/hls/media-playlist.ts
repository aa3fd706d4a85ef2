import { sequenceOf } from './names.js';

/** One entry of a media playlist. */
export interface Segment {
  readonly name: string;
  /** The name of its init segment. */
  readonly init: string;
  readonly durationMs: number;
  /** When it begins, in milliseconds since 1970. */
  readonly wallclock: number;
  readonly discontinuity: boolean;
  /**
   * True if it only takes up time (RFC 8216bis, 4.4.4.7). Chromium and ffmpeg fetch gaps all the
   * same, so a gap bears the name of its init segment, which does them no harm.
   */
  readonly isGap?: boolean;
}

/** A media playlist (RFC 8216, 4.3.3). */
export interface MediaPlaylist {
  readonly targetSeconds: number;
  /** The number of its first segment. */
  readonly mediaSequence: number;
  readonly discontinuitySequence: number;
  /** True if no segment ever leaves it. */
  readonly keepsAll: boolean;
  readonly hasEnded: boolean;
  /** Makes it a playlist that never changes, in which players start this far from the front. */
  readonly vodStartMs?: number;
  readonly segments: readonly Segment[];
}

/** What a low-latency playlist has beside its segments. */
export interface PartTags {
  readonly targetMs: number;
  /** The name of the part that is to come next. */
  readonly hint: string | undefined;
  /** The EXT-X-PART lines of a segment. */
  linesOf(sequence: number): string;
}

/** Milliseconds as the seconds of a playlist. */
export function seconds(ms: number): string {
  return (ms / 1000).toFixed(5);
}

interface SegmentLines {
  readonly date: string;
  readonly entry: string;
}

/** A segment is listed in many versions of a playlist, and its numbers are slow to write. */
const knownLines = new WeakMap<Segment, SegmentLines>();

function linesOf(segment: Segment): SegmentLines {
  let lines = knownLines.get(segment);
  if (!lines) {
    const { wallclock, durationMs, name, isGap } = segment;
    lines = {
      date: `#EXT-X-PROGRAM-DATE-TIME:${new Date(wallclock).toISOString()}\n`,
      entry: `${isGap ? '#EXT-X-GAP\n' : ''}#EXTINF:${seconds(durationMs)},\n${name}\n`,
    };
    knownLines.set(segment, lines);
  }
  return lines;
}

/** The tags that stand before a segment's parts and its own line. `init` is the map so far. */
function segmentPreamble(segment: Segment, init: string | undefined): string {
  // A gap names no map: hls.js hangs if it starts at a gap that has one, and Chromium overlooks it.
  const needsMap = !segment.isGap && segment.init !== init;
  return (
    (segment.discontinuity ? '#EXT-X-DISCONTINUITY\n' : '') +
    (needsMap ? `#EXT-X-MAP:URI="${segment.init}"\n` : '') +
    linesOf(segment).date
  );
}

function playlistHead(playlist: MediaPlaylist): string {
  const type = playlist.vodStartMs === undefined ? 'EVENT' : 'VOD';
  return (
    '#EXTM3U\n#EXT-X-VERSION:6\n' +
    `#EXT-X-TARGETDURATION:${playlist.targetSeconds}\n` +
    `#EXT-X-MEDIA-SEQUENCE:${playlist.mediaSequence}\n` +
    `#EXT-X-DISCONTINUITY-SEQUENCE:${playlist.discontinuitySequence}\n` +
    (playlist.keepsAll ? `#EXT-X-PLAYLIST-TYPE:${type}\n` : '')
  );
}

/** Sends players past the gaps at the front, if they would start there. hls.js can hang on those. */
function startTag({ segments, targetSeconds, hasEnded, vodStartMs }: MediaPlaylist): string {
  if (vodStartMs) return `#EXT-X-START:TIME-OFFSET=${seconds(vodStartMs)},PRECISE=YES\n`;
  const gaps = segments.findIndex(({ isGap }) => !isGap);
  if (gaps <= 0) return '';
  const lengthOf = (some: readonly Segment[]): number =>
    some.reduce((sum, { durationMs }) => sum + durationMs, 0);
  if (!hasEnded && lengthOf(segments.slice(gaps)) > 3000 * targetSeconds) return '';
  return `#EXT-X-START:TIME-OFFSET=${seconds(lengthOf(segments.slice(0, gaps)) + 1)}\n`;
}

/** `open` is the segment that is being written, of which only parts can be listed. */
export function serializeMediaPlaylist(
  playlist: MediaPlaylist,
  parts?: PartTags,
  open?: Segment,
): string {
  const { segments, mediaSequence, hasEnded } = playlist;
  let text = playlistHead(playlist);
  if (parts) {
    text +=
      `#EXT-X-SERVER-CONTROL:CAN-BLOCK-RELOAD=YES,PART-HOLD-BACK=${seconds(3 * parts.targetMs)}\n` +
      `#EXT-X-PART-INF:PART-TARGET=${seconds(parts.targetMs)}\n`;
  } else {
    // With parts, players start near the end, and this would put them further behind.
    text += startTag(playlist);
  }
  let init: string | undefined;
  segments.forEach((segment, index) => {
    const partLines = parts?.linesOf(mediaSequence + index) ?? '';
    text += segmentPreamble(segment, init) + partLines + linesOf(segment).entry;
    if (!segment.isGap) init = segment.init;
  });
  const openLines = parts?.linesOf(mediaSequence + segments.length);
  if (open && openLines) text += segmentPreamble(open, init) + openLines;
  if (parts?.hint) text += `#EXT-X-PRELOAD-HINT:TYPE=PART,URI="${parts.hint}"\n`;
  return hasEnded ? `${text}#EXT-X-ENDLIST\n` : text;
}

/** Reads a playlist that `serializeMediaPlaylist` wrote. Undefined for any other text. */
export function parseMediaPlaylist(text: string): MediaPlaylist | undefined {
  const [first, ...lines] = text.split(/\r?\n/).filter(Boolean);
  const tags = new Map<string, string>();
  const segments: Segment[] = [];
  for (const line of lines) {
    if (line.startsWith('#')) {
      const colon = `${line}:`.indexOf(':');
      tags.set(line.slice(1, colon), line.slice(colon + 1));
      continue;
    }
    const isGap = tags.delete('EXT-X-GAP');
    const segment = {
      name: line,
      init: isGap ? line : (/^URI="(.*)"$/.exec(tags.get('EXT-X-MAP') ?? '')?.[1] ?? ''),
      durationMs: Math.round(parseFloat(tags.get('EXTINF') ?? '') * 1e5) / 100,
      wallclock: Date.parse(tags.get('EXT-X-PROGRAM-DATE-TIME') ?? ''),
      discontinuity: tags.delete('EXT-X-DISCONTINUITY'),
    };
    // These names will be deleted one day, so they must be ours.
    if (sequenceOf(segment.name) === undefined || sequenceOf(segment.init) === undefined)
      return undefined;
    if (!(segment.durationMs >= 0 && segment.durationMs < 1e10) || isNaN(segment.wallclock))
      return undefined;
    tags.delete('EXTINF');
    segments.push(isGap ? { ...segment, isGap } : segment);
  }
  const whole = (tag: string): number => Number(/^\d{1,15}$/.exec(tags.get(tag) ?? '')?.[0]);
  const numbers = {
    targetSeconds: whole('EXT-X-TARGETDURATION'),
    mediaSequence: whole('EXT-X-MEDIA-SEQUENCE'),
    discontinuitySequence: whole('EXT-X-DISCONTINUITY-SEQUENCE'),
  };
  if (first !== '#EXTM3U' || Object.values(numbers).some(isNaN) || !numbers.targetSeconds)
    return undefined;
  const keepsAll = tags.has('EXT-X-PLAYLIST-TYPE');
  return { ...numbers, keepsAll, hasEnded: tags.has('EXT-X-ENDLIST'), segments };
}
