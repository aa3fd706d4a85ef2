import { expect } from 'chai';
import fc from 'fast-check';
import { MillraceError } from '../../core/errors.js';
import { A_LAW, MU_LAW, toALaw, toMuLaw } from '../../protocols/codecs/pcm/g711.js';
import { Resampler } from '../../protocols/codecs/pcm/resampler.js';
import { resolveLimits } from '../../protocols/rtsp/limits.js';
import { TunnelReplyReader } from '../../protocols/rtsp/tunnel.js';
import { WavReader } from '../../protocols/wav/wav-reader.js';

const bytes = (maxLength: number) => fc.uint8Array({ maxLength }).map((it) => Buffer.from(it));
const cuts = fc.array(fc.nat(400), { maxLength: 8 });

function split<T extends Buffer | Float32Array>(whole: T, places: number[]): T[] {
  const sorted = [0, ...places.toSorted((a, b) => a - b), whole.length + 400];
  return sorted.slice(1).map((end, index) => whole.subarray(sorted[index], end) as T);
}

function throwsOnlyOwnErrors(read: () => void) {
  try {
    read();
  } catch (thrown) {
    expect(thrown).to.be.instanceOf(MillraceError);
  }
}

function chunk(type: string, body: Buffer) {
  const length = Buffer.alloc(4);
  length.writeUInt32LE(body.length);
  return Buffer.concat([Buffer.from(type), length, body, Buffer.alloc(body.length % 2)]);
}

function wav(samples: Int16Array, note: Buffer) {
  const format = Buffer.from('0100' + '0100' + '401f0000' + '803e0000' + '0200' + '1000', 'hex');
  const chunks = [
    chunk('LIST', note),
    chunk('fmt ', format),
    chunk('data', Buffer.from(samples.buffer)),
    chunk('id3 ', note),
  ];
  return chunk('RIFF', Buffer.concat([Buffer.from('WAVE'), ...chunks]));
}

describe('G.711', () => {
  for (const [name, table, encode] of [
    ['A-law', A_LAW, toALaw],
    ['µ-law', MU_LAW, toMuLaw],
  ] as const) {
    it(`encodes each value of ${name} as itself, and any other to within half a step`, () => {
      expect([...table].map((value) => table[encode(value)])).to.eql([...table]);
      let worst = 0;
      for (let value = -0x8000; value < 0x8000; value++)
        worst = Math.max(
          worst,
          Math.abs(table[encode(value)] - value) / (Math.abs(value) / 32 + 8),
        );
      expect(worst).to.be.at.most(1);
    });
  }
});

describe('a resampler', () => {
  it('gives the same samples however its input is split, and as many as the rates say', () => {
    const rate = fc.constantFrom(8000, 11_025, 16_000, 48_000);
    fc.assert(
      fc.property(
        fc.int16Array({ maxLength: 400, size: 'max' }),
        cuts,
        rate,
        rate,
        (values, places, from, to) => {
          const through = (pieces: Float32Array[]) => {
            const resampler = new Resampler(from, to);
            return [...pieces.flatMap((it) => [...resampler.add(it)]), ...resampler.flush()];
          };
          const whole = through([Float32Array.from(values)]);
          const pieces = through(split(Float32Array.from(values), places));
          expect([whole.length, pieces.length]).to.eql(
            Array(2).fill(Math.ceil((values.length * to) / from)),
          );
          expect(pieces.every((value, index) => Math.abs(value - whole[index]) < 200)).to.be.true;
        },
      ),
    );
  });
});

describe('a WAV reader', () => {
  it('gives the samples and nothing else, split at any byte', () => {
    fc.assert(
      fc.property(
        fc.int16Array({ minLength: 1, maxLength: 100 }),
        bytes(30),
        cuts,
        (samples, note, places) => {
          const reader = new WavReader();
          const parts = split(wav(samples, note), places).flatMap(
            (it) => reader.add(it)?.data ?? [],
          );
          reader.end();
          expect(Buffer.concat(parts).swap16()).to.eql(Buffer.from(samples.buffer));
        },
      ),
    );
  });

  it('meets damage with its own error, or none', () => {
    fc.assert(
      fc.property(fc.nat(70), bytes(12), (at, junk) => {
        const file = wav(new Int16Array(20), Buffer.alloc(3));
        junk.copy(file, at);
        throwsOnlyOwnErrors(() => new WavReader().add(file));
      }),
    );
  });
});

describe("the reader of a tunnel's reply", () => {
  const head = Buffer.from('HTTP/1.1 401 No\r\nWWW-Authenticate: Basic realm="a"\r\n\r\n');

  it('gives the head and all that follows it, split at any byte', () => {
    fc.assert(
      fc.property(bytes(100), cuts, (body, places) => {
        const reader = new TunnelReplyReader(resolveLimits({}));
        const pieces = split(Buffer.concat([head, body]), places);
        let reply;
        while (!reply) reply = reader.add(pieces.shift()!);
        expect([reply.status, reply.headers.get('www-authenticate')]).to.eql([
          401,
          'Basic realm="a"',
        ]);
        expect(Buffer.concat([reply.rest, ...pieces])).to.eql(body);
      }),
    );
  });

  it('meets damage with its own error, or none', () => {
    fc.assert(
      fc.property(fc.nat(head.length), bytes(12), (at, junk) => {
        const damaged = Buffer.concat([head.subarray(0, at), junk, head.subarray(at)]);
        throwsOnlyOwnErrors(() => new TunnelReplyReader(resolveLimits({})).add(damaged));
      }),
    );
  });
});
