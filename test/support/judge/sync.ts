// The rule that audio and video stay together.
import type { Match } from './match-frames.js';
import { breach } from './verdict.js';

const MAX_SKEW_MS = 80;
/** A picture stays until the next one, but audio that is further away than this is not heard. */
const AUDIO_REACH_MS = 500;

const delayOf = ({ shownMs, filmedMs }: Match) => shownMs - filmedMs;

/**
 * Compares each frame with its two neighbours in the other track. One that agrees is enough,
 * because an outage may have been cut out between them.
 */
function compare(type: string, frames: Match[], others: Match[], reachMs: number): void {
  let next = 0;
  for (const frame of frames) {
    while (next < others.length && others[next].shownMs <= frame.shownMs) next++;
    const skews = [others[next - 1], others[next]]
      .filter((it) => it && Math.abs(it.shownMs - frame.shownMs) <= reachMs)
      .map((it) => Math.round(delayOf(frame) - delayOf(it)));
    if (skews.length === 0 || skews.some((skew) => Math.abs(skew) <= MAX_SKEW_MS)) continue;
    const error = `${Math.abs(skews[0])} ms ${skews[0] > 0 ? 'late' : 'early'}`;
    breach(
      'audio-video-sync',
      `The ${type} filmed at ${Math.round(frame.filmedMs)} ms is ${error}.`,
    );
    return;
  }
}

/** Judges the frames of one movie, but for those that are excused. */
export function judgeSync(
  video: readonly Match[],
  audio: readonly Match[],
  isExcused: (filmedMs: number) => boolean,
): void {
  const inShownOrder = (matches: readonly Match[]) =>
    matches.filter(({ filmedMs }) => !isExcused(filmedMs)).sort((a, b) => a.shownMs - b.shownMs);
  compare('audio', inShownOrder(audio), inShownOrder(video), Infinity);
  compare('video', inShownOrder(video), inShownOrder(audio), AUDIO_REACH_MS);
}
