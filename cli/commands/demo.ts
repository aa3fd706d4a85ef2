import type { Command } from 'commander';
import { port } from '../flag-values.js';
import { stopSignal } from '../stop-signal.js';

async function run(flags: { readonly port?: number }): Promise<void> {
  const signal = stopSignal();
  const { runDemo } = await import('../demo.js');
  await runDemo(signal, flags.port);
}

export function addDemoCommand(program: Command): void {
  program
    .command('demo')
    .description('play a sample camera in your browser')
    .option('--port <port>', 'of the page (default: 8080, or another if that is busy)', port)
    .action(run);
}
