import { readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { InvalidArgumentError } from 'commander';
import { systemCode } from '../core/errors.js';
import type { PictureSize } from '../elements/ffmpeg/plan.js';

const MAX_SECONDS = 2_000_000;

/** Reads a flag in seconds, as milliseconds. */
export function seconds(text: string): number {
  const value = /^\d*\.?\d+$/.test(text) ? Number(text) : NaN;
  if (value >= 0.001 && value <= MAX_SECONDS) return Math.round(value * 1000);
  throw new InvalidArgumentError(`Give a number of seconds from 0.001 to ${MAX_SECONDS}.`);
}

export function port(text: string): number {
  if (/^\d{1,5}$/.test(text) && Number(text) <= 0xffff) return Number(text);
  throw new InvalidArgumentError('Give a port from 1 to 65535, or 0 for any that is free.');
}

/** A shell leaves the `~` in `--out=~/hls` as it is, and a config file has no shell. */
export function withHome(path: string): string {
  return path.replace(/^~(?=$|[/\\])/, () => homedir());
}

/** Reads the file that a flag names. */
export function fileText(path: string): string {
  try {
    return readFileSync(withHome(path), 'utf8');
  } catch (thrown) {
    throw new InvalidArgumentError(`That file cannot be read (${systemCode(thrown) ?? ''}).`);
  }
}

/** Reads an age, in seconds or with `m`, `h` or `d` after it, as milliseconds. */
export function age(text: string): number {
  // Months that are taken for minutes would delete nearly every recording.
  if (/^[\d.]+ ?M$/.test(text))
    throw new InvalidArgumentError('M is ambiguous. Give minutes as 90m, and months as 180d.');
  const [, amount, unit = ''] = /^(\d*\.?\d+) ?([smhd]?)$/i.exec(text) ?? [];
  const value = Math.round(
    1000 * Number(amount) * ({ m: 60, h: 3600, d: 86_400 }[unit.toLowerCase()] ?? 1),
  );
  if (value >= 1 && Number.isSafeInteger(value)) return value;
  throw new InvalidArgumentError('Give a number of seconds, or one such as 90m, 12h or 30d.');
}

/** Reads a size, in bytes or with `k`, `M`, `G` or `T` after it, which count in thousands. */
export function size(text: string): number {
  const [, amount, unit = ''] = /^(\d*\.?\d+) ?([kmgt]?)b?$/i.exec(text) ?? [];
  const value = Math.round(
    Number(amount) * 1000 ** ['', 'k', 'm', 'g', 't'].indexOf(unit.toLowerCase()),
  );
  if (value >= 1 && Number.isSafeInteger(value)) return value;
  throw new InvalidArgumentError('Give a number of bytes, or one such as 500M or 20G.');
}

/** Reads `640x360`, or `640x` or `x360` for a picture that keeps its shape. */
export function pictureSize(text: string): PictureSize {
  const sides = /^(\d*)[x×](\d*)$/i.exec(text)?.slice(1) ?? [];
  const [width, height] = sides.map((side) => (side ? Number(side) : undefined));
  if ((width ?? height) !== undefined) return { width, height };
  throw new InvalidArgumentError('Give a size such as 640x360.');
}

export function count(text: string): number {
  if (/^\d{1,9}$/.test(text)) return Number(text);
  throw new InvalidArgumentError('Give a whole number.');
}
