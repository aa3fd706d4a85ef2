import { invalidOption } from '../../core/options.js';
import type { Codec } from './codec.js';

const byName = new Map<string, Codec>();
const byEncoding = new Map<string, Codec>();

/** Adds a codec of your own to the table. It replaces any entry of the same name or encoding. */
export function registerCodec(codec: Codec): void {
  if (!codec.name || codec.name !== codec.name.toLowerCase()) {
    throw invalidOption('codec.name', 'a name in lower case', codec.name);
  }
  for (const [encoding, known] of byEncoding) {
    if (known.name === codec.name) byEncoding.set(encoding, codec);
  }
  byName.set(codec.name, codec);
  for (const encoding of codec.encodingNames) byEncoding.set(encoding.toLowerCase(), codec);
}

/** The entry for a format's `codec`, such as `h264`. */
export function findCodec(name: string): Codec | undefined {
  return byName.get(name);
}

/** The entry for an SDP encoding name in any case, such as `MPEG4-GENERIC`. */
export function findCodecByEncoding(encodingName: string): Codec | undefined {
  return byEncoding.get(encodingName.toLowerCase());
}
