// What the release wrote. See the README beside the files.
import { cpSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { temporaryFolder } from './temporary-folder.js';

/** The path of a fixture, for reading only. */
export function fixture(...parts: string[]): string {
  return join(fileURLToPath(new URL('../fixtures/34eee72', import.meta.url)), ...parts);
}

/** A temporary copy of a folder of fixtures. */
export function copyOfFixture(...parts: string[]): string {
  const folder = temporaryFolder();
  cpSync(fixture(...parts), folder, { recursive: true });
  return folder;
}

/** The contents of a folder's files by name, less the hidden drafts. */
export function filesIn(folder: string): Record<string, Buffer> {
  const names = readdirSync(folder).filter((name) => !name.startsWith('.'));
  return Object.fromEntries(names.map((name) => [name, readFileSync(join(folder, name))]));
}
