import { join } from 'node:path';
import { warnOfUnknownOptions } from '../../../core/unknown-options.js';
import { checkWritable } from '../../../storage/files/draft-file.js';
import { checkRecorderOptions, type RotationOptions } from '../../../storage/recordings/options.js';
import type { Feature, Metric } from '../../feature.js';
import { outputMetrics } from '../../output-metrics.js';
import type { Setting } from '../../settings.js';
import { RecordingOutput } from './recording-output.js';
import { keepRoomOnDisk } from './shared-disk.js';

/** Where a gateway records, and what it keeps. */
export interface RecordOptions extends RotationOptions {
  readonly directory: string;
}

/** How a gateway records. */
export interface GatewayRecordingOptions {
  /** Records every stream, in a folder for each. Age and size are limits for each folder. */
  readonly record?: RecordOptions | undefined;
}

/** How one stream of a gateway is recorded. */
export interface StreamRecordingOptions {
  /** False leaves it out of the gateway's recording. Default: true. */
  readonly record?: boolean | undefined;
  /** Records only between `startRecording` and `stopRecording`, with this much from before. */
  readonly preEventMs?: number | undefined;
}

/** The `record` command has these too. */
export const ROTATION_SETTINGS: readonly Setting[] = [
  {
    key: 'fileDuration',
    option: 'record.fileDurationMs',
    type: 'seconds',
    belongsTo: 'record',
    help: 'set the length of each recorded file (default: 600)',
  },
  {
    key: 'maxAge',
    option: 'record.maxAgeMs',
    type: 'age',
    belongsTo: 'record',
    help: 'delete recordings that are older, such as 30d',
  },
  {
    key: 'maxSize',
    option: 'record.maxBytes',
    type: 'size',
    belongsTo: 'record',
    help: "delete a folder's oldest recordings above this, such as 20G",
  },
  {
    key: 'minFree',
    option: 'record.minFreeBytes',
    type: 'room',
    placeholder: 'size',
    belongsTo: 'record',
    help: 'delete the oldest recordings while the disk has less room, such as 10G',
  },
];

const METRICS: readonly Metric[] = [
  {
    name: 'recording',
    help: '1 while the stream is being recorded.',
    value: ({ recording }) => recording && Number(recording.state === 'writing'),
  },
  {
    name: 'records_on_events',
    help: '1 if the stream is recorded only on events.',
    value: ({ recordsOnEvents }) => (recordsOnEvents ? 1 : undefined),
  },
  ...outputMetrics('recording', ({ recording }) => recording),
];

export const recordings: Feature = {
  name: 'recordings',
  settings: [
    {
      key: 'record',
      option: 'record.directory',
      type: 'folder',
      help: 'record every stream, in FOLDER/NAME/',
    },
    ...ROTATION_SETTINGS,
  ],
  streamSettings: [
    {
      key: 'record',
      type: 'boolean',
      help: 'leave this stream unrecorded, by setting it to false',
    },
    {
      key: 'preEvent',
      option: 'preEventMs',
      type: 'seconds',
      help: 'record only on events, with this much from before each',
    },
  ],
  create({ record: options, clock }, gateway) {
    if (!options) return undefined;
    warnOfUnknownOptions('RecordOptions', options, true);
    checkRecorderOptions(options);
    const { directory: root, minFreeBytes } = options;
    const freeSpace =
      minFreeBytes === undefined
        ? undefined
        : keepRoomOnDisk({ directory: root, minFreeBytes, clock }, gateway);
    return {
      metrics: METRICS,
      async prepare() {
        // This comes first, as a disk that is full may take no new file until it has run.
        await freeSpace?.check();
        await checkWritable(root);
      },
      createOutput(stream) {
        const directory = join(root, stream.name);
        const isRecorded = stream.options.record ?? true;
        return isRecorded
          ? new RecordingOutput(stream, { ...options, directory, clock })
          : undefined;
      },
      tick: () => void freeSpace?.check(),
      stop: () => freeSpace?.checking,
    };
  },
};
