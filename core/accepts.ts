import { kindOf, type ChunkKind } from './chunks.js';
import { MillraceError } from './errors.js';
import type { MediaFormat } from './format.js';
import { codecAdvice, kindAdvice } from './link-advice.js';

/** What an input takes. It is checked at the first chunk, and at each change of format. */
export interface Accepts {
  readonly kinds: readonly ChunkKind[];
  /** Default: any. */
  readonly codecs?: readonly string[];
  /** @internal Keeps the advice for a wrong link from asking for a second one of its sort. */
  readonly role?: 'depayloader' | 'parser';
}

const NAMES: Record<ChunkKind, string> = {
  bytes: 'bytes',
  'channel-packet': 'channel packets',
  'rtp-packet': 'RTP packets',
  frame: 'frames',
  mp4: 'fragmented MP4',
};

/** Throws an error that names both ends if the input cannot take the chunk. */
export function checkLink(accepts: Accepts, chunk: unknown, from: string, to: string): void {
  const kind = kindOf(chunk);
  const codec = (chunk as { format?: Partial<MediaFormat> } | undefined)?.format?.codec;
  if (kind === undefined || !accepts.kinds.includes(kind)) {
    const sent = kind ? NAMES[kind] : `chunks of type ${typeof chunk}`;
    const taken = accepts.kinds.map((accepted) => NAMES[accepted]).join(' or ');
    const advice = kind && kindAdvice(accepts, kind, codec, to);
    throw new MillraceError(
      'WRONG_LINK',
      `${from} sends ${sent}, but ${to} takes ${taken}.${advice ? ` ${advice}` : ''}`,
    );
  }
  // RTP that no SDP described has the codec `unknown`, and is whatever the user links it to.
  if (!accepts.codecs || !codec || codec === 'unknown' || accepts.codecs.includes(codec)) return;
  throw new MillraceError(
    'WRONG_LINK',
    `${from} sends ${codec}, but ${to} takes ${accepts.codecs.join(' or ')}. ` +
      codecAdvice(accepts.codecs, codec, to),
  );
}
