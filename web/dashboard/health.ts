import { setText } from './dom.js';
import type { Stream } from './types.js';

const LABELS: Readonly<Record<Stream['state'], string>> = {
  live: 'Live',
  idle: 'On demand',
  connecting: 'Connecting',
  waiting: 'Waiting',
  failed: 'Failed',
  ended: 'Ended',
  unknown: 'Unknown',
};

/** How a stream fares, in a word and a colour. */
export interface Health {
  readonly label: string;
  readonly tone: 'good' | 'quiet' | 'warn' | 'bad';
  /** True if something that should be written to disk is not. */
  readonly isFailing: boolean;
  /** What is wrong now. Empty if nothing is. */
  readonly reason: string;
}

function stopped(subject: string, reason = ''): Health {
  return { label: `${subject} has stopped`, tone: 'bad', isFailing: true, reason };
}

export function healthOf({ state, recording, hlsOnDisk, lastError }: Stream): Health {
  const label = LABELS[state];
  if (state === 'unknown') return { label, tone: 'quiet', isFailing: false, reason: '' };
  if (recording?.state === 'failing') return stopped('Recording', recording.error?.message);
  if (hlsOnDisk?.state === 'failing') return stopped('HLS on disk', hlsOnDisk.error?.message);
  if (state !== 'failed' && state !== 'connecting')
    return { label, tone: state === 'live' ? 'good' : 'quiet', isFailing: false, reason: '' };
  const reason = lastError?.message ?? '';
  // The server calls this idle, as the disk is well. Footage is lost all the same.
  if (reason && recording?.lastWrite !== undefined) return stopped('Recording', reason);
  return { label, tone: state === 'failed' ? 'bad' : 'warn', isFailing: false, reason };
}

/** Marks the element that stands for a stream, and fills in its badge and its line for errors. */
export function showHealth(
  stream: Stream,
  { root, badge, error }: Record<'root' | 'badge' | 'error', HTMLElement>,
): void {
  const { label, tone, isFailing, reason } = healthOf(stream);
  root.dataset.name = stream.name;
  root.dataset.state = stream.state;
  root.toggleAttribute('data-failing', isFailing);
  badge.dataset.tone = tone;
  setText(badge, label);
  setText(error, reason);
}
