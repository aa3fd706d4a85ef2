import { PassThrough, type Readable } from 'node:stream';
import { reportedElsewhere } from '../../core/errors.js';
import { whenClosed } from '../../core/events.js';
import { mainTrack, type Track } from '../../core/media-source.js';
import { DECODERS } from '../../elements/ffmpeg/plan.js';
import { noUsableTrack } from '../../elements/fmp4-muxer.js';
import type { Source } from '../../sources/source-bin.js';
import { noUsableFileTrack } from '../../storage/files/input-file.js';

const ADVICE = 'Set the camera to H.264, H.265 or MJPEG.';

/** Starts a source, and reads its main video through every change of tracks. */
export class VideoReader {
  /** Ends when the source does, also if that has failed: see `failure`. */
  readonly frames = new PassThrough({ objectMode: true, highWaterMark: 1 });
  readonly #source: Source;
  readonly #outputs = new Set<Readable>();
  /** Resolves once all outputs so far have been read. */
  #read: Promise<void> = Promise.resolve();
  #refusal: Error | undefined;

  constructor(source: Source) {
    this.#source = source;
    source.on('error', reportedElsewhere);
    source.on('set-up-tracks', (tracks: readonly Track[]) => this.#link(tracks));
    if (source.tracks.length > 0) this.#link(source.tracks);
    source.start().catch(reportedElsewhere);
    void whenClosed(source).then(async () => {
      await this.#read;
      if (this.frames.writable) this.frames.end();
    });
  }

  /** Why the frames have ended, unless the source has simply run out. */
  get failure(): Error | undefined {
    return this.#refusal ?? this.#source.errored ?? undefined;
  }

  /** Drops what has not been read, and resolves once the source has hung up. */
  async close(): Promise<void> {
    this.frames.destroy();
    for (const output of this.#outputs) output.destroy();
    await this.#source.stop().catch(reportedElsewhere);
  }

  #link(tracks: readonly Track[]): void {
    const decodable = tracks.filter(
      ({ codec, format }) => format && Object.hasOwn(DECODERS, codec),
    );
    const video = mainTrack(decodable, 'video');
    if (!video) {
      this.#refuse(tracks.map(({ codec }) => codec));
      return;
    }
    if (this.frames.destroyed) return;
    const output: Readable = this.#source.frames(video).on('error', reportedElsewhere);
    this.#outputs.add(output.once('close', () => this.#outputs.delete(output)));
    this.#read = this.#read.then(() => {
      output.pipe(this.frames, { end: false });
      return whenClosed(output);
    });
  }

  #refuse(codecs: readonly string[]): void {
    const { traits } = this.#source;
    this.#refusal = traits?.isFile
      ? noUsableFileTrack(codecs, 'pictures')
      : noUsableTrack(codecs, 'pictures', traits?.choiceAdvice?.() ?? ADVICE);
    this.#source.stop().catch(reportedElsewhere);
  }
}
