import { pipeline } from 'node:stream';
import type { Frame } from '../../core/chunks.js';
import { reportedElsewhere, type Warning } from '../../core/errors.js';
import { whenClosed } from '../../core/events.js';
import type { VideoFormat } from '../../core/format.js';
import { warnOfUnknownOptions } from '../../core/unknown-options.js';
import { checkPictureSettings, PictureDecoder } from '../../elements/ffmpeg/picture-decoder.js';
import type { PictureSettings } from '../../elements/ffmpeg/picture-decoder.js';
import type { Source } from '../../sources/source-bin.js';
import { openSource, type SourceOptions } from '../open-source.js';
import { LiveEdge } from './live-edge.js';
import { LiveQueue } from './live-queue.js';
import { newest } from './newest.js';
import { VideoReader } from './video-reader.js';

/** One decoded picture. `data` has its pixels row by row, with no padding. */
export type Picture = Frame<
  VideoFormat & Required<Pick<VideoFormat, 'width' | 'height' | 'pixelFormat'>>
>;

/** Options of `pictures`. Those of `RtspSourceBin` and `Mp4SourceBin` apply to a URL or a path. */
export interface PicturesOptions extends PictureSettings, Omit<SourceOptions, 'source'> {
  /** Default: `ffmpeg`, found on PATH. It must be 5.1 or later. */
  readonly ffmpegPath?: string | undefined;
  /** Ends the loop, with no error, when it aborts. */
  readonly signal?: AbortSignal | undefined;
  /** Is told of trouble that was survived, such as a camera that is being dialled again. */
  readonly onWarning?: ((warning: Warning) => void) | undefined;
}

async function* decode(
  source: Source,
  options: PicturesOptions,
  signals: readonly AbortSignal[],
): AsyncGenerator<Picture, void, undefined> {
  const { onWarning, clock } = options;
  const isAborted = (): boolean => signals.some(({ aborted }) => aborted);
  if (isAborted()) return source.stop();
  const { isFile = false, isUnpaced = false } = source.traits ?? {};
  const decoder = new PictureDecoder({ ...options, signal: undefined, isFile, isLive: !isUnpaced });
  const edge = new LiveEdge(options);
  const queue = isUnpaced ? undefined : new LiveQueue(clock, (frame) => edge.add(frame));
  const stages = queue ? [queue, decoder] : [decoder];
  const emitters: NodeJS.EventEmitter[] = [source, ...stages];
  if (onWarning) for (const emitter of emitters) emitter.on('warning', onWarning);
  const video = new VideoReader(source);
  pipeline([video.frames, ...stages], reportedElsewhere);
  let stopped: Promise<unknown> | undefined;
  const stop = (): void => {
    stopped ??= Promise.all([whenClosed(decoder.destroy()), video.close()]);
  };
  for (const signal of signals) signal.addEventListener('abort', stop);
  // A failed ffmpeg frees the camera at once, however long the loop's body takes.
  decoder.once('error', stop);
  try {
    const decoded = queue ? newest<Picture>(decoder, (picture) => edge.admits(picture)) : decoder;
    for await (const picture of decoded as AsyncIterable<Picture>) {
      if (isAborted()) return;
      yield picture;
    }
    if (video.failure) throw video.failure;
  } catch (thrown) {
    if (!isAborted()) throw thrown;
  } finally {
    for (const signal of signals) signal.removeEventListener('abort', stop);
    stop();
    await stopped;
  }
}

/**
 * The decoded pictures of a URL, an MP4 file or a source, which it then owns. From a live input a
 * slow loop gets the newest picture, and a file waits for it. Leaving the loop stops everything.
 *
 * @example
 * ```ts
 * import { pictures } from 'millrace';
 *
 * const url = 'rtsp://192.168.1.10/stream';
 * for await (const { data, format } of pictures(url, { fps: 2, width: 640 })) {
 *   console.log(`${format.width}x${format.height}, first pixel:`, data.subarray(0, 3));
 * }
 * ```
 */
export function pictures(
  input: string | Source,
  options: PicturesOptions = {},
): AsyncGenerator<Picture, void, undefined> & AsyncDisposable {
  warnOfUnknownOptions('PicturesOptions', options, true);
  checkPictureSettings(options);
  const source = openSource({ ...options, source: input });
  const disposal = new AbortController();
  const signals = [disposal.signal, ...(options.signal ? [options.signal] : [])];
  const generator = decode(source, options, signals);
  return Object.assign(generator, {
    async [Symbol.asyncDispose](): Promise<void> {
      disposal.abort();
      await generator.return();
      await source.stop().catch(reportedElsewhere);
    },
  });
}
