import type { Warn } from '../core/errors.js';
import { mainTrack, type Track } from '../core/media-source.js';
import { fitsMp4, type noUsableTrack } from '../elements/fmp4-muxer.js';
import { REENCODE_VIDEO } from '../storage/files/input-file.js';

/** What the choice of tracks reports through. */
export interface TrackChoice {
  readonly warn: Warn;
  readonly refusal: typeof noUsableTrack;
  readonly isFile: boolean | undefined;
}

/** The main video and the main audio track of those that MP4 can carry. Throws if there is neither. */
export function mp4Tracks<T extends Track>(tracks: readonly T[], choice: TrackChoice): T[] {
  const fitting = tracks.filter(fitsMp4);
  const chosen = (['video', 'audio'] as const).flatMap((type) => mainTrack(fitting, type) ?? []);
  if (chosen.length === 0) throw choice.refusal(codecsOf(tracks), 'MP4 or HLS');
  const rule = 'The output takes one video and one audio track, in codecs that MP4 can carry.';
  warnOfLeftOut(tracks, chosen, rule, choice);
  return chosen;
}

/** True for a camera that has MJPEG, and nothing that MP4 can carry. */
export function isOnlyMjpeg(tracks: readonly Track[]): boolean {
  return tracks.some(({ codec }) => codec === 'mjpeg') && !tracks.some(fitsMp4);
}

/** Gives one warning for the tracks that were not chosen, which says what the output lacks. */
export function warnOfLeftOut(
  tracks: readonly Track[],
  chosen: readonly Track[],
  rule: string,
  { warn, isFile }: Omit<TrackChoice, 'refusal'>,
): void {
  const leftOut = tracks.filter((track) => !chosen.includes(track));
  if (leftOut.length === 0) return;
  const loses = (type: string): boolean =>
    leftOut.some((it) => it.type === type) && !chosen.some((it) => it.type === type);
  const sentences = [`Left out: ${codecsOf(leftOut).join(', ')}.`, rule];
  if (loses('video')) {
    sentences.push(
      'The output has no picture.',
      isFile
        ? `Re-encode the file first: ${REENCODE_VIDEO}`
        : "Set the camera's video to H.264 or H.265.",
    );
  } else if (loses('audio')) {
    sentences.push('The output has no sound.');
    if (!isFile) sentences.push("Set the camera's audio to AAC or G.711.");
  }
  warn('TRACK_LEFT_OUT', sentences.join(' '));
}

function codecsOf(tracks: readonly Track[]): string[] {
  return tracks.map(({ codec }) => codec);
}
