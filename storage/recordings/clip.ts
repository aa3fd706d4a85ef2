import { createHash } from 'node:crypto';
import type { MediaType } from '../../core/format.js';
import { findCodec } from '../../protocols/codecs/table.js';
import { FileLayout } from '../../protocols/mp4/file-layout.js';
import type { ArchiveQuery } from './archive.js';
import type { Piece } from './piece-reader.js';
import { joinedFrames, type StoredFrame } from './joined-frames.js';

/** An ordinary MP4 file that exists only as a list of where its bytes are. */
export interface Clip {
  readonly size: number;
  /** Equal for two clips only if their bytes are. */
  readonly digest: string;
  readonly pieces: readonly Piece[];
}

/** Silent frames for a hole in the audio, which browsers would otherwise close, out of step. */
function* silenceBetween(
  last: StoredFrame,
  next: StoredFrame,
): Generator<Omit<StoredFrame, 'data'> & { data: Buffer }> {
  const { format } = last;
  const until = (next.dts * format.clockRate) / next.format.clockRate;
  let dts = last.dts + (last.duration ?? 0);
  if (until - dts < (last.duration ?? 0) / 2) return;
  const { silence: data, duration: durationOf } = findCodec(format.codec)?.mp4?.(format) ?? {};
  const duration = data && durationOf?.(data);
  for (; data && duration && dts + duration / 2 < until; dts += duration)
    yield { ...last, data, dts, pts: dts, duration };
}

/** Reads the tables of a range, and none of its media. Its memory grows by about 10 MB an hour. */
export async function planClip(query: ArchiveQuery, signal?: AbortSignal): Promise<Clip> {
  const layout = new FileLayout<Piece>(() => undefined);
  const pieces: Piece[] = [];
  const place = (placed: readonly Piece[]): void => {
    for (const piece of placed) {
      const last = pieces.at(-1);
      const isNext =
        last &&
        'path' in last &&
        'path' in piece &&
        last.path === piece.path &&
        last.offset + last.length === piece.offset;
      if (isNext) pieces[pieces.length - 1] = { ...last, length: last.length + piece.length };
      else pieces.push(piece);
    }
  };
  // A track of MP4 may change its format, but not its codec.
  const tracks = new Map<MediaType, { last: StoredFrame }>();
  for await (const { frames } of joinedFrames(query)) {
    signal?.throwIfAborted();
    for (const frame of frames) {
      const { type, codec } = frame.format;
      let track = tracks.get(type);
      if (track?.last.format.codec !== codec) tracks.set(type, (track = { last: frame }));
      else if (type === 'audio')
        for (const silent of silenceBetween(track.last, frame)) place(layout.add(track, silent));
      track.last = frame;
      place(layout.add(track, frame));
    }
    place(layout.flush());
  }
  const head = layout.head();
  const hash = createHash('sha256').update(head).update(String(query.fromMs));
  return {
    size: head.length + layout.mediaBytes,
    digest: hash.digest('base64url'),
    pieces: [head, ...pieces],
  };
}
