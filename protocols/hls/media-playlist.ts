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
  readonly segments: readonly Segment[];
}

/** Milliseconds as the seconds of a playlist. */
export function seconds(ms: number): string {
  return (ms / 1000).toFixed(5);
}

/** The tags that stand before a segment's parts and its own line. */
export function segmentPreamble(segment: Segment, previous: Segment | undefined): string {
  return (
    (segment.discontinuity ? '#EXT-X-DISCONTINUITY\n' : '') +
    (segment.init === previous?.init ? '' : `#EXT-X-MAP:URI="${segment.init}"\n`) +
    `#EXT-X-PROGRAM-DATE-TIME:${new Date(segment.wallclock).toISOString()}\n`
  );
}

export function segmentEntry({ durationMs, name }: Segment): string {
  return `#EXTINF:${seconds(durationMs)},\n${name}\n`;
}

export function playlistHead(playlist: MediaPlaylist): string {
  return (
    '#EXTM3U\n#EXT-X-VERSION:6\n' +
    `#EXT-X-TARGETDURATION:${playlist.targetSeconds}\n` +
    `#EXT-X-MEDIA-SEQUENCE:${playlist.mediaSequence}\n` +
    `#EXT-X-DISCONTINUITY-SEQUENCE:${playlist.discontinuitySequence}\n` +
    (playlist.keepsAll ? '#EXT-X-PLAYLIST-TYPE:EVENT\n' : '')
  );
}

export function serializeMediaPlaylist(playlist: MediaPlaylist): string {
  const { segments, hasEnded } = playlist;
  const entries = segments.map(
    (it, index) => segmentPreamble(it, segments[index - 1]) + segmentEntry(it),
  );
  return playlistHead(playlist) + entries.join('') + (hasEnded ? '#EXT-X-ENDLIST\n' : '');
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
    const segment = {
      name: line,
      init: /^URI="(.*)"$/.exec(tags.get('EXT-X-MAP') ?? '')?.[1] ?? '',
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
    segments.push(segment);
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
