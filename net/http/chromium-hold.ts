// Chromium's own player reloads a live playlist when it starts to play with no segment left to
// fetch, and fails for good if that brings no new one. So its requests wait for the next segment.
import type { HttpRequest } from './http-reply.js';

/** With fewer, it would run dry before the next one. Gaps do not count. */
const SEGMENTS_NEEDED = 2;
const MAX_HOLD_TARGETS = 3;

/** What a request for a media playlist waits for. */
export interface Hold {
  readonly timeoutMs: number;
  isOver(playlist: Buffer): boolean;
}

interface Summary {
  readonly hasEnded: boolean;
  readonly segments: number;
  readonly nextSequence: number;
  readonly targetSeconds: number;
}

function summaryOf(playlist: Buffer): Summary {
  const text = playlist.toString();
  const count = (tag: string): number => text.split(`\n#${tag}`).length - 1;
  const valueOf = (tag: string): number => Number(new RegExp(`${tag}:(\\d+)`).exec(text)?.[1] ?? 0);
  return {
    hasEnded: count('EXT-X-ENDLIST') > 0,
    segments: count('EXTINF') - count('EXT-X-GAP'),
    nextSequence: valueOf('EXT-X-MEDIA-SEQUENCE') + count('EXTINF'),
    targetSeconds: valueOf('EXT-X-TARGETDURATION'),
  };
}

/** Undefined for any other player. Unlike a script, this one asks for a playlist with a range. */
export function chromiumHold({ headers }: HttpRequest, playlist: Buffer): Hold | undefined {
  if (headers.range !== 'bytes=0-' || !headers['user-agent']?.includes('Chrome/')) return undefined;
  const before = summaryOf(playlist);
  return {
    timeoutMs: 1000 * MAX_HOLD_TARGETS * before.targetSeconds,
    isOver(latest) {
      const { hasEnded, segments, nextSequence } = summaryOf(latest);
      return hasEnded || (segments >= SEGMENTS_NEEDED && nextSequence > before.nextSequence);
    },
  };
}
