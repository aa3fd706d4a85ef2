import { statSync } from 'node:fs';
import { MillraceError } from '../core/errors.js';
import { isPath } from './open-source.js';

function identityOf(path: string): string | undefined {
  try {
    const { dev, ino } = statSync(path, { bigint: true });
    return `${dev}:${ino}`;
  } catch {
    return undefined;
  }
}

/** Throws if the output is the input, by whatever name or link. */
export function refuseSameFile(input: unknown, output: string | undefined): void {
  const identity = isPath(input) && output ? identityOf(output) : undefined;
  if (identity === undefined || identity !== identityOf(input as string)) return;
  throw new MillraceError('INVALID_OPTION', 'The output is the input file. Choose another name.');
}
