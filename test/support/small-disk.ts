import { spawnSync } from 'node:child_process';
import { closeSync, mkdtempSync, openSync, rmdirSync, rmSync, writeSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

/** A real disk of a few megabytes. Where this user may not mount one, the test is skipped. */
export function smallDisk(test: Mocha.Context, megabytes: number) {
  const path = mkdtempSync(join(tmpdir(), 'millrace-disk-'));
  const options = ['-t', 'tmpfs', '-o', `size=${megabytes * 1_000_000}`, 'millrace', path];
  if (spawnSync('mount', options).status !== 0) {
    rmdirSync(path);
    test.skip();
  }
  const filler = join(path, 'filler');
  return {
    path,
    /** Takes this many bytes, or all that are left. */
    fill(bytes = Infinity) {
      const file = openSync(filler, 'a');
      try {
        for (let left = bytes; left > 0;) left -= writeSync(file, Buffer.alloc(4096));
      } catch (error) {
        if ((error as NodeJS.ErrnoException).code !== 'ENOSPC') throw error;
      } finally {
        closeSync(file);
      }
    },
    free: () => rmSync(filler),
    [Symbol.dispose]() {
      spawnSync('umount', ['--lazy', path]);
      rmdirSync(path);
    },
  };
}
