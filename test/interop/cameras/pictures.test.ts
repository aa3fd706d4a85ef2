// Where a picture begins, what size it has, and which faults cost one.
import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import type { Frame } from '../../../index.js';
import { single } from '../../support/camera-quirks.js';
import { encodeVideo, frameOf, pattern } from '../../support/encoded.js';
import { judgeConservation, judgeHlsFolder } from '../../support/judge/index.js';
import { generate, pictureHashes } from '../../support/media.js';
import { describeWith } from '../../support/programs.js';
import { receive } from '../../support/receive.js';
import { bytesOf, hex, unitsOf } from '../../support/rtp.js';
import { play, type Script } from './play.js';

const MARKERS: Record<string, (isLast: boolean) => boolean> = {
  'at the end': (isLast) => isLast,
  'on every slice': () => true,
  nowhere: () => false,
};

for (const codec of ['h264', 'h265'] as const) {
  const typeOf = (unit: Buffer) => (codec === 'h264' ? unit[0] & 31 : unit[0] >> 1);
  const isSlice = (unit: Buffer) => typeOf(unit) <= (codec === 'h264' ? 5 : 31);
  const isSet = (unit: Buffer) => (codec === 'h264' ? [7, 8] : [32, 33, 34]).includes(typeOf(unit));

  describeWith(['ffmpeg'], `cameras: ${codec} slices with timestamps of their own`, () => {
    let frames: Frame[];
    before(async () => ({ frames } = await encodeVideo(codec, 'bframes=0:slices=3')));

    const stamped = (ticks: number, marker: (isLast: boolean) => boolean, skip = -1): Script => ({
      tracks: [frames],
      payloads(_, { frame, frameIndex }) {
        const units = unitsOf(frame);
        const slices = units.filter(isSlice);
        return units
          .map((payload) => ({
            payload,
            marker: isSlice(payload) && marker(payload === slices[2]),
            offset: ticks * Math.max(slices.indexOf(payload), 0),
          }))
          .filter(({ payload }) => frameIndex !== skip || payload !== slices[0]);
      },
    });

    it('keeps the times of B-frames', async () => {
      const reordered = (await encodeVideo(codec, 'bframes=3:slices=3')).frames;
      const { tracks, warnings } = await receive({
        ...stamped(90, (isLast) => isLast),
        tracks: [reordered],
      });
      const timesOf = (all: readonly Frame[]) => all.map(({ pts }) => pts - all[0].pts);
      expect(timesOf(tracks[0])).to.deep.equal(timesOf(reordered));
      expect(warnings).to.be.empty;
    });

    for (const [where, marker] of Object.entries(MARKERS)) {
      for (const ticks of [90, 1200]) {
        it(`gives one frame a picture, ${ticks} ticks apart with markers ${where}`, async () => {
          const { tracks, warnings } = await receive(stamped(ticks, marker));
          expect(bytesOf(tracks[0])).to.deep.equal(bytesOf(frames));
          expect(warnings).to.be.empty;
        });
      }

      it(`notices any lost slice, with markers ${where}`, async () => {
        for (const slice of [0, 1, 2]) {
          const { tracks, warnings, stats } = await receive({
            ...stamped(90, marker),
            rtp: (_, at) => (at.frameIndex === 30 && at.packetIndex === slice ? [] : undefined),
          });
          // Without true markers, a loss just after a picture may be a part of it.
          const whole = slice === 0 && where !== 'at the end' ? 29 : 30;
          expect(bytesOf(tracks[0])).to.deep.equal(bytesOf(frames.toSpliced(whole, 50 - whole)));
          expect(stats).to.include({ lost: 1, dropped: 50 - whole });
          expect(warnings).to.have.members(['PACKETS_LOST', 'FRAME_INCOMPLETE']);
        }
      });

      it(`notices a first slice that was never numbered, with markers ${where}`, async () => {
        for (const ticks of [0, 90]) {
          const { tracks, warnings, stats } = await receive(stamped(ticks, marker, 30));
          expect(bytesOf(tracks[0])).to.deep.equal(bytesOf(frames.toSpliced(30, 20)));
          expect([stats.dropped, warnings]).to.deep.equal([20, ['FRAME_INCOMPLETE']]);
        }
      });
    }

    it('takes them to HLS at their times', async () => {
      const { directory } = await play(stamped(90, MARKERS.nowhere));
      judgeConservation([frames], judgeHlsFolder(directory).movies);
    });
  });

  describeWith(['ffmpeg'], `cameras: a malformed ${codec} aggregation packet`, () => {
    let frames: Frame[];
    before(async () => ({ frames } = await encodeVideo(codec)));

    const aggregate = (units: Buffer[], error = 0) =>
      Buffer.concat([
        hex(codec === 'h264' ? '78' : '6001'),
        ...units.flatMap((it) => [Buffer.of(it.length >> 8, it.length + error), it]),
      ]);
    /** Sends one before every fifth picture, in place of any sets that it has. */
    const sending = (make: (sets: Buffer[]) => Buffer, from = 0): Script => ({
      tracks: [frames],
      payloads(_, { frame, frameIndex }) {
        if (frameIndex < from || frameIndex % 5 > 0) return;
        const others = unitsOf(frame).filter((it) => !isSet(it));
        return single([make(unitsOf(frames[0]).filter(isSet)), ...others]);
      },
    });

    for (const [fault, make] of Object.entries<(sets: Buffer[]) => Buffer>({
      'is cut short': (sets) => aggregate(sets).subarray(0, -2),
      'has sizes that are too large': (sets) => aggregate(sets, 100),
      'ends in junk': (sets) => Buffer.concat([aggregate(sets), hex('ffff ffff ff')]),
    })) {
      it(`costs nothing if it repeats known sets, and ${fault}`, async () => {
        const noSets = (text: string) => text.replace(/a=fmtp.*\r\n/, '');
        for (const script of [sending(make), { ...sending(make, 1), sdp: noSets }]) {
          const { tracks, warnings } = await receive(script);
          expect(tracks[0].map((it) => it.discontinuity)).to.deep.equal(frames.map(() => false));
          expect(warnings).to.be.empty;
        }
      });
    }

    it('is a loss if it has a set that is new', async () => {
      const changed = (sets: Buffer[]) =>
        aggregate([
          ...sets,
          Buffer.concat([sets.at(-1)!.subarray(0, 2), hex('0f0f0f')]).fill(15, 2),
        ]);
      const { tracks, warnings } = await receive(sending((it) => changed(it).subarray(0, -1), 70));
      expect([tracks[0].length, warnings[0]]).to.deep.equal([70, 'PAYLOAD_MALFORMED']);
    });

    it('is a loss if the key frame was in the part that is cut off', async () => {
      const { tracks, warnings } = await receive({
        tracks: [frames],
        payloads: (_, { frame, frameIndex }) =>
          frameIndex === 25 ? single([aggregate(unitsOf(frame)).subarray(0, 12)]) : undefined,
      });
      expect(bytesOf(tracks[0])).to.deep.equal(bytesOf(frames.toSpliced(25, 25)));
      expect(warnings).to.include('PAYLOAD_MALFORMED');
    });
  });
}

