// The rules for the step from one version of a media playlist to a later one.
import type { types } from 'hls-parser';
import { complete, fileOf, partsOf, secondsOf, type Playlist } from './read-playlist.js';
import { breach } from './verdict.js';

const ROUNDING_SECONDS = 0.002;

/** Each entry by its media sequence number, with its discontinuity sequence number. */
function numbered({ entries, mediaSequenceBase = 0, discontinuitySequenceBase = 0 }: Playlist) {
  let discontinuities = discontinuitySequenceBase;
  return new Map(
    entries.map((entry, index) => {
      if (entry.discontinuity) discontinuities++;
      return [mediaSequenceBase + index, { entry, discontinuities }];
    }),
  );
}

function describeEntry({ uri, duration, programDateTime, gap, map }: types.Segment): string {
  // A player fetches nothing for a gap, so its map may come and go.
  const init = gap ? 'gap' : fileOf(map?.uri ?? '');
  return `${fileOf(uri)} (${duration} s, ${init}, dated ${Number(programDateTime)})`;
}

function judgeEntry(now: types.Segment, before: types.Segment): void {
  if (before.uri && describeEntry(now) !== describeEntry(before))
    breach('append-only', `${describeEntry(before)} has become ${describeEntry(now)}.`);
  // The parts of a complete segment may be removed.
  if (now.uri && now.parts.length === 0) return;
  const listed = (it: types.Segment) => partsOf(it).map((p) => `${fileOf(p.uri)} ${p.duration}`);
  const old = listed(before);
  const kept = before.uri ? old.slice(-now.parts.length) : old;
  const parts = listed(now);
  if (kept.some((part, index) => part !== parts[index]))
    breach('append-only', `The parts ${old.join()} have become ${parts.join()}.`);
}

export function judgeChanges(now: Playlist, before: Playlist): void {
  if (now.targetDuration !== before.targetDuration)
    breach('target-constant', `${before.targetDuration} s has become ${now.targetDuration} s.`);

  const first = now.mediaSequenceBase ?? 0;
  const removed = first - (before.mediaSequenceBase ?? 0);
  if (removed < 0) breach('media-sequence', `It steps back by ${-removed}, to ${first}.`);
  if (removed > 0 && before.playlistType)
    breach('append-only', `An ${before.playlistType} playlist has lost ${removed} segments.`);
  const seconds = secondsOf(complete(now.entries));
  if (removed > 0 && !now.endlist && seconds < 3 * now.targetDuration - ROUNDING_SECONDS)
    breach('three-targets-remain', `${seconds} s remain, with a target of ${now.targetDuration}.`);

  const entries = numbered(now);
  const numbers = new Map(
    complete(now.segments).map((it) => [fileOf(it.uri), it.mediaSequenceNumber]),
  );
  for (const [number, old] of numbered(before)) {
    const { uri } = old.entry;
    // A hint alone says nothing about its segment.
    if (!uri && partsOf(old.entry).length === 0) continue;
    const numberNow = numbers.get(fileOf(uri)) ?? number;
    if (numberNow !== number)
      breach('media-sequence', `${uri} was ${number}, and is ${numberNow}.`);
    const current = entries.get(number);
    const discontinuities = current?.discontinuities ?? now.discontinuitySequenceBase ?? 0;
    if (current ? discontinuities !== old.discontinuities : discontinuities < old.discontinuities)
      breach(
        'discontinuity-sequence',
        `${uri} had ${old.discontinuities}, not ${discontinuities}.`,
      );
    if (current) judgeEntry(current.entry, old.entry);
    else if (number >= first) breach('append-only', `Segment ${number} is gone from the end.`);
  }
}
