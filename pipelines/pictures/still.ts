// One picture as a file: JPEG through ffmpeg, or MP4 without it.
import { pipeline, Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import type { Frame } from '../../core/chunks.js';
import { reportedElsewhere } from '../../core/errors.js';
import { whenClosed } from '../../core/events.js';
import type { VideoFormat } from '../../core/format.js';
import { JpegEncoder } from '../../elements/ffmpeg/jpeg-encoder.js';
import { Fmp4Muxer } from '../../elements/fmp4-muxer.js';

type JpegSetup = ConstructorParameters<typeof JpegEncoder>[0];

/** True for a frame that is the wanted JPEG file as it is. */
export function isWantedJpeg({ format }: Frame, width: number | undefined): boolean {
  const own = format as VideoFormat;
  return own.codec === 'mjpeg' && (width ?? own.width) === own.width;
}

/** The first picture from `fromPts` on, if there is one. Resolves once ffmpeg has gone. */
export async function firstJpeg(frames: Readable, setup: JpegSetup): Promise<Frame | undefined> {
  const encoder = new JpegEncoder(setup);
  pipeline(frames, encoder, reportedElsewhere);
  try {
    for await (const jpeg of encoder) return jpeg;
    return undefined;
  } finally {
    await whenClosed(encoder.destroy());
  }
}

/** A key frame as an MP4 file of one picture. */
export function stillMp4(keyFrame: Frame): Promise<Buffer> {
  const frames = Readable.from([{ ...keyFrame, pts: 0, dts: 0, discontinuity: false }]);
  return buffer(pipeline(frames, new Fmp4Muxer(), reportedElsewhere));
}
