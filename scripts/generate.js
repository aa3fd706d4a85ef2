// Writes the files that are made from the source. With --check, it fails if one is out of date.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { optionNamesSource } from './option-names.js';
import { ROOT } from './root.js';

function update(name, text) {
  const path = join(ROOT, name);
  if (existsSync(path) && readFileSync(path, 'utf8').replaceAll('\r\n', '\n') === text) return;
  if (process.argv.includes('--check')) {
    console.error(`${name} is out of date. Run: npm run api`);
    process.exitCode = 1;
  } else writeFileSync(path, text);
}

update('core/option-names.ts', optionNamesSource());
// This loads the source, which needs the file above.
const { configSchema } = await import('./config-schema.js');
update('config.schema.json', `${JSON.stringify(configSchema(), undefined, 2)}\n`);
const { settingsPages } = await import('./settings-docs.js');
for await (const [name, text] of settingsPages()) update(name, text);
