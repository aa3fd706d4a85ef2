// Lets Node import TypeScript. The tests run in dozens of processes, so each file is compiled only once.
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { ROOT } from '../../scripts/root.js';

const CACHE = join(ROOT, 'node_modules/.cache/millrace/compiled');
const SETTINGS = ['tsconfig.json', 'node_modules/typescript/package.json']
  .map((name) => readFileSync(join(ROOT, name), 'utf8'))
  .join();
let compiler;

/** An import names the `.js` file that a `.ts` file would become. */
export function resolve(specifier, context, next) {
  if (context.parentURL?.startsWith('file:') && /^(?:\.|\/|file:).*\.js$/.test(specifier)) {
    const source = new URL(specifier.replace(/js$/, 'ts'), context.parentURL);
    if (existsSync(source)) return next(source.href, context);
  }
  return next(specifier, context);
}

export async function load(url, context, next) {
  if (!url.startsWith('file:') || !url.endsWith('.ts')) return next(url, context);
  const path = fileURLToPath(url);
  const text = readFileSync(path, 'utf8');
  const cached = join(
    CACHE,
    createHash('sha256')
      .update(SETTINGS + path + text)
      .digest('hex'),
  );
  if (!existsSync(cached)) {
    compiler ??= import('ts-node').then(({ create }) =>
      create({ cwd: ROOT, compilerOptions: { module: 'ESNext', moduleResolution: 'Bundler' } }),
    );
    const code = (await compiler).compile(text, path);
    mkdirSync(CACHE, { recursive: true });
    writeFileSync(`${cached}-${process.pid}`, code);
    renameSync(`${cached}-${process.pid}`, cached);
  }
  return { format: 'module', source: readFileSync(cached), shortCircuit: true };
}
