import { durationInWords, sizeInWords } from '../../core/words.js';
import type { DeletedRecording, RetentionOptions } from './retention.js';

/** Such as `keeping 30 days, at most 500 GB`. `scope` says what the size is a limit for. */
export function limitsInWords(limits: RetentionOptions, scope = ''): string {
  const { maxAgeMs, maxBytes, minFreeBytes } = limits;
  const kept = [
    ...(maxAgeMs === undefined ? [] : [durationInWords(maxAgeMs)]),
    ...(maxBytes === undefined ? [] : [`at most ${sizeInWords(maxBytes)}${scope}`]),
  ].join(', ');
  if (minFreeBytes === undefined) return `keeping ${kept || 'everything, until the disk is full'}`;
  return `keeping ${kept || 'everything'}, as long as ${sizeInWords(minFreeBytes)} of the disk stays free`;
}

/** The line for a log that says what was deleted, and why. */
export function deletionInWords(recording: DeletedRecording, limits: RetentionOptions): string {
  const { path, bytes, limit } = recording;
  const value = limits[limit] ?? 0;
  const reason = {
    maxAgeMs: `it was older than ${durationInWords(value)}`,
    maxBytes: `its folder held more than ${sizeInWords(value)}`,
    minFreeBytes: `the disk had less than ${sizeInWords(value)} free`,
  }[limit];
  return `Deleted ${path} (${sizeInWords(bytes)}), because ${reason}.`;
}
