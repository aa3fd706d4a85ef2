import type * as NodeDataChannel from 'node-datachannel';
import { MillraceError } from '../../core/errors.js';

/** The native addon that does ICE, DTLS and SRTP. */
export type Addon = typeof NodeDataChannel;

/** Throws `PACKAGE_MISSING`. */
export async function loadAddon(): Promise<Addon> {
  try {
    return await import('node-datachannel');
  } catch (cause) {
    const message =
      'WebRTC needs the optional package node-datachannel, which a bundler must keep external. ' +
      'Run: npm install --include=optional node-datachannel';
    throw new MillraceError('PACKAGE_MISSING', message, { cause });
  }
}
