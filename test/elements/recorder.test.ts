import { once } from 'node:events';
import { readdirSync, readFileSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { Readable } from 'node:stream';
import { finished, pipeline } from 'node:stream/promises';
import { expect } from 'chai';
import { Recorder } from '../../elements/recorder.js';
import { Pipeline, type Frame, type Mp4Chunk } from '../../index.js';
import { ManualClock } from '../../testing/index.js';
import { atLevel } from '../support/at-level.js';
import { clip, failure } from '../support/camera.js';
import { mux } from '../support/mp4.js';
import { readMp4, samplesOf } from '../support/read-mp4.js';
import { temporaryFolder } from '../support/temporary-folder.js';

type Options = ConstructorParameters<typeof Recorder>[0];

const HOUR_MS = 3_600_000;

/** The clip has 25 frames and one key frame a second, and begins at midnight of 1 January 2025. */
const video = (fromMs: number, toMs: number) => clip.video.slice(fromMs / 40, toMs / 40);
const nameAt = (second: number) => `2025-01-01T00-00-0${second}.000Z.mp4`;
const fragmented = (frames: readonly Frame[]) => mux([frames], { fragmentDurationMs: 200 });

describe('Recorder', () => {
  let directory: string;
  let path: string;
  let chunks: Mp4Chunk[];

  before(async () => {
    chunks = await fragmented(clip.video);
  });

  beforeEach(() => {
    directory = temporaryFolder();
    path = join(directory, 'out.mp4');
  });

  const names = () => readdirSync(directory).sort();
  const record = (options: Options, input = chunks) =>
    pipeline(Readable.from(input), new Recorder(options));

  /** Resolves once the recorder has handled the fragments of this part of the clip. */
  async function feed(recorder: Recorder, fromMs: number, toMs: number) {
    for (const chunk of chunks.slice(1 + fromMs / 200, 1 + toMs / 200)) {
      await new Promise((resolve) => recorder.write(chunk, resolve));
    }
  }

  /** Expects a file to hold exactly this part of the clip, with its time starting at 0. */
  async function expectVideo(name: string, fromMs: number, toMs: number) {
    const [{ samples }] = await readMp4(join(directory, name));
    expect(samples.length, `frames in ${name}`).to.equal((toMs - fromMs) / 40);
    expect(samples).to.deep.equal(samplesOf(video(fromMs, toMs), fromMs));
  }

  /** A recorder whose timers run on a clock of the test. */
  function onManualClock(options: Options) {
    const clock = new ManualClock();
    const recorder = new Pipeline({ clock }).add('recorder', new Recorder(options));
    return { clock, recorder };
  }

  describe('rotation', () => {
    it('begins a file at the first key frame after fileDurationMs, named by UTC time', async () => {
      await record({ directory, fileDurationMs: 2500 });
      expect(names()).to.deep.equal([0, 3, 6].map(nameAt));
      await expectVideo(nameAt(0), 0, 3000);
      await expectVideo(nameAt(3), 3000, 6000);
      await expectVideo(nameAt(6), 6000, 8000);
    });

    it('tells of each file as it is opened and as it is closed', async () => {
      const recorder = new Recorder({ directory, fileDurationMs: 5000 });
      const events: unknown[] = [];
      recorder.on('file-opened', (file) => events.push([basename(file.path), file.wallclock]));
      recorder.on('file-closed', (file) => events.push([basename(file.path), file.durationMs]));
      await pipeline(Readable.from(chunks), recorder);
      expect(events).to.deep.equal([
        [nameAt(0), Date.UTC(2025, 0, 1, 0, 0, 0)],
        [nameAt(0), 5000],
        [nameAt(5), Date.UTC(2025, 0, 1, 0, 0, 5)],
        [nameAt(5), 3000],
      ]);
    });

    it('begins a file after a long outage, but not after a short one', async () => {
      const afterLoss = (frames: Frame[]) => frames.with(0, { ...frames[0], discontinuity: true });
      const resumed = afterLoss(video(2000, 3000));
      const hourLater = afterLoss(video(3000, 4000)).map((frame) => ({
        ...frame,
        wallclock: frame.wallclock + HOUR_MS,
      }));
      await record({ directory }, await fragmented([...video(0, 1000), ...resumed, ...hourLater]));
      expect(names()).to.deep.equal([nameAt(0), '2025-01-01T01-00-03.000Z.mp4']);
    });

    it('numbers a file whose name is taken', async () => {
      writeFileSync(join(directory, nameAt(0)), 'precious');
      await record({ directory });
      expect(readFileSync(join(directory, nameAt(0)), 'utf8')).to.equal('precious');
      await expectVideo('2025-01-01T00-00-00.000Z-2.mp4', 0, 8000);
    });

    it('goes on in a second file when the format changes', async () => {
      const frames = [...atLevel(video(0, 2000), 0x1f), ...atLevel(video(2000, 3000), 0x32)];
      await record({ path }, await fragmented(frames));
      expect(names()).to.deep.equal(['out-2.mp4', 'out.mp4']);
      await expectVideo('out.mp4', 0, 2000);
      await expectVideo('out-2.mp4', 2000, 3000);
      expect((await readMp4(path))[0].codecString).to.match(/^avc1\.....1f$/);
      expect((await readMp4(join(directory, 'out-2.mp4')))[0].codecString).to.match(/32$/);
    });
  });

  describe('starting and stopping', () => {
    it('writes nothing without autoStart, and ends without an error', async () => {
      await record({ path, autoStart: false });
      expect(names()).to.deep.equal([]);
    });

    const starts = {
      'at the last key frame': { options: {}, fromMs: 4000 },
      'at the last key frame that gives all of preEventMs': {
        options: { preEventMs: 2000 },
        fromMs: 2000,
      },
      'with all that it has, if that is less than preEventMs': {
        options: { preEventMs: 60_000 },
        fromMs: 0,
      },
      'at the next key frame, if preEventBytes holds nothing': {
        options: { preEventMs: 2000, preEventBytes: 1 },
        fromMs: 5000,
      },
    };
    for (const [name, { options, fromMs }] of Object.entries(starts)) {
      it(`starts ${name}`, async () => {
        const recorder = new Recorder({ ...options, path, autoStart: false });
        await feed(recorder, 0, 4400);
        await recorder.startRecording();
        await feed(recorder, 4400, 6000);
        await finished(recorder.end());
        await expectVideo('out.mp4', fromMs, 6000);
      });
    }

    it('doubles nothing when it is started while it records', async () => {
      const recorder = new Recorder({ path, preEventMs: 2000 });
      await feed(recorder, 0, 1400);
      await recorder.startRecording();
      await feed(recorder, 1400, 2000);
      await finished(recorder.end());
      await expectVideo('out.mp4', 0, 2000);
    });

    it('stops after the fragment that was under way, and starts again in a second file', async () => {
      const { recorder } = onManualClock({ path });
      await feed(recorder, 0, 1400);
      await Promise.all([recorder.stopRecording(), feed(recorder, 1400, 3400)]);
      await expectVideo('out.mp4', 0, 1600);
      await recorder.startRecording();
      await feed(recorder, 3400, 5000);
      await finished(recorder.end());
      await expectVideo('out.mp4', 0, 1600);
      await expectVideo('out-2.mp4', 3000, 5000);
    });

    it('stops after a second if no further fragment comes', async () => {
      const { clock, recorder } = onManualClock({ path });
      await feed(recorder, 0, 1400);
      const closed = once(recorder, 'file-closed');
      await Promise.all([recorder.stopRecording(), clock.advance(1000)]);
      expect((await closed)[0]).to.include({ path, durationMs: 1400 });
      await expectVideo('out.mp4', 0, 1400);
      await finished(recorder.end());
    });

    it('keeps what it has written when it is destroyed, and cannot be started again', async () => {
      const recorder = new Recorder({ path });
      await feed(recorder, 0, 1400);
      await once(recorder.destroy(), 'close');
      await expectVideo('out.mp4', 0, 1400);
      await failure(recorder.startRecording(), 'ALREADY_ENDED');
    });

    it('fails with NO_MEDIA, and leaves no file, if no key frame comes', async () => {
      await failure(record({ path }, chunks.slice(2, 5)), 'NO_MEDIA');
      expect(names()).to.deep.equal([]);
    });
  });

  describe('retention', () => {
    const sizeOf = (name: string) => statSync(join(directory, name)).size;

    function backdate(name: string, hours: number) {
      const time = new Date(Date.now() - hours * HOUR_MS);
      utimesSync(join(directory, name), time, time);
    }

    /** A recorder that records nothing still applies its limits to the folder. */
    const sweep = (limits: Options) => record({ ...limits, directory, autoStart: false }, []);

    beforeEach(() => record({ directory, fileDurationMs: 2000 }));

    it('deletes the oldest recordings until the rest fit in maxBytes', async () => {
      const maxBytes = sizeOf(nameAt(4)) + sizeOf(nameAt(6));
      await sweep({ maxBytes });
      expect(names()).to.deep.equal([4, 6].map(nameAt));
      await sweep({ maxBytes: maxBytes - 1 });
      expect(names()).to.deep.equal([nameAt(6)]);
    });

    it('deletes as it rotates, and keeps the newest recording whatever its size', async () => {
      directory = temporaryFolder();
      await record({ directory, fileDurationMs: 2000, maxBytes: 1 });
      expect(names()).to.deep.equal([nameAt(6)]);
      await expectVideo(nameAt(6), 6000, 8000);
    });

    it('deletes recordings that were last written more than maxAgeMs ago', async () => {
      backdate(nameAt(0), 3);
      backdate(nameAt(2), 1);
      await sweep({ maxAgeMs: 2 * HOUR_MS });
      expect(names()).to.deep.equal([2, 4, 6].map(nameAt));
    });

    it("leaves a stranger's file with our kind of name, and our file under another name", async () => {
      writeFileSync(join(directory, nameAt(1)), Buffer.concat(chunks));
      writeFileSync(join(directory, 'keep.mp4'), readFileSync(join(directory, nameAt(0))));
      for (const name of names()) backdate(name, 3);
      await sweep({ maxAgeMs: HOUR_MS, maxBytes: 1 });
      expect(names()).to.deep.equal([nameAt(1), 'keep.mp4']);
    });
  });
});
