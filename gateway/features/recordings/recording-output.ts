import type { Clock } from '../../../core/clock.js';
import { MillraceError, reportedElsewhere } from '../../../core/errors.js';
import { durationOption } from '../../../core/options.js';
import { quote } from '../../../core/redact.js';
import { NEVER_PAUSED, READ_DELAY_MS, RecordPipeline } from '../../../pipelines/record-pipeline.js';
import { RecordingFolder } from '../../../storage/recordings/folder.js';
import { deletionInWords } from '../../../storage/recordings/limits-in-words.js';
import type { RotationOptions } from '../../../storage/recordings/options.js';
import {
  Retention,
  SWEEP_MS,
  type DeletionObserver,
} from '../../../storage/recordings/retention.js';
import type { StreamOutput } from '../../feature.js';
import { OutputHealth } from '../../output-health.js';
import type { StreamStatus } from '../../status.js';
import type { GatewayStream } from '../../stream.js';

export interface RecordingSetup extends RotationOptions {
  /** The stream's own folder. */
  readonly directory: string;
  readonly clock: Clock;
}

/** Records one stream, and keeps its folder within the limits even while nothing is recorded. */
export class RecordingOutput implements StreamOutput {
  readonly maxReadDelayMs = READ_DELAY_MS;
  readonly folder: RecordingFolder;
  readonly observer: DeletionObserver;
  readonly #stream: GatewayStream;
  readonly #setup: RecordingSetup;
  readonly #retention: Retention;
  readonly #health: OutputHealth;
  #job: RecordPipeline | undefined;
  #isOn: boolean;
  /** Set while an event keeps the camera connected. */
  #letGo: (() => void) | undefined;
  #openBytes = 0;
  #sweptAtMs = -Infinity;

  constructor(stream: GatewayStream, setup: RecordingSetup) {
    durationOption('preEventMs', stream.options.preEventMs ?? 0, 0);
    this.#stream = stream;
    this.#isOn = !this.#isOnEvents;
    this.#setup = setup;
    this.folder = new RecordingFolder(setup.directory);
    this.observer = {
      warn: (code, message) => stream.warn({ code, message, count: 1 }),
      deleted: (recording) =>
        stream.notify({ code: 'RECORDING_DELETED', message: deletionInWords(recording, setup) }),
    };
    this.#retention = new Retention(this.folder, setup, this.observer);
    this.#health = new OutputHealth(stream, {
      subject: 'Recording',
      clock: setup.clock,
      isWanted: () => this.#isOn,
    });
    stream.jobs.add('record', {
      create: () => this.#createJob(),
      failed: (error) => this.#health.noteFailure(error),
    });
  }

  get isFailing(): boolean {
    return this.#health.isFailing;
  }

  status(): Partial<StreamStatus> {
    const recording = this.#health.status(this.folder.finishedBytes + this.#openBytes);
    return this.#isOnEvents ? { recording, recordsOnEvents: true } : { recording };
  }

  /** It holds across a loss of the camera. A disk that fails shows in the status, as always. */
  async startRecording(): Promise<void> {
    this.#isOn = true;
    this.#letGo ??= this.#stream.shared.hold();
    await this.#job?.startRecording().catch(reportedElsewhere);
  }

  async stopRecording(): Promise<void> {
    const letGo = this.#letGo;
    if (this.#isOn && !this.#isOnEvents) {
      const message =
        'Its continuous recording has been stopped on request, and stays off until it is started again. ' +
        'To record only on events, give the stream preEvent (preEventMs).';
      this.#stream.warn({ code: 'RECORDING_PAUSED', message, count: 1 });
    }
    this.#isOn = false;
    this.#letGo = undefined;
    await this.#job?.stopRecording().catch(reportedElsewhere);
    letGo?.();
  }

  tick(): void {
    this.#health.tick();
    if (this.#setup.clock.now() - this.#sweptAtMs >= SWEEP_MS) this.#sweep();
  }

  async stop(): Promise<void> {
    await this.#retention.idle;
  }

  get #isOnEvents(): boolean {
    return this.#stream.options.preEventMs !== undefined;
  }

  #createJob(): RecordPipeline {
    const { directory, fileDurationMs, clock } = this.#setup;
    const onWrite = (fileBytes: number): void => {
      this.#openBytes = fileBytes;
      this.#health.noteWrite();
    };
    const source = this.#stream.subscribe();
    const { preEventMs } = this.#stream.options;
    const before = preEventMs === undefined ? NEVER_PAUSED : { preEventMs };
    const job = new RecordPipeline({
      source,
      directory,
      fileDurationMs,
      clock,
      onWrite,
      autoStart: this.#isOn,
      ...before,
    });
    return (this.#job = job)
      .on('file-opened', ({ path }) => this.#setOpenFile(path))
      .on('file-closed', () => this.#setOpenFile(undefined))
      .once('close', () => {
        if (this.#job === job) this.#job = undefined;
        this.#setOpenFile(undefined);
      });
  }

  #setOpenFile(path: string | undefined): void {
    if ((path ?? this.folder.openFile) === undefined) return;
    this.folder.openFile = path;
    this.#openBytes = 0;
    if (!this.#stream.isRemoved) this.#sweep();
  }

  #sweep(): void {
    this.#sweptAtMs = this.#setup.clock.now();
    void this.#retention.sweep();
  }
}

/** Undefined for a stream that is not recorded. */
export function findRecorder(stream: GatewayStream | undefined): RecordingOutput | undefined {
  return [...(stream?.outputs.values() ?? [])].find((it) => it instanceof RecordingOutput);
}

export function recorderOf(stream: GatewayStream): RecordingOutput {
  const recorder = findRecorder(stream);
  if (recorder) return recorder;
  throw new MillraceError(
    'NOT_RECORDED',
    `The stream ${quote(stream.name)} is not recorded. Give the gateway the option "record" ` +
      '(--record), and do not turn it off for this stream.',
  );
}
