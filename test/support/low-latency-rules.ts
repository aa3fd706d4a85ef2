import { expect } from 'chai';
import type { types } from 'hls-parser';
import { expectSoundPlaylist } from './hls-rules.js';

/** Checks one version of a low-latency playlist, alone and against the version before it. */
export function expectSoundParts(now: types.MediaPlaylist, before?: types.MediaPlaylist): void {
  expectSoundPlaylist(now, before);
  const { partTargetDuration: target = 0, lowLatencyCompatibility: control } = now;
  expect(control!.canBlockReload).to.equal(true);
  expect(control!.partHoldBack).to.be.closeTo(3 * target, 1e-6);
  if (before) expect(target).to.equal(before.partTargetDuration);
  for (const { uri, duration, parts } of now.segments) {
    const whole = parts.filter(({ hint }) => !hint);
    for (const part of whole) expect(part.duration).to.be.above(0).and.most(target);
    const sum = whole.reduce((seconds, part) => seconds + part.duration!, 0);
    if (uri && whole.length > 0) expect(sum).to.be.closeTo(duration, 0.002);
  }
  const partsOf = ({ segments }: types.MediaPlaylist) => segments.flatMap(({ parts }) => parts);
  if (!now.endlist) expect(partsOf(now).at(-1)!.hint).to.equal(true);
  // What was hinted at is what comes.
  const hinted = before && partsOf(before).at(-1)!.uri;
  if (hinted && !now.endlist) expect(partsOf(now).map(({ uri }) => uri)).to.include(hinted);
}
