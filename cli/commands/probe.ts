import type { Command } from 'commander';
import { connectionOptions } from '../../gateway/connection-settings.js';
import { addSourceFlags, INPUT, type SourceFlags } from '../source-flags.js';
import { stopSignal } from '../stop-signal.js';
import { printJson, printResult } from '../terminal.js';
import { traceRtsp } from '../trace.js';

interface ProbeFlags extends SourceFlags {
  readonly json?: boolean;
  readonly play?: boolean;
}

async function run(url: string, flags: ProbeFlags): Promise<void> {
  const signal = stopSignal();
  const { probe } = await import('../../pipelines/probe.js');
  const { probeJson, probeText } = await import('../probe-report.js');
  const { play = false, duration: durationMs } = flags;
  const options = { ...connectionOptions(flags), url, signal, durationMs, watch: traceRtsp };
  try {
    const result = await probe(options, play);
    if (flags.json) printJson(probeJson(result, play));
    else printResult(probeText(result, play));
  } catch (thrown) {
    if (!signal.aborted) throw thrown;
  }
}

export function addProbeCommand(program: Command): void {
  const command = program
    .command('probe')
    .description("list an input's tracks, with advice on its settings")
    .argument('<input>', INPUT)
    .option('--json', 'print JSON')
    .option('--play', 'also measure the rates and the key frame interval');
  addSourceFlags(command).action(run);
}
