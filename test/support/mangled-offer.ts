import fc from 'fast-check';
import { offerText } from './webrtc-client.js';

const LINES = offerText('recvonly').replaceAll('recvonly', 'sendrecv').split('\r\n');
const junk = fc.oneof(
  fc.string({ unit: 'binary', maxLength: 12 }),
  fc.constantFrom('', ' ', '-1', '999999999999', '\n', '\r', ':', '/', ';a=b', '__proto__', '0'),
);

/** A good offer in which a few lines have been dropped, repeated, moved or damaged. */
export const mangledOffer = fc
  .array(fc.tuple(fc.nat(3), fc.nat(), fc.nat(), junk), { minLength: 1, maxLength: 4 })
  .map((edits) => {
    const lines = [...LINES];
    for (const [kind, first, second, text] of edits) {
      const at = first % lines.length;
      const words = lines[at].split(/([ :/=;])/);
      if (kind === 0) lines.splice(at, 1);
      else if (kind === 1) lines.splice(second % lines.length, 0, lines[at]);
      else if (kind === 2) lines[at] = words.with(second % words.length, text).join('');
      else lines[at] += text;
    }
    return lines.join('\r\n');
  });
