import type { Mp4ChunkInfo } from '../../core/chunks.js';
import type { Warn } from '../../core/errors.js';

/**
 * How far a segment may miss its length in order to end at a key frame. Cameras' "two seconds" are
 * often 2.002, and a playlist's target counts in rounded seconds (RFC 8216, 4.3.3.1).
 */
export const SLACK_MS = 100;
/** Open GOPs vary by a few pictures, so key frames count as too far apart only beyond this. */
const GOP_TOLERANCE_MS = 500;
const LONG_PICTURE_MS = 1000;

/**
 * Decides where segments end. It never holds a fragment back to do so.
 *
 * A segment may pass the target by 100 ms to end at a key frame, since cameras' "two seconds" are
 * often 2.002. Others are cut without one, so a playlist never claims `INDEPENDENT-SEGMENTS`.
 *
 * A picture that outlasts the target goes whole into one segment or part, and the rest of its audio
 * follows in ones without video. Where there is no audio, those are listed as gaps.
 */
export class Segmenter {
  readonly #wantedMs: number;
  readonly #playlist: { readonly targetSeconds: number };
  readonly #warn: Warn;
  #openMs = 0;
  #sinceKeyframeMs = 0;
  #groupMs = 0;
  /** The time since the key frame, less long pictures, for which the GOP is not to blame. */
  #movingMs = 0;
  #isFirst = true;
  #hasWarned = false;

  constructor(wantedMs: number, playlist: { readonly targetSeconds: number }, warn: Warn) {
    this.#playlist = playlist;
    this.#wantedMs = Math.min(wantedMs, this.#targetMs);
    this.#warn = warn;
  }

  get #targetMs(): number {
    return 1000 * this.#playlist.targetSeconds;
  }

  /** How much more the open segment can take, unless it then ends at a key frame. */
  get roomMs(): number {
    return this.#targetMs - this.#openMs;
  }

  /** True if the open segment has to end before this fragment. */
  endsBefore(fragment: Mp4ChunkInfo): boolean {
    if (this.#openMs === 0) return false;
    if (fragment.discontinuity || (fragment.keyframe && this.#endsAtKeyframe())) return true;
    const mayOverrun = fragment.beforeKeyframe || this.#isKeyframeDueInSlack();
    return fragment.durationMs > this.roomMs + (mayOverrun ? SLACK_MS : 0.01);
  }

  /** Adds a fragment that has this many pictures. Returns true if the segment ends with it. */
  add(fragment: Mp4ChunkInfo, pictures: number): boolean {
    if (fragment.keyframe) {
      this.#groupMs = this.#sinceKeyframeMs;
      this.#sinceKeyframeMs = 0;
      this.#movingMs = 0;
    }
    // The first fragment may be long because of the audio before its key frame.
    const isLeadIn = this.#isFirst && fragment.durationMs > LONG_PICTURE_MS;
    this.#isFirst = false;
    if (!isLeadIn) this.#movingMs += Math.min(fragment.durationMs, pictures * LONG_PICTURE_MS);
    if (this.#movingMs > this.#targetMs + GOP_TOLERANCE_MS) this.#warnOfKeyframes();
    this.#sinceKeyframeMs += fragment.durationMs;
    this.#openMs += fragment.durationMs;
    return fragment.beforeKeyframe
      ? this.#endsAtKeyframe()
      : this.#openMs > this.#targetMs + SLACK_MS;
  }

  /** Starts the next segment. */
  reset(): void {
    this.#openMs = 0;
  }

  /** True if the open group of pictures, were it as long as the last, would end within the slack. */
  #isKeyframeDueInSlack(): boolean {
    const leftMs = this.#groupMs - this.#sinceKeyframeMs;
    return leftMs > 0 && leftMs <= this.roomMs + SLACK_MS;
  }

  /** The next group of pictures is taken to be as long as the longer of the last two. */
  #endsAtKeyframe(): boolean {
    const nextMs = Math.max(this.#sinceKeyframeMs, this.#groupMs);
    const isLongEnough = this.#openMs >= this.#wantedMs - Math.min(SLACK_MS, nextMs / 2);
    return isLongEnough || this.#openMs + nextMs > this.#targetMs + SLACK_MS;
  }

  #warnOfKeyframes(): void {
    if (this.#hasWarned) return;
    this.#hasWarned = true;
    this.#warn(
      'KEYFRAMES_TOO_FAR_APART',
      `Key frames are further apart than the segments of ${this.#targetMs / 1000} s, so players ` +
        "start late. Lower the camera's I-frame interval (GOP).",
    );
  }
}
