import { existsSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { readJson, ROOT } from './root.js';
import { runStep } from './run-step.js';

/** The source is compiled against the types of these, so the build needs them. */
const OWN_OPTIONAL = Object.keys(readJson('package.json').optionalDependencies ?? {}).map(
  (name) => `node_modules/${name}`,
);

function isInstalled([path, { version, optional }]) {
  if (path === '' || (optional && !OWN_OPTIONAL.includes(path))) return true;
  const manifest = join(path, 'package.json');
  return existsSync(join(ROOT, manifest)) && readJson(manifest).version === version;
}

// On Windows `npm` is a batch file, which only a shell can start, so Node runs npm's own script.
export function npmCommand() {
  const script = [
    process.env.npm_execpath ?? '',
    join(dirname(process.execPath), 'node_modules/npm/bin/npm-cli.js'),
  ].find((path) => basename(path) === 'npm-cli.js' && existsSync(path));
  return script ? [process.execPath, script] : ['npm'];
}

/** Installs the packages of the lock file, unless they are all there. */
export async function installDependencies() {
  if (Object.entries(readJson('package-lock.json').packages).every(isInstalled)) return;
  console.error('Installing dependencies.');
  const [program, ...script] = npmCommand();
  await runStep(program, [
    ...script,
    ...(existsSync(join(ROOT, 'node_modules')) ? ['install', '--no-save'] : ['ci']),
    ...['--ignore-scripts', '--prefer-offline', '--no-audit', '--no-fund'],
    // These undo NODE_ENV=production, and what an outer npm hands down through the environment.
    ...[
      '--include=dev',
      '--include=optional',
      '--global=false',
      '--dry-run=false',
      '--prefix',
      ROOT,
    ],
  ]);
}
