// `npm run api`: writes a report of each entry point's public API to api/, and runs generate.js.
// With --check it changes nothing, and fails if a report differs. `any` fails either way, and
// so does an export that has no doc comment.
import * as fs from 'node:fs';
import { join } from 'node:path';
import { installDependencies } from './dependencies.js';
import { CACHE, readJson, ROOT } from './root.js';
import { runStep } from './run-step.js';

await installDependencies();
const loader = ['--import', './test/support/register.js'];
await runStep(process.execPath, [...loader, 'scripts/generate.js', ...process.argv.slice(2)]);
await runStep(process.execPath, ['scripts/build.js']);
const { Extractor, ExtractorConfig } = await import('@microsoft/api-extractor');
const { default: ts } = await import('typescript');

const REPORTS = join(ROOT, 'api');
const checking = process.argv.includes('--check');

function fail(message) {
  console.error(message);
  process.exitCode = 1;
}

function extract(types, reportFileName) {
  const folder = fs.mkdtempSync(join(CACHE, 'api-'));
  const { target, lib, module } = readJson('tsconfig.json').compilerOptions;
  const config = ExtractorConfig.prepare({
    packageJsonFullPath: join(ROOT, 'package.json'),
    configObject: {
      projectFolder: ROOT,
      mainEntryPointFilePath: join(ROOT, types),
      newlineKind: 'lf',
      compiler: {
        overrideTsconfig: {
          compilerOptions: { target, lib, module, types: ['node'], strict: true },
          files: [types],
        },
      },
      apiReport: {
        enabled: true,
        reportFileName,
        reportFolder: folder,
        reportTempFolder: join(folder, 'draft'),
        // A type that an export reaches is a promise too, even if it has no name outside.
        includeForgottenExports: true,
      },
      messages: { compilerMessageReporting: { default: { logLevel: 'error' } } },
    },
  });
  try {
    const { succeeded } = Extractor.invoke(config, {
      localBuild: true,
      messageCallback: (message) => (message.handled = message.logLevel !== 'error'),
    });
    if (!succeeded) fail(`The declarations of ${types} have errors.`);
    return fs.readFileSync(join(folder, reportFileName), 'utf8');
  } finally {
    fs.rmSync(folder, { recursive: true });
  }
}

function linesWithAny(report) {
  const code = report.slice(report.indexOf('```ts') + 5, report.lastIndexOf('```'));
  const file = ts.createSourceFile('report.d.ts', code, ts.ScriptTarget.Latest);
  const lines = [];
  const visit = (node) => {
    if (node.kind === ts.SyntaxKind.AnyKeyword) {
      lines.push(code.split('\n')[file.getLineAndCharacterOfPosition(node.end).line].trim());
    }
    ts.forEachChild(node, visit);
  };
  visit(file);
  return lines;
}

function exportsWithoutComment(report) {
  return [...report.matchAll(/^\/\/ @public.*\(undocumented\)\n(export .*)/gm)].map(([, it]) => it);
}

const manifest = readJson('package.json');
const reports = new Map();
for (const [subpath, { types }] of Object.entries(manifest.exports)) {
  if (!types) continue;
  const name = `${manifest.name}${subpath.slice(1).replaceAll('/', '-')}.api.md`;
  reports.set(name, extract(types, name));
  for (const line of linesWithAny(reports.get(name))) fail(`api/${name} has \`any\`: ${line}`);
  for (const line of exportsWithoutComment(reports.get(name)))
    fail(`Write a doc comment for: ${line}`);
}

fs.mkdirSync(REPORTS, { recursive: true });
for (const name of new Set([...reports.keys(), ...fs.readdirSync(REPORTS)])) {
  const path = join(REPORTS, name);
  const committed = fs.existsSync(path) ? fs.readFileSync(path, 'utf8') : undefined;
  if (committed?.replaceAll('\r\n', '\n') === reports.get(name)) continue;
  if (checking) fail(`The public API differs from api/${name}. If that is meant: npm run api`);
  else if (reports.has(name)) fs.writeFileSync(path, reports.get(name));
  else fs.rmSync(path);
}
