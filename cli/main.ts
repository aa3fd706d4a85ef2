#!/usr/bin/env node
import { createRequire } from 'node:module';
import { Command, CommanderError, Option } from 'commander';
import { bestEffort, toMillraceError } from '../core/errors.js';
import { addConvertCommand } from './commands/convert.js';
import { addDemoCommand } from './commands/demo.js';
import { addDiscoverCommand } from './commands/discover.js';
import { addHlsCommand } from './commands/hls.js';
import { addJobsCommand, addWorkerCommand } from './commands/jobs.js';
import { addProbeCommand } from './commands/probe.js';
import { addPublishCommand } from './commands/publish.js';
import { addRecordCommand } from './commands/record.js';
import { addRecordingsCommands } from './commands/recordings.js';
import { addServeCommand } from './commands/serve.js';
import { addSnapshotCommand } from './commands/snapshot.js';
import { addTalkCommand } from './commands/talk.js';
import { LOG_FORMATS, logError, logUsageError, setLogFormat } from './log.js';
import { enableTrace } from './trace.js';

const FAILED = 1;
const WRONG_USAGE = 2;
const USAGE_CODES = ['INVALID_OPTION', 'INVALID_URL', 'INVALID_CONFIG'];

const { version } = createRequire(import.meta.url)('../../package.json') as { version: string };
const program = new Command('millrace')
  .description('RTSP in, HLS or MP4 out.')
  .version(version)
  .option('--verbose', 'print the RTSP exchange, without secrets')
  .on('option:verbose', enableTrace)
  .addOption(
    new Option(
      '--log-format <name>',
      'timed puts a time before each line (default: plain)',
    ).choices(LOG_FORMATS),
  )
  .on('option:log-format', setLogFormat)
  .configureHelp({ showGlobalOptions: true })
  .exitOverride()
  .configureOutput({ writeErr: logUsageError })
  .showHelpAfterError('Add --help to see the usage.');

addDemoCommand(program);
addDiscoverCommand(program);
addProbeCommand(program);
addHlsCommand(program);
addRecordCommand(program);
addRecordingsCommands(program);
addSnapshotCommand(program);
addTalkCommand(program);
addServeCommand(program);
addPublishCommand(program);
addConvertCommand(program);
addJobsCommand(program);
addWorkerCommand(program);

// A reader that has gone, as `head` does, is no reason to stop a recording.
for (const stream of [process.stdout, process.stderr]) stream.on('error', bestEffort);

try {
  // People set a queued command apart with `--`, after which commander would read no flags.
  const { argv } = process;
  await program.parseAsync(
    argv[2] === 'jobs' && argv.includes('add') ? argv.filter((word) => word !== '--') : argv,
  );
} catch (thrown) {
  if (thrown instanceof CommanderError) {
    process.exitCode = thrown.exitCode === 0 ? 0 : WRONG_USAGE;
  } else {
    const error = toMillraceError(thrown);
    logError(error);
    process.exitCode = USAGE_CODES.includes(error.code) ? WRONG_USAGE : FAILED;
  }
}
