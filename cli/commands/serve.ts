import { Option, type Command } from 'commander';
import { MillraceError } from '../../core/errors.js';
import { quote } from '../../core/redact.js';
import { fileText, port, repeated, seconds } from '../flag-values.js';
import type { Account, ServeSettings, StreamSettings } from '../serve-settings.js';
import { addSourceFlags } from '../source-flags.js';
import { stopSignal } from '../stop-signal.js';
import { addRetentionFlags } from './record.js';

interface ServeFlags extends Omit<ServeSettings, 'login' | 'publishLogin'> {
  readonly config?: string;
  readonly login?: string;
  readonly publishLogin?: string;
}

// Not a parser of the flag, because commander would repeat a value that is refused.
function accountOf(text: string): Account {
  const [, username, password] = /^([^:]+):(.+)$/s.exec(text) ?? [];
  if (username && password) return { username, password };
  throw new MillraceError('INVALID_OPTION', 'Give a login as USER:PASSWORD.');
}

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
    streams.set(name, source ? { source } : {});
  }
  return streams;
}

async function run(
  pairs: string[],
  { config, login, publishLogin, lowLatency, ...flags }: ServeFlags,
): Promise<void> {
  const signal = stopSignal();
  const streams = streamsOf(pairs);
  const given = {
    ...flags,
    ...(!lowLatency && { lowLatency }),
    ...(login !== undefined && { login: accountOf(login) }),
    ...(publishLogin !== undefined && { publishLogin: accountOf(publishLogin) }),
  };
  const { runServe } = await import('../serve.js');
  const reader = config === undefined ? undefined : await import('../config/read-config.js');
  const load = (): ServeSettings => {
    const stored = reader?.readConfig(config ?? '');
    return { ...stored, ...given, streams: new Map([...(stored?.streams ?? []), ...streams]) };
  };
  await runServe(load, config !== undefined, signal);
}

export function addServeCommand(program: Command): void {
  const command = program
    .command('serve')
    .description('serve many streams on one port, with a dashboard')
    .argument('[NAME=INPUT...]', 'a name, and an rtsp:// or rtsps:// URL or an MP4 file')
    .option('--config <file>', 'YAML or JSON, read again at SIGHUP')
    .option('--host <address>', 'to listen at (default: 127.0.0.1)')
    .option('--port <port>', 'for HTTP (default: 8080)', port)
    .option('--rtsp-port <port>', 'to read and publish by RTSP (default: off)', port)
    .option('--rtmp-port <port>', 'to publish by RTMP (default: off)', port)
    .option('--out <folder>', 'also write HLS to disk, in FOLDER/NAME/')
    .option('--no-low-latency', 'plain HLS, which costs less')
    .option('--segment-duration <seconds>', 'the length of a segment (default: 2)', seconds)
    .option('--window <seconds>', 'how much a playlist lists (default: 12)', seconds)
    .option('--record <folder>', 'record every stream, in FOLDER/NAME/');
  addRetentionFlags(command)
    .option('--tls-cert <file>', 'serve HTTPS and HTTP/2 with this PEM certificate', fileText)
    .option('--tls-key <file>', 'its PEM key', fileText)
    .option('--rtsp-tls', 'serve rtsps:// with that certificate too')
    .addOption(new Option('--login <user:password>', 'needed to watch').env('MILLRACE_LOGIN'))
    .addOption(
      new Option('--publish-login <user:password>', 'needed to publish').env(
        'MILLRACE_PUBLISH_LOGIN',
      ),
    )
    .option('--cors <origin>', 'let the pages of this origin read, or * for all', repeated)
    .option('--allow-host <name>', 'answer to this name on loopback, as behind a proxy', repeated);
  addSourceFlags(command).action(run);
}
