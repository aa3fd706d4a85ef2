// Format 1: { "version": 1, "streams": { NAME: its config, or null for one that was removed } }.
import { readFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import { MillraceError, systemCode, toMillraceError } from '../../../core/errors.js';
import { DraftFile, draftTagOf } from '../../../storage/files/draft-file.js';
import { outputError } from '../../../storage/files/file-error.js';
import { checkStream } from '../../options.js';
import { optionsOf, parseStreamConfig, type StreamConfig } from './stream-config.js';

const VERSION = 1;
/** It holds the cameras' passwords. */
const OWNER_ONLY = 0o600;

export type StreamChanges = Map<string, StreamConfig | null>;

function unusable(path: string, reason: string): MillraceError {
  return new MillraceError(
    'INVALID_CONFIG',
    `Cannot use the state file ${path}, which has been left as it is. ${reason}`,
  );
}

function parse(text: string): StreamChanges {
  let state: { version?: unknown; streams?: unknown } | null;
  try {
    state = JSON.parse(text) as typeof state;
  } catch {
    // The parser's own message quotes the file.
    throw new Error('It is not JSON.');
  }
  if (Number(state?.version) > VERSION) throw new Error('A newer release has written it.');
  if (state?.version !== VERSION || typeof state.streams !== 'object' || !state.streams)
    throw new Error('It is not a state file of Millrace.');
  return new Map(
    Object.entries(state.streams).map(([name, stored]) => {
      const config = stored === null ? null : parseStreamConfig(stored);
      checkStream(name, optionsOf(config ?? {}));
      return [name, config];
    }),
  );
}

/** A file that does not exist has no changes. Throws `INVALID_CONFIG`. */
export async function readState(path: string): Promise<StreamChanges> {
  try {
    return parse(await readFile(path, 'utf8'));
  } catch (thrown) {
    if (systemCode(thrown) === 'ENOENT') return new Map();
    throw unusable(path, toMillraceError(thrown).message);
  }
}

/** Resolves once the new file has replaced the old one, whole and on the disk. */
export async function writeState(path: string, changes: StreamChanges): Promise<void> {
  const state = { version: VERSION, streams: Object.fromEntries(changes) };
  let draft: DraftFile | undefined;
  try {
    draft = await DraftFile.create(dirname(path), draftTagOf(path), OWNER_ONLY);
    await draft.write([Buffer.from(`${JSON.stringify(state, undefined, 2)}\n`)]);
    await draft.publish(path, true);
  } catch (thrown) {
    throw outputError(thrown, path);
  } finally {
    await draft?.close();
  }
}
