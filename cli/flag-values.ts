import { readFileSync } from 'node:fs';
import { InvalidArgumentError } from 'commander';
import { systemCode } from '../core/errors.js';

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

/** Reads the file that a flag names. */
export function fileText(path: string): string {
  try {
    return readFileSync(path, 'utf8');
  } catch (thrown) {
    throw new InvalidArgumentError(`That file cannot be read (${systemCode(thrown) ?? ''}).`);
  }
}
