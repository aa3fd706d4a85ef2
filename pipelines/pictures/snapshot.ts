import type { Frame } from '../../core/chunks.js';
import { MillraceError } from '../../core/errors.js';
import type { Source } from '../../sources/source-bin.js';
import { firstJpeg, isWantedJpeg } from './still.js';
import { VideoReader } from './video-reader.js';

interface SnapshotSetup {
  readonly width: number | undefined;
  readonly signal: AbortSignal;
}

/** Waits for the first frame, and leaves it to be read. */
async function peek({ frames }: VideoReader): Promise<Frame | undefined> {
  for await (const frame of frames.iterator({ destroyOnReturn: false })) {
    frames.unshift(frame);
    return frame as Frame;
  }
  return undefined;
}

/** The first picture of a source as a JPEG file. The source is stopped afterwards. */
export async function takeSnapshot(source: Source, setup: SnapshotSetup): Promise<Buffer> {
  const { width, signal } = setup;
  const video = new VideoReader(source);
  const abort = (): void => void video.frames.destroy();
  signal.addEventListener('abort', abort);
  try {
    signal.throwIfAborted();
    const first = await peek(video);
    if (first && isWantedJpeg(first, width)) return first.data;
    // What a file has before 0 is a decoder's lead-in.
    const fromPts = source.traits?.isFile ? 0 : (first?.pts ?? 0);
    const jpeg = first && (await firstJpeg(video.frames, { ...setup, fromPts, decoderThreads: 1 }));
    if (jpeg) return jpeg.data;
    throw (
      video.failure ?? new MillraceError('NO_MEDIA', 'The input ended before it gave a picture.')
    );
  } finally {
    signal.removeEventListener('abort', abort);
    await video.close();
  }
}
