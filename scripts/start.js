// `npm start`: builds, then becomes `millrace demo`, so that signals need no passing on.
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { readJson, ROOT } from './root.js';
import { runStep } from './run-step.js';

await runStep(process.execPath, ['scripts/build.js']);

const command = join(ROOT, readJson('package.json').bin.millrace);
process.argv.splice(1, 1, command, 'demo');
await import(pathToFileURL(command).href);
