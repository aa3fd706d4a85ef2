// Loaded into the measured process. One SIGUSR2 starts to watch its event loop, and the next prints the delay.
import { monitorEventLoopDelay } from 'node:perf_hooks';

const RESOLUTION_MS = 1;
const delays = monitorEventLoopDelay({ resolution: RESOLUTION_MS });
process.on('SIGUSR2', () => {
  if (!delays.enable()) console.log(`delay ${delays.percentile(99) / 1e6 - RESOLUTION_MS}`);
});
