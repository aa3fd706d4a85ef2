import { sleep, type Clock } from '../../core/clock.js';
import type { Target } from '../../net/http/client/response.js';
import type { ListedSegment, SegmentList } from '../../protocols/hls/read-playlist.js';
import type { Loaded } from './hls-downloads.js';

/** A live playlist is joined this far from its end (RFC 8216, 6.3.3). */
const START_SEGMENTS = 3;
/** A cache may give a playlist that is this far behind one that it gave before. */
const STALE_SEGMENTS = 2;

/** The last segment that was read of a live playlist, so that a new connection does not repeat it. */
export interface Bookmark {
  last?: ListedSegment;
}

export interface FollowerSetup {
  readonly reload: (target: Target) => Promise<Loaded<SegmentList>>;
  readonly clock: Clock;
  readonly signal: AbortSignal;
  /** Undefined for a playlist that is read whole. */
  readonly bookmark: Bookmark | undefined;
}

/** A segment whose turn it is. */
export interface DueSegment {
  readonly segment: ListedSegment;
  readonly source: Target;
  /** How many before it left the playlist before they were read. */
  readonly missed: number;
}

/** A query may be a token that changes with each request. */
function isSame(a: ListedSegment, b: ListedSegment | undefined): boolean {
  return a.sequence === b?.sequence && a.uri.split('?')[0] === b.uri.split('?')[0];
}

/** The number of the first segment to read. */
function startOf({ segments }: SegmentList, bookmark: Bookmark | undefined): number | undefined {
  if (!bookmark) return segments[0]?.sequence;
  const read = segments.find((it) => isSame(it, bookmark.last));
  if (read) return read.sequence + 1;
  return segments.slice(-START_SEGMENTS).find(({ isGap }) => !isGap)?.sequence;
}

/** The segments of a playlist in turn, until it ends. A live one is loaded again when they run out. */
export async function* followPlaylist(
  first: Loaded<SegmentList>,
  { reload, clock, signal, bookmark }: FollowerSetup,
): AsyncGenerator<DueSegment, undefined> {
  let next: number | undefined;
  let hasRestarted = false;
  for (let playlist = first; ; playlist = await reload(playlist.source)) {
    const { segments, source, targetMs } = playlist;
    const loadedMs = clock.now();
    if ((segments.at(-1)?.sequence ?? Infinity) + 1 + STALE_SEGMENTS < (next ?? 0)) {
      hasRestarted = true;
      next = segments[0]?.sequence;
    }
    next ??= startOf(playlist, bookmark);
    for (const listed of segments) {
      if (next === undefined || listed.sequence < next) continue;
      const segment = hasRestarted ? { ...listed, discontinuity: true } : listed;
      yield { segment, source, missed: listed.sequence - next };
      hasRestarted = false;
      next = listed.sequence + 1;
    }
    if (playlist.hasEnded) return;
    // A playlist that has not changed may be asked for again after half its target (RFC 8216, 6.3.4).
    await sleep(clock, Math.max(loadedMs + targetMs / 2 - clock.now(), 0), signal);
  }
}
