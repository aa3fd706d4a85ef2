import { expect } from 'chai';
import fc from 'fast-check';
import type { RtpFormat } from '../../../core/format.js';
import { aac } from '../../../protocols/codecs/aac/codec.js';
import { Timeline } from '../../../protocols/timeline/timeline.js';

const payload = Buffer.alloc(1);

function open() {
  const repairs: string[] = [];
  const timeline = new Timeline(0, (code) => void repairs.push(code));
  /** Gives a function from the camera's time and arrival to the time on the timeline. */
  const add = (type: RtpFormat['type'], first = 2 ** 32 - 90_000, announced?: number) => {
    const rtpmap = { payloadType: 96, encodingName: 'unknown', clockRate: 90_000 };
    const format = { type, codec: 'unknown', clockRate: 90_000, rtpmap, fmtp: {} };
    const track = timeline.addTrack(format, announced);
    return (ms: number, arrivalMs: number, isReported = false) => {
      const timestamp = (first + Math.round(ms * 90)) >>> 0;
      if (isReported) track.report({ timestamp, wallclock: 1.7e12 + ms });
      const packet = { payloadType: 96, sequenceNumber: 0, ssrc: 1, marker: true, payload };
      return track.stamp({ ...packet, timestamp }, arrivalMs, false) / 90;
    };
  };
  return { add, repairs };
}

