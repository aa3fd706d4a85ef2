import type * as Package from 'mediabunny';
import { MillraceError } from '../../core/errors.js';

/** The parts of mediabunny that read Matroska. */
export type Mediabunny = Pick<
  typeof Package,
  'CustomSource' | 'EncodedPacketSink' | 'Input' | 'MATROSKA' | 'WEBM'
>;

/** Throws `PACKAGE_MISSING`. */
export async function loadMediabunny(): Promise<Mediabunny> {
  try {
    return await import('mediabunny');
  } catch (cause) {
    const message =
      'MKV and WebM files need the optional package mediabunny. ' +
      'Run: npm install --include=optional mediabunny';
    throw new MillraceError('PACKAGE_MISSING', message, { cause });
  }
}
