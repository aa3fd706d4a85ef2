import { mkdir, stat } from 'node:fs/promises';
import { dirname } from 'node:path';
import { bestEffort, systemCode } from '../../core/errors.js';

async function makeOne(path: string): Promise<void> {
  await mkdir(path).catch(async (thrown: unknown) => {
    const found = await stat(path).catch(bestEffort);
    if (!found?.isDirectory()) throw thrown;
  });
}

/** Makes a folder and its parents. Node's `recursive` hangs where mkdir keeps giving ENOENT. */
export async function makeFolder(path: string): Promise<void> {
  try {
    await makeOne(path);
  } catch (thrown) {
    if (systemCode(thrown) !== 'ENOENT' || dirname(path) === path) throw thrown;
    await makeFolder(dirname(path));
    await makeOne(path);
  }
}
