// `npm test [-- MOCHA ARGUMENTS]`: installs and builds what the tests need, then runs them.
//   --unit      leaves out test/interop and test/package
//   --coverage  measures with c8, and leaves out test/package, which runs copies of the code
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readdirSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { installPrograms, missingMessage } from './programs.js';
import { readJson, ROOT } from './root.js';
import { runStep } from './run-step.js';

// For a test that spins, where no timer in its own process can fire.
const DEADLINE_MINUTES = process.env.CI === 'true' ? 15 : undefined;
// Most slow tests wait on real time, so more files than cores can run at once.
const JOBS = Math.min(2 * availableParallelism(), 8);
const HAS_PROCESS_GROUPS = process.platform !== 'win32';

const given = process.argv.slice(2);
const unit = given.includes('--unit');
const coverage = given.includes('--coverage');
const mochaArguments = given.filter((word) => word !== '--unit' && word !== '--coverage');

function commandOf(name) {
  const { bin } = readJson(`node_modules/${name}/package.json`);
  return join(ROOT, 'node_modules', name, bin[name] ?? bin);
}

/** The slow folders come first, so that no job is left running alone at the end. */
function testFiles() {
  const all = readdirSync(join(ROOT, 'test'), { recursive: true })
    .map((path) => `test/${path.replaceAll('\\', '/')}`)
    .filter((path) => path.endsWith('.test.ts'))
    .sort();
  const under = (folder) => all.filter((path) => path.startsWith(`test/${folder}/`));
  const slow = [...under('package'), ...under('interop')];
  const quick = all.filter((path) => !slow.includes(path));
  if (unit) return quick;
  return [...(coverage ? under('interop') : slow), ...quick];
}

async function runMocha() {
  const namesFiles = mochaArguments.some(
    (word) => word.endsWith('.ts') || (word.includes('/') && existsSync(join(ROOT, word))),
  );
  const child = spawn(
    process.execPath,
    [
      ...(coverage ? [commandOf('c8'), process.execPath] : []),
      commandOf('mocha'),
      // In parallel, --fail-zero holds for each file, and would fail those that --grep passes over.
      ...(mochaArguments.length > 0 ? mochaArguments : ['--parallel', '--jobs', String(JOBS)]),
      ...(process.env.CI === 'true' ? ['--forbid-only'] : []),
      ...(process.stdout.isTTY ? [] : ['--no-color']),
      ...(namesFiles ? ['--recursive'] : testFiles()),
    ],
    { cwd: ROOT, stdio: ['ignore', 'inherit', 'inherit'], detached: HAS_PROCESS_GROUPS },
  );
  const signalAll = (signal) => {
    try {
      process.kill(HAS_PROCESS_GROUPS ? -child.pid : child.pid, signal);
    } catch (error) {
      if (error.code !== 'ESRCH' && error.code !== 'EPERM') throw error;
    }
  };
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, signalAll);
  if (DEADLINE_MINUTES) {
    setTimeout(() => {
      console.error(`The tests were still running after ${DEADLINE_MINUTES} minutes.`);
      signalAll('SIGKILL');
    }, DEADLINE_MINUTES * 60_000).unref();
  }
  const [status] = await once(child, 'exit');
  // A child that a test left behind would hold our output open for ever.
  if (HAS_PROCESS_GROUPS) signalAll('SIGKILL');
  return status ?? 1;
}

await runStep(process.execPath, ['scripts/build.js']);
const missing = unit ? [] : installPrograms();
if (missing.length > 0 && process.env.CI === 'true') {
  console.error(`With CI=true every suite must run. The test run ${missingMessage(missing)}`);
  process.exit(1);
}
process.exitCode = await runMocha();
if (missing.length > 0) console.error(`Suites are pending. A full run ${missingMessage(missing)}`);
