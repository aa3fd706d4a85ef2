// `npm run fuzz [-- MINUTES]`: runs the property tests with one new seed after another.
import { spawnSync } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { ROOT } from './root.js';

const RUNS = 1000;
/** A round that takes this long has found a hang. */
const ROUND_MINUTES = 10;
const minutes = Number(process.argv[2] ?? 10);
if (!(minutes > 0)) throw new Error('Give a number of minutes.');

let rounds = 0;
for (const end = Date.now() + minutes * 60_000; Date.now() < end; rounds++) {
  const env = { FUZZ_SEED: String(randomInt(2 ** 31)), FUZZ_RUNS: String(RUNS) };
  const { status, stdout, stderr } = spawnSync(
    process.execPath,
    ['scripts/test.js', 'test/**/*.property.test.ts', '--timeout', '0', '--bail'],
    { cwd: ROOT, env: { ...process.env, ...env }, timeout: ROUND_MINUTES * 60_000 },
  );
  const settings = `FUZZ_SEED=${env.FUZZ_SEED} FUZZ_RUNS=${RUNS}`;
  if (status !== 0) {
    console.error(`${stdout}${stderr}\n${status === 1 ? 'Failed' : 'Hung'} with ${settings}.`);
    process.exit(1);
  }
  console.log(`${settings}: ${String(stdout).trim().split('\n').at(-1)}`);
}
console.log(`No finding in ${rounds} rounds of ${RUNS} cases for each property.`);