describe('Timeline', () => {
  it('leaves sound timestamps alone, with B-frames, at any pace and through a stall', () => {
    const groups = fc.constantFrom([1], [2, 1], [3, 1, 2], [4, 2, 1, 3], [8, 4, 2, 1, 3, 6, 5, 7]);
    const frameMs = fc.constantFrom(16, 40, 200, 500, 1000);
    const pace = fc.constantFrom(0, 0.1, 1, 2);
    fc.assert(
      fc.property(groups, frameMs, pace, fc.nat(20_000), (group, stepMs, slowness, stallMs) => {
        const { add, repairs } = open();
        const stamp = add('video');
        const sent = [0];
        while (sent.length < 80) sent.push(...group.map((n) => (sent.length - 1 + n) * stepMs));
        const arrival = (n: number) => Math.max(n * stepMs * slowness, n > 20 ? stallMs : 0);
        // Only its sender reports tell a slow replay from a slow clock.
        const isReported = (n: number) => slowness > 1 && n % group.length === 1 % group.length;
        const stamped = sent.map((ms, n) => stamp(ms, arrival(n), n > 0 && isReported(n)));
        expect([stamped, repairs]).to.eql([sent, []]);
      }),
    );
  });

  it('leaves a variable frame rate alone, live or fast', () => {
    const steps = fc.array(fc.integer({ min: 1, max: 4000 }), { maxLength: 60 });
    fc.assert(
      fc.property(steps, fc.constantFrom(0, 0.1, 0.6, 1), (stepsMs, pace) => {
        const stamp = open().add('video');
        let ms = 0;
        const sent = [0, ...stepsMs.map((step) => (ms += step))];
        expect(sent.map((time) => stamp(time, time * pace))).to.eql(sent);
      }),
    );
  });

  for (const ticks of [0, 512, 2048, 5760]) {
    it(`times AAC by its payload when its timestamps step by ${ticks}, with no marker`, () => {
      const rtpmap = { payloadType: 97, encodingName: 'MPEG4-GENERIC', clockRate: 16_000 };
      const fmtp = { config: '1408', sizelength: '13', indexlength: '3', indexdeltalength: '3' };
      const format = { type: 'audio', codec: 'aac', clockRate: 16_000, rtpmap, fmtp } as const;
      const track = new Timeline(0, () => undefined).addTrack(
        format,
        undefined,
        aac.createPayloadTimer!(format),
      );
      const unit = Buffer.from('001000102100', 'hex');
      const fields = { payloadType: 97, sequenceNumber: 0, ssrc: 1, marker: false, payload: unit };
      for (let n = 0; n < 100; n++) {
        expect(track.stamp({ ...fields, timestamp: n * ticks }, 0, false)).to.equal(n * 1024);
      }
    });
  }

  it('keeps a pause in the pictures that falls within a stall', () => {
    const stamp = open().add('video');
    const sent = [0, 40, 80, 120, 160, 3160, 3200];
    expect(sent.map((ms) => stamp(ms, ms < 100 ? ms : 4000))).to.eql(sent);
  });

  it('brings live tracks together again after a false step that looks like a gap', () => {
    const [track, stepMs] = [fc.nat(1), fc.integer({ min: 900, max: 4900 })];
    fc.assert(
      fc.property(track, stepMs, fc.integer({ min: 1, max: 20 }), (stepping, byMs, at) => {
        const { add, repairs } = open();
        const stamps = [add('video'), add('audio', 77)];
        for (let n = 0; n < 500; n++) {
          const [picture, sound] = stamps.map((stamp, index) =>
            stamp(n * 40 + (index === stepping && n >= at ? byMs : 0), n * 40),
          );
          if (n > 75) expect(sound).to.be.closeTo(picture, 80);
        }
        expect(repairs).to.eql(['TIMESTAMP_JUMP']);
      }),
    );
  });

  it('leaves live tracks alone through a gap in one, or pictures that are held up', () => {
    for (const trouble of ['no sound', 'no pictures', 'late pictures']) {
      const { add, repairs } = open();
      const [picture, sound] = [add('video'), add('audio', 77)];
      for (let n = 0; n < 200; n++) {
        const isInGap = n > 50 && n < 100;
        const ms = 40 * (trouble === 'late pictures' && n > 50 ? n - 49 : n);
        if (!isInGap || trouble === 'no sound') expect(picture(ms, n * 40)).to.equal(ms);
        if (!isInGap || trouble !== 'no sound') expect(sound(n * 40, n * 40)).to.equal(n * 40);
      }
      expect(repairs, trouble).to.eql([]);
    }
  });

  it('keeps the filmed length through a jump on one track or all', () => {
    const jumps = fc.constantFrom(0, 3_600_000, -3_600_000, -2000);
    fc.assert(
      fc.property(jumps, jumps, fc.integer({ min: 2, max: 150 }), fc.nat(1), (a, b, at, pace) => {
        const { add } = open();
        const tracks = [[add('video'), a] as const, [add('audio', 77), b] as const];
        for (let n = 0; n < 200; n++) {
          for (const [stamp, jumpMs] of tracks) {
            expect(stamp(n * 40 + (n >= at ? jumpMs : 0), n * 40 * pace)).to.equal(n * 40);
          }
        }
      }),
    );
  });

  it('keeps media time when sender reports step or say 1970', () => {
    const timeline = new Timeline(0, () => undefined);
    const rtpmap = { payloadType: 96, encodingName: 'unknown', clockRate: 1000 };
    const tracks = (['video', 'audio'] as const).map((type) =>
      timeline.addTrack({ type, codec: 'unknown', clockRate: 1000, rtpmap, fmtp: {} }),
    );
    const packet = { payloadType: 96, sequenceNumber: 0, ssrc: 1, marker: true, payload };
    const clocks = [0, 0, 1.7e12, 1.7e12, 1.7e12 + 500, 1.7e12 - 3_600_000, 0, 0];
    for (let ms = 0; ms < 8000; ms += 40) {
      for (const [index, track] of tracks.entries()) {
        expect(track.stamp({ ...packet, timestamp: ms }, ms, false)).to.equal(ms);
        if (ms % 1000 !== index * 400) continue;
        track.report({ timestamp: ms, wallclock: ms + (clocks[Math.floor(ms / 1000)] ?? 0) });
      }
    }
  });

  it('follows true RTP-Info and ignores false', () => {
    const { add } = open();
    const tracks = [add('video', 5, 5), add('audio', 9000, 0), add('audio', 9_000_000, 0)];
    expect(tracks.map((stamp) => stamp(0, 0))).to.eql([0, 100, 100]);
  });

  for (const rate of [0.995, 1.005]) {
    for (const pace of [0, 1]) {
      it(`keeps sound at ${rate} within 80 ms for two hours, sent ${pace ? 'live' : 'fast'}`, () => {
        const { add } = open();
        const [picture, sound] = [add('video'), add('audio')];
        let worstMs = 0;
        for (let ms = 0, soundMs = 0; ms < 7_200_000; ms += 40) {
          picture(ms, ms * pace);
          for (; soundMs < ms + 40; soundMs += 64) {
            worstMs = Math.max(worstMs, Math.abs(sound(soundMs * rate, soundMs * pace) - soundMs));
          }
        }
        expect(worstMs).to.be.below(80);
      });
    }
  }
});
