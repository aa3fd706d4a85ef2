import { expect } from 'chai';
import fc from 'fast-check';
import { MillraceError } from '../../../index.js';
import { u32 } from '../../../protocols/mp4/box.js';
import { FrameReader, serializeFrame } from '../../../protocols/pipe/frame-framing.js';
import { short } from '../../support/camera.js';
import { splitAt } from '../../support/rtp.js';

describe('the framing of ProcessFilter', () => {
  it('reads what it writes, split at any byte', () => {
    const frames = fc.array(
      fc.constantFrom(...short.video.slice(0, 5), ...short.audio.slice(0, 5)),
    );
    fc.assert(
      fc.property(frames, fc.array(fc.nat()), (sent, cuts) => {
        const reader = new FrameReader(1e6);
        const seen = splitAt(Buffer.concat(sent.flatMap(serializeFrame)), cuts).flatMap((it) => [
          ...reader.push(it),
        ]);
        reader.end();
        expect(seen.flatMap(serializeFrame)).to.eql(sent.flatMap(serializeFrame));
      }),
    );
  });

  it('gives a clear error for any other bytes or header', () => {
    const headed = fc
      .json()
      .map((it) => Buffer.concat([u32(Buffer.byteLength(it), 0), Buffer.from(it)]));
    fc.assert(
      fc.property(fc.oneof(fc.uint8Array({ minLength: 1 }), headed), (bytes) => {
        const reader = new FrameReader(1e6);
        expect(() => [...reader.push(Buffer.from(bytes)), reader.end()]).to.throw(MillraceError);
      }),
    );
  });
});
