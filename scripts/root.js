import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

/** The root of the checkout. */
export const ROOT = fileURLToPath(new URL('..', import.meta.url));

/** Where the scripts keep what can be made again. */
export const CACHE = join(ROOT, 'node_modules/.cache/millrace');

/** Parses a JSON file of the checkout. */
export function readJson(path) {
  return JSON.parse(readFileSync(join(ROOT, path), 'utf8'));
}
