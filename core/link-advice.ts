import type { Accepts } from './accepts.js';
import type { ChunkKind } from './chunks.js';

/** What a `VideoDecoder` takes. */
const DECODABLE = ['h264', 'h265', 'av1', 'vp9', 'mjpeg'];
const OTHER_TRACK = 'Link another track.';
const MP4_FILE = 'Read an MP4 file with an Mp4SourceBin.';

const CONVERTERS: Partial<Record<`${ChunkKind} to ${ChunkKind}`, readonly string[]>> = {
  'bytes to channel-packet': ['a TcpInterleavedSource'],
  'bytes to frame': ['an H264Parser or H265Parser'],
  'bytes to mp4': ['an H264Parser or H265Parser', 'an Fmp4Muxer'],
  'channel-packet to rtp-packet': ['an RtpDemuxer'],
  'rtp-packet to frame': ['a depayloader', 'a parser'],
  'rtp-packet to mp4': ['a depayloader', 'a parser', 'an Fmp4Muxer'],
  'frame to rtp-packet': ['a payloader'],
  'frame to mp4': ['an Fmp4Muxer'],
};

function putBetween(elements: readonly string[]): string {
  const list = [elements.slice(0, -1).join(', '), elements.at(-1)].filter(Boolean).join(' and ');
  return `Put ${list} between them.`;
}

/** True if no conversion of a chunk's kind or of its pictures gives a codec that is taken. */
function isOtherTrack({ codecs }: Accepts, codec: string): boolean {
  if (!codecs || codec === 'unknown' || codecs.includes(codec)) return false;
  if (codec === 'raw') return !codecs.includes('h264');
  return !(codecs.includes('raw') && DECODABLE.includes(codec));
}

/** What to do about a chunk of a kind that the element `to` does not take, if that is known. */
export function kindAdvice(
  accepts: Accepts,
  kind: ChunkKind,
  codec: string | undefined,
  to: string,
): string | undefined {
  const { kinds, codecs, role } = accepts;
  if (kind === 'mp4' && kinds.includes('frame'))
    return 'Leave the Fmp4Muxer out, and link the frames that go into it.';
  if (kind === 'frame' && role === 'depayloader')
    return `The frames are whole already, so leave ${to} out.`;
  if (kind === 'bytes' && role === 'parser')
    return `Use an H264Parser or H265Parser in its place. ${MP4_FILE}`;
  const converters = kinds.map((taken) => CONVERTERS[`${kind} to ${taken}`]).find(Boolean);
  if (!converters) return undefined;
  if (codec && isOtherTrack(accepts, codec))
    return `It does not take ${codec} either. ${OTHER_TRACK}`;
  const advice = putBetween([
    ...(kind === 'frame' && codec === 'raw' ? ['an H264Encoder'] : []),
    ...(role === 'parser' ? converters.filter((it) => it !== 'a parser') : converters),
    ...(codecs?.includes('raw') ? ['a VideoDecoder'] : []),
  ]);
  return kind === 'bytes' && !kinds.includes('channel-packet') ? `${advice} ${MP4_FILE}` : advice;
}

/** What to do about frames or packets of a codec that the element `to` does not take. */
export function codecAdvice(taken: readonly string[], codec: string, to: string): string {
  const isDecoder = DECODABLE.every((it) => taken.includes(it));
  if (taken.includes('raw') && DECODABLE.includes(codec)) return putBetween(['a VideoDecoder']);
  if (codec === 'raw' && isDecoder) return `The frames are decoded already, so leave ${to} out.`;
  if (codec === 'raw' && taken.includes('h264')) return putBetween(['an H264Encoder']);
  if (codec === 'raw' && taken.includes('h265'))
    return 'Put an H264Encoder between them, and use the element for h264.';
  if (codec === 'raw' || taken.includes('raw') || isDecoder) return OTHER_TRACK;
  return `Link another track, or use the element for ${codec}.`;
}

/** The advice for an element that takes only encoded frames, and has been given raw ones. */
export function encoderAdvice(path: string): string {
  return `${path} takes encoded frames, but was given raw pictures. Put an H264Encoder before it.`;
}
