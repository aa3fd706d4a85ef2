import type { Command } from 'commander';
import { MillraceError } from '../../core/errors.js';
import { quote } from '../../core/redact.js';
import { withHome } from '../flag-values.js';
import { setLogFormat, type LogFormat } from '../log.js';
import { serveTable, type ServeSettings, type StreamSettings } from '../serve-settings.js';
import { addFlags, givenFlags } from '../setting-flags.js';
import { addSourceFlags, INPUT } from '../source-flags.js';
import { stopSignal } from '../stop-signal.js';

function streamsOf(pairs: readonly string[]): Map<string, StreamSettings> {
  const streams = new Map<string, StreamSettings>();
  for (const pair of pairs) {
    const [, name, source] = /^([^=:]+)=(.*)$/s.exec(pair) ?? [];
    if (!name)
      throw new MillraceError(
        'INVALID_OPTION',
        'Give each stream as NAME=INPUT, such as door=rtsp://camera/live.',
      );
    if (streams.has(name))
      throw new MillraceError('INVALID_OPTION', `The name ${quote(name)} is given twice.`);
    streams.set(name, source ? { source: withHome(source) } : {});
  }
  return streams;
}

interface ServeFlags {
  readonly config?: string;
  readonly check?: boolean;
}

async function run(
  pairs: string[],
  { config, check }: ServeFlags,
  command: Command,
): Promise<void> {
  const signal = stopSignal();
  // By default SIGHUP ends a process. One that comes before the gateway listens for it must not.
  process.on('SIGHUP', () => undefined);
  const streams = streamsOf(pairs);
  const given = givenFlags(command, serveTable());
  const { logFormat } = command.optsWithGlobals<{ logFormat?: LogFormat }>();
  const { checkServe, runServe } = await import('../serve.js');
  const reader = config === undefined ? undefined : await import('../config/read-config.js');
  const load = (): ServeSettings => {
    const stored = reader?.readConfig(withHome(config ?? ''));
    setLogFormat(logFormat ?? stored?.logFormat ?? 'plain');
    return { ...stored, ...given, streams: new Map([...(stored?.streams ?? []), ...streams]) };
  };
  if (check) await checkServe(load(), reader !== undefined);
  else await runServe(load, reader !== undefined, signal);
}

export function addServeCommand(program: Command): void {
  const command = program
    .command('serve')
    .description('serve many streams on one port, with a dashboard')
    .argument('[NAME=INPUT...]', `a name, and ${INPUT}`)
    .option('--config <file>', 'YAML or JSON, read again at SIGHUP')
    .option('--check', 'print what would run, and start nothing');
  addSourceFlags(addFlags(command, serveTable())).action(run);
}
