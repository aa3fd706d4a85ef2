import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import fc from 'fast-check';
import { MillraceError } from '../../../index.js';
import { box } from '../../../protocols/mp4/box.js';
import { Mp4FileReader } from '../../../protocols/mp4/file-reader.js';
import { short } from '../../support/camera.js';
import { failure } from '../../support/camera.js';
import { CLIP } from '../../support/media.js';
import { mux } from '../../support/mp4.js';

async function picturesOf(file: Buffer, maxMoovBytes = 2 ** 28) {
  const access = {
    size: file.length,
    read: async (at: number, length: number) => file.subarray(at, at + length),
  };
  const reader = new Mp4FileReader(access, { maxBoxDepth: 16, maxMoovBytes }, () => undefined);
  await reader.open();
  const pictures = [];
  for await (const { track, offset, size } of reader.samples()) {
    expect(offset + size).to.be.at.most(file.length);
    if (track.type === 'video') pictures.push(file.subarray(offset, offset + size));
  }
  return pictures;
}

describe('the MP4 reader', () => {
  it('reads what the muxer wrote, and of a file cut at any byte the frames that are whole', async () => {
    const chunks = await mux([short.video, short.audio]);
    const file = Buffer.concat(chunks);
    const all = await picturesOf(file);
    expect(all).to.eql(short.video.map(({ data }) => data));
    await fc.assert(
      fc.asyncProperty(fc.integer({ min: chunks[0].length, max: file.length }), async (end) => {
        const whole = all.filter(
          ({ byteOffset, length }) => byteOffset - file.byteOffset + length <= end,
        );
        expect((await picturesOf(file.subarray(0, end))).length).to.equal(whole.length);
      }),
    );
  });

  it('gives samples or a clear error, whichever bytes of the tables are damaged', async () => {
    const files = [readFileSync(CLIP.mp4), Buffer.concat(await mux([short.video, short.audio]))];
    const damage = fc.array(
      fc.tuple(fc.nat(9000), fc.oneof(fc.nat(255), fc.constantFrom(0, 1, 255))),
      { minLength: 1, maxLength: 30 },
    );
    await fc.assert(
      fc.asyncProperty(fc.nat(1), damage, async (which, changes) => {
        const file = Buffer.from(files[which]);
        const start = file.indexOf('moov') - 4;
        for (const [at, byte] of changes) file[start + (at % (which ? 1600 : 9000))] = byte;
        await picturesOf(file).catch((error) => expect(error).to.be.instanceOf(MillraceError));
      }),
    );
  });

  it('names the limits on nesting and on the size of moov', async () => {
    const nested = Array.from({ length: 17 }).reduce<Buffer>(
      (inner) => box('moov', inner),
      box('free'),
    );
    expect((await failure(picturesOf(nested), 'LIMIT_EXCEEDED')).message).to.contain('maxBoxDepth');
    expect(
      (await failure(picturesOf(readFileSync(CLIP.mp4), 100), 'LIMIT_EXCEEDED')).message,
    ).to.contain('maxMoovBytes');
  });
});
