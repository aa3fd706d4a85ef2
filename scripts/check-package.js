// `npm run check-package`: packs the package, and gives it to publint and Are the Types Wrong.
import { mkdirSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { installDependencies, npmCommand } from './dependencies.js';
import { CACHE, readJson, ROOT } from './root.js';
import { runStep } from './run-step.js';

function runTool(name, command, args) {
  const { bin } = readJson(`node_modules/${name}/package.json`);
  const script = join(ROOT, 'node_modules', name, typeof bin === 'string' ? bin : bin[command]);
  return runStep(process.execPath, [script, ...args]);
}

await installDependencies();
const folder = join(CACHE, `package-${process.pid}`);
mkdirSync(folder, { recursive: true });
process.on('exit', () => rmSync(folder, { recursive: true, force: true }));

// Packing runs the `prepare` script, which builds.
const [npm, ...script] = npmCommand();
await runStep(npm, [...script, 'pack', '--loglevel', 'error', '--pack-destination', folder]);
const tarball = join(folder, readdirSync(folder)[0]);

await runTool('publint', 'publint', ['run', '--strict', tarball]);
// The rule predates Node 20.19, in which `require` loads an ES module. installed.test.ts proves that.
const ignored = ['--ignore-rules', 'cjs-resolves-to-esm'];
await runTool('@arethetypeswrong/cli', 'attw', [tarball, '--format', 'table-flipped', ...ignored]);
