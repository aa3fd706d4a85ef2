import { MuxingBin } from '../bins/muxing-bin.js';
import type { BinEvents } from '../core/graph/bin-options.js';
import { warnOfUnknownOptions } from '../core/unknown-options.js';
import { Fmp4Muxer } from '../elements/fmp4-muxer.js';
import type { RecorderOptions } from '../storage/recordings/options.js';
import { MAX_OUTAGE_MS } from '../storage/recordings/rotation.js';
import { Recorder, type RecorderEvents } from '../elements/recorder.js';
import { refuseSameFile } from './same-file.js';
import { SourcePipeline, type SourcePipelineOptions } from './source-pipeline.js';

/** With the recorder's syncs, these keep what a crash can cost within 1.5 s. */
const MUXING = { fragmentDurationMs: 500, maxWaitMs: 400, maxHoldMs: 500, keepOpen: true };
/** @internal */
export const READ_DELAY_MS = 100;

/** @internal A recording that is never paused need keep nothing for a further start. */
export const NEVER_PAUSED = { preEventBytes: 1 };

/** Options of `RecordPipeline`. */
export interface RecordPipelineOptions extends SourcePipelineOptions, RecorderOptions {}

/**
 * Records a source's video and audio as fragmented MP4: one file, or a folder of rotating ones.
 *
 * @example
 * ```ts
 * import { RecordPipeline } from 'millrace';
 *
 * const recorder = new RecordPipeline({
 *   source: 'rtsp://192.168.1.10/stream',
 *   directory: 'door',
 *   maxAgeMs: 30 * 86_400_000,
 * });
 * recorder.on('file-closed', ({ path }) => console.log(path));
 * await recorder.run();
 * ```
 */
export class RecordPipeline extends SourcePipeline<BinEvents & RecorderEvents> {
  readonly #recorder: Recorder;

  constructor(options: RecordPipelineOptions) {
    warnOfUnknownOptions('RecordPipelineOptions', options);
    refuseSameFile(options.source, options.path);
    const maxOutageMs = options.directory === undefined ? undefined : MAX_OUTAGE_MS;
    let recorder!: Recorder;
    super(
      { ...options, readDelayMs: options.readDelayMs ?? READ_DELAY_MS },
      () =>
        new MuxingBin(
          new Fmp4Muxer({ ...MUXING, maxOutageMs }),
          (recorder = new Recorder(options)),
        ),
    );
    this.#recorder = recorder;
    recorder.on('file-opened', (file) => this.emit('file-opened', file));
    recorder.on('file-closed', (file) => this.emit('file-closed', file));
    recorder.on('file-deleted', (file) => this.emit('file-deleted', file));
  }

  /** Begins a file, with `preEventMs` from before now. It does nothing while one is being written. */
  startRecording(): Promise<void> {
    return this.#recorder.startRecording();
  }

  /** Resolves once the file is complete. The source stays connected. */
  stopRecording(): Promise<void> {
    return this.#recorder.stopRecording();
  }
}
