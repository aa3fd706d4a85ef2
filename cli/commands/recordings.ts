import { readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { InvalidArgumentError, type Command } from 'commander';
import { bestEffort, MillraceError, type Warn } from '../../core/errors.js';
import { quote } from '../../core/redact.js';
import { archiveQuery, findSpans, requireFolder } from '../../storage/recordings/archive.js';
import { recordingNames } from '../../storage/recordings/folder.js';
import { parseTime } from '../../storage/recordings/time-range.js';
import { withHome } from '../flag-values.js';
import { logNote, logWarning } from '../log.js';
import { stopSignal } from '../stop-signal.js';
import { printJson, printResult } from '../terminal.js';

const FOLDER = "one camera's recordings, such as FOLDER/NAME of serve --record";

interface RangeFlags {
  readonly from?: number;
  readonly to?: number;
}

const warn: Warn = (code, message) => logWarning({ code, message });

function time(text: string): number {
  const ms = parseTime(text, true);
  if (ms >= 0) return ms;
  throw new InvalidArgumentError(
    'Give a time such as 2026-03-04T10:02:10. With no zone, it is local.',
  );
}

/** Such as `2026-03-04T10:02:10.000+01:00`, which `--from` takes as it is. */
function localTime(date: Date): string {
  const offsetMs = -60_000 * date.getTimezoneOffset();
  const zone =
    (offsetMs < 0 ? '-' : '+') + new Date(Math.abs(offsetMs)).toISOString().slice(11, 16);
  return new Date(date.getTime() + offsetMs).toISOString().replace('Z', zone);
}

function lengthOf(durationMs: number): string {
  const seconds = Math.round(durationMs / 1000);
  return `${Math.floor(seconds / 3600)}:${new Date(1000 * seconds).toISOString().slice(14, 19)}`;
}

/** The folder of `serve --record` holds no recording itself, and is the likeliest mistake. */
async function refuseParentFolder(directory: string): Promise<void> {
  await requireFolder(directory);
  if ((await recordingNames(directory).catch(bestEffort))?.length !== 0) return;
  for (const name of await readdir(directory)) {
    if (!(await recordingNames(join(directory, name)).catch(bestEffort))?.length) continue;
    throw new MillraceError(
      'NO_RECORDING',
      `${directory} has a folder for each stream. Give one, such as ${quote(join(directory, name), 200)}.`,
    );
  }
}

async function list(directory: string, flags: RangeFlags & { json?: boolean }): Promise<void> {
  const query = archiveQuery({ directory, from: flags.from, to: flags.to }, warn);
  await refuseParentFolder(directory);
  const spans = await findSpans(query);
  if (flags.json) printJson(JSON.stringify({ spans }, undefined, 2));
  else if (spans.length === 0) logNote('NO_RECORDING', 'There are no recordings.');
  else {
    for (const { start, end } of spans)
      printResult(
        [localTime(start), localTime(end), lengthOf(Number(end) - Number(start))].join('\t'),
      );
  }
}

async function write(
  directory: string,
  path: string,
  flags: RangeFlags & { overwrite?: boolean },
): Promise<void> {
  const signal = stopSignal();
  const { exportRecording } = await import('../../storage/recordings/export.js');
  await refuseParentFolder(directory);
  try {
    await exportRecording({ ...flags, directory, path, signal, warn });
    printResult(path);
  } catch (thrown) {
    if (!signal.aborted) throw thrown;
    logNote('CANCELLED', 'Cancelled. No output was written.');
  }
}

export function addRecordingsCommands(program: Command): void {
  program
    .command('recordings')
    .description('list the times that a folder has recorded')
    .argument('<folder>', FOLDER, withHome)
    .option('--from <time>', 'leave out what is earlier', time)
    .option('--to <time>', 'leave out what is later', time)
    .option('--json', 'print JSON')
    .action(list);
  program
    .command('export')
    .description('write a range of time from the recordings as one MP4 file')
    .argument('<folder>', FOLDER, withHome)
    .argument('<output>', 'the MP4 file, which appears only when it is whole', withHome)
    .requiredOption(
      '--from <time>',
      'such as 2026-03-04T10:02:10; local unless it has a zone',
      time,
    )
    .requiredOption('--to <time>', 'the first moment that is left out', time)
    .option('--overwrite', 'replace the output if it exists')
    .action(write);
}
