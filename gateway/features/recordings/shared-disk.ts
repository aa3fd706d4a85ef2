import { readdir } from 'node:fs/promises';
import { join } from 'node:path';
import type { Clock } from '../../../core/clock.js';
import { RecordingFolder } from '../../../storage/recordings/folder.js';
import { FreeSpace, type KeptFolder } from '../../../storage/recordings/free-space.js';
import { deletionInWords } from '../../../storage/recordings/limits-in-words.js';
import type { DeletionObserver } from '../../../storage/recordings/retention.js';
import type { GatewayContext } from '../../feature.js';
import { findRecorder } from './recording-output.js';

/** Keeps room on the disk that all streams record to. Folders of former streams make room too. */
export function keepRoomOnDisk(
  options: { readonly directory: string; readonly minFreeBytes: number; readonly clock: Clock },
  { streams, warn, notify }: GatewayContext,
): FreeSpace {
  const observer: DeletionObserver = {
    warn,
    deleted: (recording) =>
      notify({ code: 'RECORDING_DELETED', message: deletionInWords(recording, options) }),
  };
  let former = new Map<string, KeptFolder>();
  const folders = async (): Promise<KeptFolder[]> => {
    const known = former;
    former = new Map();
    return (await readdir(options.directory)).map((name) => {
      const recorded = findRecorder(streams.get(name));
      if (recorded) return { folder: recorded.folder, observer: recorded.observer };
      const folder = known.get(name)?.folder ?? new RecordingFolder(join(options.directory, name));
      former.set(name, { folder, observer });
      return { folder, observer };
    });
  };
  return new FreeSpace({ ...options, folders, warn });
}