describeWith(['ffmpeg'], 'cameras: MJPEG of over 2,040 pixels a side', () => {
  async function filmed(width: number, height: number) {
    const path = await generate('wide.mjpeg', [
      ...pattern(`${width}x${height}`, 0.04),
      ...'-pix_fmt yuvj420p -huffman default -force_duplicated_matrix 1 -f mjpeg'.split(' '),
    ]);
    const format = { type: 'video', codec: 'mjpeg', clockRate: 90_000, width, height } as const;
    return { path, tracks: [[0, 3600].map((pts) => frameOf(format, readFileSync(path), pts))] };
  }
  const stating = (line: string, across: number, down: number): Script => ({
    sdp: (text) => `${text.replace(/a=fmtp.*\r\n/, '')}${line}\r\n`,
    payloads: (all) => all.map((it) => (it.payload.set([across, down], 6), it)),
  });

  for (const [title, width, height, script] of [
    ['x-dimensions', 2560, 64, stating('a=x-dimensions:2560,64', 320 % 256, 8)],
    ['framesize', 64, 2560, stating('a=framesize:26 64-2560', 8, 320 % 256)],
    ['cliprect', 2560, 64, stating('a=cliprect:0,0,64,2560', 0, 0)],
    ['fmtp', 2560, 64, stating('a=fmtp:26 width=2560;height=64', 255, 8)],
    ['our own SDP', 2560, 64, {}],
    ['the packets, if the SDP is out of date', 512, 64, stating('a=x-dimensions:2560,1920', 64, 8)],
  ] as const) {
    it(`takes the size from ${title}`, async () => {
      const { path, tracks } = await filmed(width, height);
      const { format, data } = (await receive({ tracks, ...script })).tracks[0][1];
      expect(format).to.include({ width, height });
      expect(await pictureHashes(data, ['-f', 'mjpeg'])).to.deep.equal(await pictureHashes(path));
    });
  }
});
