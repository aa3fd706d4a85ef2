import { basename, dirname, resolve } from 'node:path';
import { DraftFile, draftTagOf, exists, outputExists } from '../files/draft-file.js';
import { outputError } from '../files/file-error.js';
import { archiveQuery, requireFolder, type RecordingRange } from './archive.js';
import type { Warn } from '../../core/errors.js';
import { invalidOption } from '../../core/options.js';
import { isRecordingName } from './names.js';
import { planClip } from './clip.js';
import { PieceReader } from './piece-reader.js';
import { DAY_MS } from './time-range.js';

const BLOCK_BYTES = 2 * 1024 * 1024;

export interface ExportOptions extends RecordingRange {
  readonly path: string;
  readonly overwrite?: boolean | undefined;
  readonly signal?: AbortSignal | undefined;
  readonly warn: Warn;
}

/** Writes a range as an ordinary MP4 file, which appears only when it is whole. */
export async function exportRecording(options: ExportOptions): Promise<void> {
  const { path, overwrite = false, signal, warn } = options;
  const query = archiveQuery(options, warn, DAY_MS);
  await requireFolder(query.directory);
  if (!overwrite && (await exists(path))) throw outputExists(path);
  if (isRecordingName(basename(path)) && resolve(dirname(path)) === resolve(query.directory))
    throw invalidOption('path', 'outside the recordings, or have another kind of name', path);
  const reader = new PieceReader((await planClip(query, signal)).pieces);
  let draft: DraftFile | undefined;
  try {
    await reader.open();
    draft = await DraftFile.create(dirname(path), draftTagOf(path));
    const block = Buffer.allocUnsafeSlow(BLOCK_BYTES);
    for await (const filled of reader.blocks(() => block)) {
      signal?.throwIfAborted();
      await draft.write([filled]);
    }
    if (!(await draft.publish(path, overwrite))) throw outputExists(path);
  } catch (thrown) {
    throw outputError(thrown, path);
  } finally {
    await reader.close();
    await draft?.close();
  }
}
