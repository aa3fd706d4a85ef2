import { mkdir, rename, unlink } from 'node:fs/promises';
import { join } from 'node:path';
import type { Warn } from '../core/errors.js';
import { outputError } from '../storage/files/file-error.js';
import type { Lease } from './lease.js';
import type { Mark } from './mark.js';

/** What an attempt at a finite job needs to start afresh. */
export interface FreshStart {
  readonly mark: Mark;
  /** True if the source is a file, which can be read again. */
  readonly isRepeatable: boolean;
  readonly lease: Lease;
  readonly warn: Warn;
}

/** Takes an earlier attempt's files out of the output, in order. A camera's are kept in a subfolder. */
export async function clearLeftovers(
  folder: string,
  names: readonly string[],
  { isRepeatable, lease, warn }: FreshStart,
): Promise<void> {
  if (names.length === 0) return;
  const aside = join(folder, `interrupted-${new Date().toISOString().replaceAll(':', '-')}`);
  try {
    if (!isRepeatable) await mkdir(aside);
    for (const name of names) {
      lease.check();
      const path = join(folder, name);
      await (isRepeatable ? unlink(path) : rename(path, join(aside, name)));
    }
  } catch (thrown) {
    throw outputError(thrown, folder);
  }
  if (!isRepeatable)
    warn('OUTPUT_SET_ASIDE', `The job starts afresh. What it had written is now in ${aside}.`);
}
