import { addAbortSignal, Readable } from 'node:stream';
import { reportedElsewhere } from '../../core/errors.js';
import { invalidOption } from '../../core/options.js';
import { warnOfUnknownOptions } from '../../core/unknown-options.js';
import type { SampleInput } from '../../sources/sample-input.js';
import { DemuxingSourceBin, type DemuxingSourceOptions } from '../demuxing-source-bin.js';

/** Options of `TsSourceBin`. */
export interface TsSourceBinOptions extends Omit<DemuxingSourceOptions, 'loop'> {
  /** The bytes: a Node stream, a web stream or any async iterable. The source owns it from then on. */
  readonly stream: AsyncIterable<Uint8Array>;
  /**
   * False says that it is a recording, whose timestamps are taken as they are. Default: true, unless
   * the stream is a file's, or `realTime` is set.
   */
  readonly live?: boolean | undefined;
}

/** Reads MPEG-TS with H.264, H.265, AAC and Opus from any stream of bytes. It ends when that does. */
export class TsSourceBin extends DemuxingSourceBin {
  constructor(options: TsSourceBinOptions) {
    warnOfUnknownOptions('TsSourceBinOptions', options);
    const given = options.stream as Partial<AsyncIterable<Uint8Array>> | undefined;
    if (typeof given?.[Symbol.asyncIterator] !== 'function')
      throw invalidOption('stream', 'a stream of bytes', given);
    const stream = given instanceof Readable ? given : Readable.from(options.stream);
    const {
      live = !('bytesRead' in stream && 'path' in stream && stream.path) && !options.realTime,
    } = options;
    const read = async (input: SampleInput): Promise<void> => {
      const { readTs } = await import('./read-ts.js');
      if (!live) input.describe({ delivery: 'finite' });
      await readTs(addAbortSignal(input.signal, stream), input);
    };
    super(
      { ...options, loop: false },
      { label: 'The stream', read, isFile: !live, connects: false },
    );
    // Reading it tells of its failure, which may come before that has begun.
    stream.on('error', reportedElsewhere);
    this.once('close', () => stream.destroy());
  }
}
