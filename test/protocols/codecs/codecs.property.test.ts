import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import fc from 'fast-check';
import { Depayloader } from '../../../elements/rtp/depayloader.js';
import { Fmp4Muxer } from '../../../elements/fmp4-muxer.js';
import { H264Parser } from '../../../elements/codecs/h264-parser.js';
import { Parser } from '../../../elements/codecs/parser.js';
import { Payloader } from '../../../elements/rtp/payloader.js';
import type { Frame, RtpPacket } from '../../../core/chunks.js';
import { short } from '../../support/camera.js';
import { CLIP } from '../../support/media.js';
import { bytesOf, packet, rtpFormat, splitAt, through, unitsOf } from '../../support/rtp.js';

const bytes = (maxLength: number) => fc.uint8Array({ maxLength, size: 'max' }).map(Buffer.from);
const samples = { h264: short.video.slice(23, 28), aac: short.audio.slice(0, 8) };
const base64 = bytes(40).map((data) => data.toString('base64'));
const declared = {
  h264: base64.map((text) =>
    rtpFormat('video', 'H264/90000', `sprop-parameter-sets=Z0${text},aM4=`),
  ),
  aac: bytes(6).map((config) =>
    rtpFormat('audio', 'MPEG4-GENERIC/48000', `sizelength=13;config=${config.toString('hex')}`),
  ),
};

/** All bytes must match, except that a picture may lose or inherit parameter sets and stay whole. */
function expectWhole(received: Frame, sent: Frame): void {
  if (sent.format.codec !== 'h264') {
    expect(received.data).to.deep.equal(sent.data);
    return;
  }
  const { parameterSets } = short.video[0].format;
  const withoutSets = (frame: Frame) =>
    unitsOf(frame).filter((unit) => !parameterSets!.some((set) => set.equals(unit)));
  expect(withoutSets(received)).to.deep.equal(withoutSets(sent));
}

for (const [name, frames] of Object.entries(samples)) {
  describe(`${name} in RTP`, () => {
    it('comes back the same at any packet size', () =>
      fc.assert(
        fc.asyncProperty(fc.integer({ min: 200, max: 3000 }), async (maxPacketBytes) => {
          const result = await through(
            frames,
            new Payloader({ maxPacketBytes }),
            new Depayloader(),
          );
          expect(bytesOf(result)).to.deep.equal(bytesOf(frames));
          expect(result.map(({ pts }) => pts)).to.deep.equal(frames.map(({ pts }) => pts));
        }),
      ));

    it('gives every frame that a loss did not touch, and never a damaged one', async () => {
      const packets = await through<RtpPacket>(frames, new Payloader({ maxPacketBytes: 200 }));
      const check = async (lost: number[]) => {
        const left = packets.flatMap((it, index) =>
          lost.includes(index) ? [] : { ...it, discontinuity: lost.includes(index - 1) },
        );
        const result = await through(left, new Depayloader());
        const sent = frames.filter(({ pts }) => result.some((it) => it.pts === pts));
        expect(result.map(({ pts }) => pts)).to.deep.equal(sent.map(({ pts }) => pts));
        result.forEach((frame, index) => expectWhole(frame, sent[index]));

        for (const frame of frames) {
          const first = packets.findIndex(({ pts }) => pts === frame.pts);
          const last = packets.findLastIndex(({ pts }) => pts === frame.pts);
          // Until a sender's markers have proved true, a loss just after a picture may be part of it.
          const reach = name === 'h264' ? last + 1 : last;
          if (lost.some((index) => index >= first && index <= reach)) continue;
          expect(sent, `the frame at ${frame.pts}`).to.include(frame);
        }
      };
      await check([]);
      for (const index of packets.keys()) await check([index]);
      const losses = fc.uniqueArray(fc.nat(packets.length - 1), { maxLength: 6 });
      await fc.assert(fc.asyncProperty(losses, check));
    });

    it('survives damaged packets, all the way into MP4', async () => {
      const packets = await through<RtpPacket>(frames, new Payloader());
      const flips = fc.array(fc.tuple(fc.nat(packets.length - 1), fc.nat(40), fc.nat(255)));
      await fc.assert(
        fc.asyncProperty(flips, async (changes) => {
          const damaged = packets.map((it) => ({ ...it, payload: Buffer.from(it.payload) }));
          for (const [index, at, value] of changes) damaged[index].payload[at] = value;
          await through(damaged, new Depayloader(), new Parser(), new Fmp4Muxer());
        }),
      );
    });

    it('survives arbitrary formats and payloads', () =>
      fc.assert(
        fc.asyncProperty(
          declared[name as keyof typeof declared],
          fc.array(fc.tuple(bytes(60), fc.nat(9000), fc.boolean())),
          async (format, list) => {
            const packets = list.map(([data, pts, marker]) =>
              packet(format, data, pts, { marker }),
            );
            await through(packets, new Depayloader(), new Parser(), new Fmp4Muxer());
          },
        ),
      ));
  });
}

describe('raw H.264', () => {
  const raw = readFileSync(CLIP.video).subarray(0, 30_000);

  it('gives the same frames when split at any bytes', async () => {
    const whole = bytesOf(await through([raw], new H264Parser()));
    expect(whole.slice(0, 3)).to.deep.equal(bytesOf(short.video.slice(0, 3)));
    await fc.assert(
      fc.asyncProperty(fc.array(fc.oneof(fc.nat(900), fc.nat())), async (offsets) => {
        expect(bytesOf(await through(splitAt(raw, offsets), new H264Parser()))).to.deep.equal(
          whole,
        );
      }),
    );
  });

  it('gives frames or a MillraceError for arbitrary units', () =>
    fc.assert(
      fc.asyncProperty(
        fc.array(fc.tuple(fc.constantFrom(1, 5, 6, 7, 8), bytes(30))),
        async (units) => {
          const input = units.map(([type, data]) => Buffer.of(0, 0, 1, 0x60 | type, ...data));
          await through(input, new H264Parser()).catch(({ code }) => {
            expect(code).to.be.a('string').and.not.equal('ELEMENT_FAILED');
          });
        },
      ),
    ));
});
