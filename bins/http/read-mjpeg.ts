import type { VideoFormat } from '../../core/format.js';
import { frameLimits } from '../../protocols/codecs/frame-limits.js';
import { readSize } from '../../protocols/codecs/mjpeg/jpeg.js';
import { MjpegReader } from '../../protocols/http/mjpeg-reader.js';
import type { SampleInput } from '../../sources/sample-input.js';

const TRACK = { type: 'video', codec: 'mjpeg' } as const;

/** Reads multipart MJPEG to its end. It has no timestamps, so each picture is timed by its arrival. */
export async function readMjpeg(pieces: AsyncIterable<Buffer>, input: SampleInput): Promise<void> {
  let format: VideoFormat | undefined;
  let startMs: number | undefined;
  let timeMs = -1;
  const picture = (data: Buffer): void => {
    const size = readSize(data);
    if (!size) {
      input.warn('FRAME_MALFORMED', 'Dropped a JPEG picture that states no size.');
      input.drop();
      return;
    }
    if (format?.width !== size.width || format.height !== size.height)
      format = { ...TRACK, clockRate: 90_000, ...size };
    const nowMs = input.clock.now();
    timeMs = Math.max(nowMs - (startMs ??= nowMs), timeMs + 1);
    input.add({ track: 'video', format, data, timeMs, keyframe: true });
  };
  const reader = new MjpegReader({ ...input, picture }, frameLimits(input.limits, 'video'));
  input.declare([{ key: 'video', ...TRACK }]);
  try {
    for await (const piece of pieces) {
      reader.add(piece);
      await input.ready();
    }
  } finally {
    if (!input.signal.aborted) reader.end();
  }
}
