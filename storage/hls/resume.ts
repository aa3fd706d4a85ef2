import { MillraceError } from '../../core/errors.js';
import { parseMediaPlaylist } from '../../protocols/hls/media-playlist.js';
import { isOwnMultivariantPlaylist } from '../../protocols/hls/multivariant-playlist.js';
import { INDEX, MEDIA_PLAYLIST, sequenceOf } from '../../protocols/hls/names.js';
import { MAX_PADDING } from '../../protocols/hls/padding.js';
import { SegmentWindow } from '../../protocols/hls/segment-window.js';
import type { HlsStorage } from './storage.js';

/** The playlist that a sink would start, were its storage empty. */
export interface WindowPlan {
  readonly targetSeconds: number;
  readonly keepsAll: boolean;
  readonly windowMs: number;
}

function conflict(found: string): MillraceError {
  return new MillraceError(
    'PLAYLIST_CONFLICT',
    `${found} Choose another folder, or empty this one.`,
  );
}

/** Opens a storage, and takes up the playlist that is in it, if there is one. */
export async function resume(
  storage: Pick<HlsStorage, 'open' | 'read'>,
  plan: WindowPlan,
): Promise<SegmentWindow> {
  const names = await storage.open();
  const textOf = async (name: string): Promise<string> => {
    const bytes = names.includes(name) ? await storage.read(name) : undefined;
    // A power cut can leave a file that is empty, or all zeros.
    return bytes?.some(Boolean) ? bytes.toString() : '';
  };
  const index = await textOf(INDEX);
  const text = await textOf(MEDIA_PLAYLIST);
  const found = parseMediaPlaylist(text);
  if ((text && !found) || (index && !isOwnMultivariantPlaylist(index))) {
    throw conflict(
      `The output has a ${text && !found ? MEDIA_PLAYLIST : INDEX} that Millrace did not write.`,
    );
  }
  if (found?.keepsAll && !plan.keepsAll) {
    throw conflict('The output was written in vod mode, and live mode would delete its segments.');
  }
  const ours = names.filter((name) => sequenceOf(name) !== undefined);
  if (!found) {
    // With their playlist lost, these may be a recording, so they stay.
    const unused = ours.reduce((next, name) => Math.max(next, (sequenceOf(name) ?? 0) + 1), 0);
    const room = plan.keepsAll ? 0 : MAX_PADDING;
    const empty = {
      mediaSequence: unused + room,
      discontinuitySequence: 0,
      hasEnded: false,
      segments: [],
    };
    return new SegmentWindow({ ...plan, ...empty }, plan.windowMs, room);
  }
  const window = new SegmentWindow({ ...found, keepsAll: plan.keepsAll }, plan.windowMs);
  const listed = new Set(found.segments.flatMap(({ name, init }) => [name, init]));
  if (!plan.keepsAll) for (const name of ours) if (!listed.has(name)) window.retire(name);
  return window;
}
