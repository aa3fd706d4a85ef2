// The rules of low latency.
import { fileOf, partsOf, secondsOf, type Playlist } from './read-playlist.js';
import { breach } from './verdict.js';

const MIN_PART_SHARE = 0.85;
/** Durations are written with a limited number of digits. */
const ROUNDING_SECONDS = 2e-5;
const SUM_TOLERANCE_SECONDS = 0.002;

function hintOf({ entries }: Playlist): string | undefined {
  const hinted = entries.at(-1)?.parts.find(({ hint }) => hint);
  return hinted && fileOf(hinted.uri);
}

function judgeDurations({ entries }: Playlist, target: number): void {
  for (const segment of entries) {
    const parts = partsOf(segment);
    parts.forEach(({ uri, duration = 0, independent, gap }, index) => {
      const detail = `${uri} lasts ${duration} s of ${target} s.`;
      if (!(duration > 0 && duration <= target)) breach('part-within-target', detail);
      // The newest part of an open segment may yet prove to be its last.
      const isExempt = independent || gap || index === parts.length - 1 || parts[index + 1].gap;
      if (!isExempt && duration < MIN_PART_SHARE * target - ROUNDING_SECONDS)
        breach('part-fills-target', detail);
    });
    const sum = secondsOf(parts);
    if (segment.uri && sum > 0 && Math.abs(sum - segment.duration) > SUM_TOLERANCE_SECONDS)
      breach('parts-add-up', `${segment.uri} lasts ${segment.duration} s, its parts ${sum} s.`);
  }
}

export function judgeParts(playlist: Playlist): void {
  const { partTargetDuration: target = 0, lowLatencyCompatibility: control } = playlist;
  if (!target && playlist.entries.every(({ parts }) => parts.length === 0)) return;
  if (!control?.canBlockReload) breach('blocking-reload', 'It is missing.');
  if (!((control?.partHoldBack ?? 0) >= 3 * target - ROUNDING_SECONDS))
    breach('part-hold-back', `It is ${control?.partHoldBack} s, for parts of ${target} s.`);
  if (!playlist.endlist && !hintOf(playlist)) breach('hint-present', 'There is no hint.');
  judgeDurations(playlist, target);
}

export function judgePartChanges(now: Playlist, before: Playlist): void {
  const target = before.partTargetDuration;
  if (now.partTargetDuration !== target)
    breach('part-target-constant', `${target} s has become ${now.partTargetDuration} s.`);

  const hinted = hintOf(before);
  if (!hinted) return;
  // A hint stands in the segment that its part will be in, at that part's place.
  const open = before.entries.at(-1)!;
  const index = open.mediaSequenceNumber - (now.mediaSequenceBase ?? 0);
  const same = now.entries[index];
  const following = now.entries[index + 1];
  // A reader that was away for long finds the parts gone, and cannot tell.
  if (!same || same.parts.length === 0) return;
  const next = same.parts[partsOf(open).length] ?? following?.parts[0];
  if (next && fileOf(next.uri) !== hinted)
    breach('hint-comes-true', `${hinted} was hinted at, and ${next.uri} came.`);
}
