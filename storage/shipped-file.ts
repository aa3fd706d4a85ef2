import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { MillraceError, systemCode } from '../core/errors.js';

/** Where this module is in the package and in the source: one folder down in both. */
const OWN_PLACE = /[/\\](?:lib[/\\]millrace\.js|storage[/\\]shipped-file\.ts)$/;
/** A name of our own, so that an application's `web` folder is never taken for ours. */
const BESIDE_BUNDLE = 'millrace-files';

function ownPath(): string {
  try {
    return fileURLToPath(import.meta.url);
  } catch {
    // A CommonJS bundle has no `import.meta`.
    return __filename;
  }
}

/** The path of a file that comes with Millrace: in the package, or else beside the bundle. */
export function shippedPath(folder: string, name: string): string {
  const path = ownPath();
  // The source has only the browser's TypeScript, so it takes what has been built.
  const inPackage = path.endsWith('.ts') ? '../dist' : '..';
  return join(dirname(path), OWN_PLACE.test(path) ? inPackage : BESIDE_BUNDLE, folder, name);
}

/** Explains a failure to read such a file. A browser may be shown it, so it has no absolute path. */
export function shippedFileError(cause: unknown, folder: string, name: string): unknown {
  if (systemCode(cause) !== 'ENOENT') return cause;
  const remedy = OWN_PLACE.test(ownPath())
    ? 'Install millrace again, with all of its dist folder.'
    : `A bundle holds only code. Copy the folder node_modules/millrace/dist/${folder} to ` +
      `${BESIDE_BUNDLE}/${folder} beside the bundle.`;
  const message = `Millrace cannot find its file ${folder}/${name}. ${remedy}`;
  return new MillraceError('PACKAGE_FILE_MISSING', message, { cause });
}
