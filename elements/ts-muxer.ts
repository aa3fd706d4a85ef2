import type { MergerOptions } from '../core/merger.js';
import { warnOfUnknownOptions } from '../core/unknown-options.js';
import { fitsTs, TsWriter } from '../protocols/mpegts/writer.js';
import { TrackingMerger, type TrackedFrame } from './track-merger.js';

/**
 * Writes the frames of its own side and of any `input` pads as MPEG-TS: H.264, H.265, AAC and Opus.
 * Each chunk is the whole packets of one frame.
 *
 * @example
 * ```ts
 * import { pipeline } from 'node:stream/promises';
 * import { TsMuxer, TsSourceBin } from 'millrace';
 *
 * const source = new TsSourceBin({ stream: process.stdin });
 * const muxer = new TsMuxer();
 * const inputs = (await source.setUp())
 *   .filter(({ format }) => format)
 *   .map((track) => pipeline(source.frames(track), muxer.input()));
 * await Promise.all([...inputs, pipeline(muxer, process.stdout), source.start()]);
 * ```
 */
export class TsMuxer extends TrackingMerger<Buffer> {
  readonly #writer = new TsWriter();

  constructor(options: MergerOptions = {}) {
    warnOfUnknownOptions('MergerOptions', options);
    super(options, fitsTs);
  }

  /** @internal */
  protected override takeTracked({ frame, track, tracks }: TrackedFrame): void {
    this.push(this.#writer.write(frame, track, tracks));
  }
}
