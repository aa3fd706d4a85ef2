import { mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

let parent: string | undefined;

/** Makes a new empty folder, which is removed when this process exits. */
export function temporaryFolder(): string {
  if (parent === undefined) {
    const created = (parent = realpathSync(mkdtempSync(join(tmpdir(), 'millrace-'))));
    process.on('exit', () => rmSync(created, { recursive: true, force: true, maxRetries: 3 }));
  }
  return mkdtempSync(join(parent, 'test-'));
}
