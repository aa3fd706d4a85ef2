import { kindOf, type ChunkKind } from './chunks.js';
import { MillraceError } from './errors.js';
import type { MediaFormat } from './format.js';

/** What an input takes. It is checked at the first chunk, and at each change of format. */
export interface Accepts {
  readonly kinds: readonly ChunkKind[];
  /** Default: any. */
  readonly codecs?: readonly string[];
}

const NAMES: Record<ChunkKind, string> = {
  bytes: 'bytes',
  'channel-packet': 'channel packets',
  'rtp-packet': 'RTP packets',
  frame: 'frames',
  mp4: 'fragmented MP4',
};

const CONVERTERS: Partial<Record<`${ChunkKind} to ${ChunkKind}`, string>> = {
  'bytes to channel-packet': 'a TcpInterleavedSource',
  'bytes to frame': 'a parser',
  'channel-packet to rtp-packet': 'an RtpDemuxer',
  'rtp-packet to frame': 'a depayloader and a parser',
  'rtp-packet to mp4': 'a depayloader, a parser and an Fmp4Muxer',
  'frame to rtp-packet': 'a payloader',
  'frame to mp4': 'an Fmp4Muxer',
};

/** Throws an error that names both ends if the input cannot take the chunk. */
export function checkLink(accepts: Accepts, chunk: unknown, from: string, to: string): void {
  const kind = kindOf(chunk);
  if (kind === undefined || !accepts.kinds.includes(kind)) {
    const sent = kind ? NAMES[kind] : `chunks of type ${typeof chunk}`;
    const taken = accepts.kinds.map((accepted) => NAMES[accepted]).join(' or ');
    const converter = kind && accepts.kinds.map((k) => CONVERTERS[`${kind} to ${k}`]).find(Boolean);
    const remedy = converter ? ` Put ${converter} between them.` : '';
    throw new MillraceError(
      'WRONG_LINK',
      `${from} sends ${sent}, but ${to} takes ${taken}.${remedy}`,
    );
  }
  const codec = (chunk as { format?: Partial<MediaFormat> }).format?.codec;
  // RTP that no SDP described has the codec `unknown`, and is whatever the user links it to.
  if (!accepts.codecs || !codec || codec === 'unknown' || accepts.codecs.includes(codec)) return;
  throw new MillraceError(
    'WRONG_LINK',
    `${from} sends ${codec}, but ${to} takes ${accepts.codecs.join(' or ')}. ` +
      `Link another track, or use the element for ${codec}.`,
  );
}
