import type { Frame } from '../../../core/chunks.js';
import { MillraceError } from '../../../core/errors.js';
import type { VideoFormat } from '../../../core/format.js';
import type { CodecContext } from '../codec.js';
import { frameLimits, type FrameLimitOptions } from '../frame-limits.js';
import { AnnexBReader, type AnnexBOptions } from '../nal/annex-b-reader.js';
import { h264Syntax } from './syntax.js';

/** The parsed frames of a whole raw H.264 file. Throws where a stream would only warn of a limit. */
export function readH264Frames(
  bytes: Buffer,
  options: AnnexBOptions & FrameLimitOptions = {},
): Frame<VideoFormat>[] {
  const frames: Frame<VideoFormat>[] = [];
  const context: CodecContext = {
    limits: frameLimits(options, 'video'),
    emit: (frame) => frames.push(frame as Frame<VideoFormat>),
    warn(code, message) {
      if (code === 'LIMIT_EXCEEDED') throw new MillraceError('LIMIT_EXCEEDED', message);
    },
    drop: () => undefined,
  };
  const reader = new AnnexBReader(h264Syntax, context, options);
  reader.add(bytes);
  reader.end();
  return frames;
}
