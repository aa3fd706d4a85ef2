// Takes one executable or module out of a Debian package. Installing the package would start its server.
import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, readdirSync, renameSync, rmSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';

// Not in node_modules, which CI installs afresh while the programs are being fetched.
const FOLDER = join(homedir(), '.cache', 'millrace', 'programs');

/** Where an unpacked program is kept. */
export function unpackedPath(name) {
  return join(FOLDER, name);
}

/** Returns false if there is no such package, or it lacks the program. */
export function unpackProgram(name, debianPackage) {
  mkdirSync(FOLDER, { recursive: true });
  const cwd = mkdtempSync(join(FOLDER, 'unpacking-'));
  try {
    spawnSync('apt-get', ['-qq', 'download', debianPackage], { cwd });
    const [archive] = readdirSync(cwd);
    if (!archive || spawnSync('dpkg-deb', ['--extract', archive, '.'], { cwd }).status !== 0)
      return false;
    const path = ['usr/bin', 'usr/sbin', 'usr/lib/nginx/modules']
      .map((it) => join(cwd, it, name))
      .find(existsSync);
    if (path) renameSync(path, unpackedPath(name));
    return Boolean(path);
  } finally {
    rmSync(cwd, { recursive: true, force: true });
  }
}
