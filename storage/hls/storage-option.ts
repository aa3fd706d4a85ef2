import { MillraceError } from '../../core/errors.js';
import { invalidOption } from '../../core/options.js';
import { FileStorage } from './file-storage.js';
import type { HlsStorage } from './storage.js';

/** Where an HLS stream is. Give one of the two. */
export interface HlsLocation {
  /** The folder that holds the playlists and segments. */
  readonly directory?: string | undefined;
  /** Holds them in place of a folder, such as a `MemoryStorage`. */
  readonly storage?: HlsStorage | undefined;
}

export function storageOption({ directory, storage }: HlsLocation): HlsStorage {
  if (directory !== undefined && !storage) return new FileStorage(directory);
  if (directory !== undefined || !storage) {
    throw new MillraceError('INVALID_OPTION', 'Give one of the options "directory" and "storage".');
  }
  const methods = ['open', 'read', 'write', 'delete'] as const;
  if (methods.every((name) => typeof storage[name] === 'function')) return storage;
  throw invalidOption('storage', `an object with the methods ${methods.join(', ')}`, storage);
}
