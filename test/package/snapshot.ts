import { existsSync } from 'node:fs';
import { cp } from 'node:fs/promises';
import { join } from 'node:path';
import { ROOT } from '../../scripts/root.js';
import { run } from '../support/programs.js';
import { temporaryFolder } from '../support/temporary-folder.js';

/** A new git repository with one commit: the checkout's tracked files, as they are now. */
export async function snapshot(): Promise<string> {
  const folder = temporaryFolder();
  const { stdout } = await run('git', ['ls-files', '-z'], { cwd: ROOT });
  for (const path of stdout.split('\0')) {
    if (path && existsSync(join(ROOT, path))) await cp(join(ROOT, path), join(folder, path));
  }
  const settings = ['user.name=test', 'user.email=test@example.invalid', 'commit.gpgSign=false'];
  const git = (...args: string[]) =>
    run('git', [...settings.flatMap((setting) => ['-c', setting]), ...args], {
      cwd: folder,
      // Set when the tests run from a git hook, and they point at the checkout.
      env: { GIT_DIR: undefined, GIT_WORK_TREE: undefined, GIT_INDEX_FILE: undefined },
    });
  await git('init');
  await git('add', '.');
  await git('commit', '--no-verify', '--message', 'Snapshot');
  return folder;
}
