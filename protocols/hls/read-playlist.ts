// The playlists of other servers (RFC 8216), as far as reading their media needs them.
import { getOptions, parse, setOptions, type types } from 'hls-parser';
import { MillraceError } from '../../core/errors.js';
import { quote } from '../../core/redact.js';

export const MAX_PLAYLIST_BYTES = 8 * 1024 * 1024;
/** More than a day in segments of 2 s. */
const MAX_SEGMENTS = 50_000;
/** hls-parser compares each variant with every line, so a multivariant playlist must be short. */
const MAX_LINES = { media: 4 * MAX_SEGMENTS, multivariant: 1000 };
/** hls-parser is given only the addresses and the tags that matter, since others can make it throw. */
const NEEDED_LINE =
  /^[ \t]*(?:[^#\s]|#EXT(?:M3U|INF:|-X-(?:TARGETDURATION:|MEDIA-SEQUENCE:|PLAYLIST-TYPE:|ENDLIST|BYTERANGE:|DISCONTINUITY(?!-)|GAP|KEY:|MAP:|STREAM-INF:|MEDIA:))).*/gm;

export interface ByteRange {
  readonly offset: number;
  readonly length: number;
}

/** A file, or a part of one. */
export interface Resource {
  readonly uri: string;
  readonly range: ByteRange | undefined;
}

export interface ListedSegment extends Resource {
  readonly sequence: number;
  readonly durationMs: number;
  readonly discontinuity: boolean;
  readonly isGap: boolean;
  readonly init: Resource | undefined;
  /** For AES-128. */
  readonly key: { readonly uri: string; readonly iv: Buffer } | undefined;
}

export interface SegmentList {
  readonly segments: readonly ListedSegment[];
  readonly targetMs: number;
  readonly hasEnded: boolean;
}

/** The playlists to read out of a multivariant one. */
export interface ChosenVariant {
  readonly uri: string;
  readonly audioUri: string | undefined;
}

export function invalidPlaylist(found: string): MillraceError {
  return new MillraceError('PLAYLIST_INVALID', `The HLS playlist cannot be read: ${found}.`);
}

function tooLong(what: string): MillraceError {
  return new MillraceError('LIMIT_EXCEEDED', `The HLS playlist has more than ${what}.`);
}

function neededLines(text: string): string {
  const maxLines = MAX_LINES[/#EXT-X-(?:STREAM-INF|MEDIA):/.test(text) ? 'multivariant' : 'media'];
  const lines: string[] = [];
  let addresses = 0;
  for (const [line] of text.matchAll(NEEDED_LINE)) {
    if (lines.push(line.trim()) > maxLines) throw tooLong(`${maxLines} lines`);
    if (!lines.at(-1)?.startsWith('#') && ++addresses > MAX_SEGMENTS)
      throw tooLong(`${MAX_SEGMENTS} segments`);
  }
  if (!lines[0]?.startsWith('#EXTM3U')) throw invalidPlaylist('it does not begin with #EXTM3U');
  return lines.join('\n');
}

function resourceOf(entry: { uri: string; byterange?: ByteRange | undefined }): Resource {
  const { uri, byterange } = entry;
  const range = byterange && { offset: Math.max(byterange.offset, 0), length: byterange.length };
  const isRange = !range || (Number.isSafeInteger(range.offset + range.length) && range.length > 0);
  if (!uri || !isRange) throw invalidPlaylist('an address or a byte range is not valid');
  return { uri, range };
}

function keyOf({ key, mediaSequenceNumber }: types.Segment): ListedSegment['key'] {
  if (!key || key.method === 'NONE') return undefined;
  const { method, format = 'identity', uri } = key;
  if (method !== 'AES-128' || format !== 'identity') {
    const name = quote(format === 'identity' ? method : `${method}, ${format}`);
    const message = `The HLS stream is encrypted with ${name}. Only AES-128 with a plain key can be read.`;
    throw new MillraceError('ENCRYPTION_UNSUPPORTED', message);
  }
  if (!uri) throw invalidPlaylist('a key has no URI');
  // Without an IV, the segment's number is one (RFC 8216, 5.2).
  const iv = Buffer.alloc(16);
  const stated = key.iv && Buffer.from(key.iv).subarray(-iv.length);
  if (stated) iv.set(stated, iv.length - stated.length);
  else iv.writeBigUInt64BE(BigInt(mediaSequenceNumber), 8);
  return { uri, iv };
}

function segmentsOf(playlist: types.MediaPlaylist): SegmentList {
  const segments = playlist.segments
    .filter(({ uri }) => uri)
    .map((segment) => ({
      ...resourceOf(segment),
      sequence: segment.mediaSequenceNumber,
      durationMs: 1000 * segment.duration || 0,
      discontinuity: segment.discontinuity ?? false,
      isGap: segment.gap ?? false,
      // Its type does not say that it is null for MPEG-TS.
      init: (segment.map as unknown) ? resourceOf(segment.map) : undefined,
      key: keyOf(segment),
    }));
  if (!segments.every(({ sequence }) => Number.isSafeInteger(sequence)))
    throw invalidPlaylist('its media sequence is no whole number');
  return {
    segments,
    targetMs: 1000 * Math.min(Math.max(playlist.targetDuration || 0, 1), 600),
    hasEnded: playlist.endlist || playlist.playlistType === 'VOD',
  };
}

/** Video that can be read counts most, and then audio that can. */
function fitness({ codecs = 'avc1' }: types.Variant): number {
  return 2 * Number(/avc[13]|hvc1|hev1/.test(codecs)) + Number(!/[ae]c-[34]/.test(codecs));
}

function chooseVariant({ variants }: types.MasterPlaylist): ChosenVariant {
  const [best] = variants
    .filter(({ uri }) => typeof uri === 'string')
    .sort((a, b) => fitness(b) - fitness(a) || b.bandwidth - a.bandwidth);
  if (!best) throw invalidPlaylist('it lists no variant');
  const audio = best.audio.find(({ isDefault }) => isDefault) ?? best.audio[0];
  return { uri: best.uri, audioUri: audio?.uri === best.uri ? undefined : audio?.uri };
}

/** Throws `PLAYLIST_INVALID`, `ENCRYPTION_UNSUPPORTED` or `LIMIT_EXCEEDED`. */
export function readPlaylist(bytes: Buffer): SegmentList | ChosenVariant {
  // The parser's options are global, and the application may use it too.
  const { strictMode = false, silent = false } = getOptions();
  setOptions({ strictMode: false, silent: true });
  try {
    const playlist = parse(neededLines(bytes.toString().trimStart()));
    return playlist.isMasterPlaylist ? chooseVariant(playlist) : segmentsOf(playlist);
  } catch (thrown) {
    throw thrown instanceof MillraceError ? thrown : invalidPlaylist('one of its tags is damaged');
  } finally {
    setOptions({ strictMode, silent });
  }
}
