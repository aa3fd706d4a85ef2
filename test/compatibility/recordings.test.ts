import { createHash } from 'node:crypto';
import { copyFileSync, readdirSync, readFileSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { Mp4SourceBin, RecordPipeline, type Frame } from '../../index.js';
import { copyOfFixture, fixture } from '../support/fixtures.js';

const DAY_MS = 86_400_000;

/** The packets that ffmpeg found in one track of a recording. */
function storedPackets(kind: string, track: number) {
  return readFileSync(fixture('recordings', `${kind}.framemd5`), 'utf8')
    .split('\n')
    .filter((line) => line.startsWith(`${track},`))
    .map((line) => line.split(/, */))
    .map(([, dts, pts, , , hash]) => ({ dts: Number(dts), pts: Number(pts), hash }));
}

function asPacket({ dts, pts, data }: Frame) {
  return { dts, pts, hash: createHash('md5').update(data).digest('hex') };
}

for (const kind of ['whole', 'killed', 'torn']) {
  describe(`a ${kind} recording of release 34eee72`, () => {
    const [name] = readdirSync(fixture('recordings', kind));

    it('gives every frame that ffmpeg finds in it, with the same times', async () => {
      const source = new Mp4SourceBin({ path: join(copyOfFixture('recordings', kind), name) });
      const tracks = await source.setUp();
      const reading = tracks.map((track) => source.frames(track).toArray() as Promise<Frame[]>);
      await source.start();
      expect(tracks.map(({ codec }) => codec)).to.deep.equal(['h264', 'aac']);
      for (const [track, frames] of (await Promise.all(reading)).entries()) {
        expect(frames).not.to.be.empty;
        expect(frames.map(asPacket)).to.deep.equal(storedPackets(kind, track));
      }
    });

    it("is deleted by retention when it is too old, unlike somebody else's file", async () => {
      const directory = copyOfFixture('recordings', kind);
      const source = fixture('clip.mp4');
      const theirs = '2020-01-01T00-00-00.000Z.mp4';
      copyFileSync(source, join(directory, theirs));
      const writtenAt = new Date(Date.now() - 2 * DAY_MS);
      for (const old of [name, theirs]) utimesSync(join(directory, old), writtenAt, writtenAt);

      await new RecordPipeline({ source, directory, maxAgeMs: 3 * DAY_MS }).run();
      expect(readdirSync(directory)).to.include(name);
      await new RecordPipeline({ source, directory, maxAgeMs: DAY_MS }).run();
      expect(readdirSync(directory)).to.include(theirs).and.not.to.include(name);
    });
  });
}
