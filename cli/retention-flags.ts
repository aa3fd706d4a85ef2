import { InvalidArgumentError } from 'commander';
import { durationInWords, sizeInWords } from '../core/words.js';
import { USUAL_FILE_DURATION_MS } from '../storage/recordings/options.js';
import { age, size } from './flag-values.js';
import { logWarning } from './log.js';

const SMALLEST_BARE_BYTES = 1_000_000;
const REMIND_AFTER_MS = 60_000;

/** An age in milliseconds or a size in bytes, and whether its unit was left out. */
export interface TypedLimit {
  readonly value: number;
  readonly isBare: boolean;
}

/** The flags and config keys that say how recordings are kept. */
export interface RetentionFlags {
  readonly fileDuration?: number | undefined;
  readonly maxAge?: TypedLimit | undefined;
  readonly maxSize?: TypedLimit | undefined;
  readonly minFree?: number | undefined;
}

/** A warning that a command gives at its start, and repeats for as long as it runs. */
export interface Doubt {
  readonly code: string;
  readonly message: string;
}

const isBare = (text: string): boolean => /\d$/.test(text);

export function ageLimit(text: string): TypedLimit {
  return { value: age(text), isBare: isBare(text) };
}

export function sizeLimit(text: string): TypedLimit {
  return { value: size(text), isBare: isBare(text) };
}

/** For a size that no released program can have given, so that a slip may be refused. */
export function sizeWithUnit(text: string): number {
  const bytes = size(text);
  if (!isBare(text) || bytes >= SMALLEST_BARE_BYTES) return bytes;
  throw new InvalidArgumentError(`Give a unit, such as ${text}M or ${text}G.`);
}

/**
 * `maxAge: 30` was meant as days, and as seconds it would delete every recording. A bare number
 * that could not keep one whole file is therefore not applied.
 */
export function safeLimits(flags: RetentionFlags): {
  maxAge: number | undefined;
  maxSize: number | undefined;
  doubts: Doubt[];
} {
  const { maxAge, maxSize, fileDuration = USUAL_FILE_DURATION_MS } = flags;
  const isAgeSlip = maxAge?.isBare && maxAge.value < fileDuration;
  const isSizeSlip = maxSize?.isBare && maxSize.value < SMALLEST_BARE_BYTES;
  const doubt = (name: string, amount: number, meaning: string, unit: string): Doubt => ({
    code: 'UNIT_MISSING',
    message:
      `${name} is ${amount} with no unit, which would mean ${meaning} and keep no whole file. ` +
      `Nothing is deleted for it. Give a unit, such as ${amount}${unit}.`,
  });
  const doubts: Doubt[] = [];
  if (isAgeSlip)
    doubts.push(
      doubt('maxAge (--max-age)', maxAge.value / 1000, durationInWords(maxAge.value), 'd'),
    );
  if (isSizeSlip)
    doubts.push(doubt('maxSize (--max-size)', maxSize.value, sizeInWords(maxSize.value), 'G'));
  return {
    maxAge: isAgeSlip ? undefined : maxAge?.value,
    maxSize: isSizeSlip ? undefined : maxSize?.value,
    doubts,
  };
}

/** Warns now, and again each minute. It does not keep the process alive. */
export function keepWarning(doubts: readonly Doubt[]): void {
  let count = 0;
  const warn = (): void => {
    count++;
    for (const doubt of doubts) logWarning({ ...doubt, count });
  };
  warn();
  if (doubts.length > 0) setInterval(warn, REMIND_AFTER_MS).unref();
}
