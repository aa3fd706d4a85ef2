import type { Command } from 'commander';
import type { Setting } from '../../gateway/settings.js';
import type { Credentials } from '../../protocols/rtsp/authenticator.js';
import { logNote, logWarning } from '../log.js';
import { addFlags, givenFlags } from '../setting-flags.js';
import { stopSignal } from '../stop-signal.js';
import { printJson, printResult } from '../terminal.js';

const SETTINGS: readonly Setting[] = [
  { key: 'json', type: 'boolean', help: 'print JSON' },
  {
    key: 'login',
    type: 'login',
    variable: 'MILLRACE_CAMERA_LOGIN',
    help: 'log in to every device that answers, to list its profiles',
  },
  {
    key: 'multicastInterface',
    type: 'text',
    placeholder: 'name',
    help: 'the name or address of the one interface to probe on (default: all)',
  },
  { key: 'duration', type: 'seconds', help: 'how long to wait for answers (default: 3)' },
  { key: 'timeout', type: 'seconds', help: "how long to wait for a camera's reply (default: 10)" },
];

interface DiscoverFlags {
  readonly json?: boolean;
  readonly login?: Credentials;
  readonly multicastInterface?: string;
  readonly duration?: number;
  readonly timeout?: number;
}

async function run(flags: DiscoverFlags): Promise<void> {
  const { json, login, multicastInterface, duration: durationMs, timeout: timeoutMs } = flags;
  const signal = stopSignal();
  const { discover } = await import('../../pipelines/discover.js');
  const { cameraLines, configLines, discoverJson } = await import('../discover-report.js');
  const options = { ...login, multicastInterface, durationMs, timeoutMs, signal };
  try {
    const cameras = await discover({ ...options, onWarning: logWarning });
    const config = login ? configLines(cameras, login.username) : [];
    for (const { error } of cameras) if (error) logWarning(error);
    if (json) printJson(discoverJson(cameras, config));
    else if (cameras.length === 0)
      logNote(
        'NO_CAMERAS',
        'No camera answered. Check that ONVIF is on in the camera, and that no router or firewall is between.',
      );
    else printResult([...cameras.flatMap(cameraLines), '', ...config].join('\n').trimEnd());
  } catch (thrown) {
    if (!signal.aborted) throw thrown;
  }
}

export function addDiscoverCommand(program: Command): void {
  const command = program
    .command('discover')
    .description('list the ONVIF cameras of the local network');
  addFlags(command, SETTINGS).action(() => run(givenFlags(command, SETTINGS)));
}
