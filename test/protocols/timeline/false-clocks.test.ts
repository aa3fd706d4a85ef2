import { expect } from 'chai';
import {
  clockRate,
  film,
  jump,
  linkJitter,
  replay,
  run,
  seeded,
  slowLink,
  stall,
  type Fault,
  type RunOptions,
} from '../../support/true-pace/index.js';

const SENDERS: readonly RunOptions[] = [
  { protocol: 'rtsp', reports: 'by-stamps' },
  { protocol: 'rtsp', reports: 'true' },
  { protocol: 'rtsp', reports: 'none' },
  { protocol: 'rtmp' },
];
const nameOf = ({ protocol, reports }: RunOptions) =>
  reports ? `${protocol}, with the reports ${reports}` : protocol;
const network = () => linkJitter(10, seeded(1));

for (const sender of SENDERS) {
  describe(`A false clock, at true pace, over ${nameOf(sender)}`, function () {
    this.timeout(60_000);

    for (const output of ['hls', 'mp4'] as const) {
      it(`gives 94 s of ${output}, in step, for 24 pictures a second that are stamped as 25`, async () => {
        const shots = film({ seconds: 94, frameRate: 24 }, clockRate('video', 0.96), network());
        const result = await run([shots], { ...sender, output });
        result.judge();
        expect([result.dropped, result.movies.length]).to.eql([0, 1]);
        expect(result.codes).to.eql(['CLOCK_RATE_FALSE']);
        const [{ type, speed, witness }] = result.timeline!.falseClocks;
        expect([result.timeline!.state, type, witness]).to.eql([
          'repaired',
          'video',
          'other-track',
        ]);
        expect(speed).to.be.closeTo(0.96, 0.002);
      });
    }

    it('gives 43 s for 21 pictures a second that are stamped as 25, with no audio', async () => {
      const options = { seconds: 43, frameRate: 21, kinds: ['video'] } as const;
      const result = await run([film(options, clockRate('video', 0.84), network())], sender);
      result.judge({ toleranceMs: 300 });
      expect([result.dropped, result.codes]).to.eql([0, ['CLOCK_RATE_FALSE']]);
    });

    // RTMP counts milliseconds in any case.
    for (const speed of sender.protocol === 'rtsp' ? [10.5, 1 / 90] : [10.5]) {
      for (const kinds of [['video'], ['video', 'audio']] as const) {
        it(`gives 18 s of ${kinds.join(' and ')} for video stamps at ${speed.toPrecision(3)} times their speed`, async () => {
          const shots = film({ seconds: 18, kinds }, clockRate('video', speed), network());
          const result = await run([shots], sender);
          result.judge();
          expect([result.dropped, result.states]).to.eql([0, ['checking', 'repaired']]);
          expect(result.warnings.map(({ message }) => message).join()).to.match(
            /^The clock of the h264 video is false/,
          );
        });
      }
    }

    for (const speed of [0.96, 1.04, 0.5]) {
      it(`keeps the video's time when the audio's clock runs at ${speed}`, async () => {
        const shots = film({ seconds: 60 }, clockRate('audio', speed), network());
        const result = await run([shots], sender);
        result.judge();
        expect(result.timeline!.falseClocks.map(({ type }) => type)).to.eql(['audio']);
      });
    }

    it('gives 6 s, in step, when the video clock restarts and the audio clock runs on', async () => {
      const shots = film({ seconds: 6 }, jump('both', 0, 27_000), jump('video', 3000, -30_000));
      const result = await run([shots], sender);
      result.judge();
      expect([result.dropped, result.codes]).to.eql([0, ['TIMESTAMP_JUMP']]);
    });
  });

  describe(`A correct clock, over ${nameOf(sender)}`, function () {
    this.timeout(60_000);
    const deliveries: Record<string, Fault> = {
      'in a replay at twice real time': replay(2),
      'in a replay at ten times real time': replay(10),
      'on a link that falls 6 s behind and catches up': slowLink(10_000, 20_000, 6000),
      'after a stall of 7 s': stall(20_000, 7000),
      'after a stall at the start': stall(100, 3000),
    };

    for (const [name, delivery] of Object.entries(deliveries)) {
      for (const kinds of [['video'], ['video', 'audio']] as const) {
        it(`is left untouched ${name}, with ${kinds.join(' and ')}`, async () => {
          const shots = film({ seconds: 70, kinds }, delivery, network());
          const result = await run([shots], { ...sender, output: 'mp4' });
          result.judge();
          expect([result.codes, result.states]).to.eql([[], ['trusted']]);
          const [{ samples }] = result.movies[0].tracks;
          const steps = samples.slice(1).map(({ pts }, index) => pts - samples[index].pts);
          expect([...new Set(steps)]).to.eql([3600]);
        });
      }
    }
  });
}
