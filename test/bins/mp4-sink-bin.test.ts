import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { finished, pipeline } from 'node:stream/promises';
import { expect } from 'chai';
import { Mp4SinkBin, type Frame } from '../../index.js';
import { failure, short } from '../support/camera.js';
import { readMp4, samplesOf } from '../support/read-mp4.js';
import { temporaryFolder } from '../support/temporary-folder.js';

/** Sends the first track to the bin's own side and the others to pads, and waits for its end. */
async function write(sink: Mp4SinkBin, own: readonly Frame[], ...others: (readonly Frame[])[]) {
  await Promise.all([
    ...others.map((frames) => pipeline(Readable.from(frames), sink.input())),
    pipeline(Readable.from(own), sink),
  ]);
}

function topLevelBoxes(bytes: Buffer): string[] {
  const types = [];
  for (let at = 0; at < bytes.length;) {
    types.push(bytes.toString('latin1', at + 4, at + 8));
    // A size of 1 means that 64 bits of size follow the type (ISO/IEC 14496-12, 4.2).
    const size = bytes.readUInt32BE(at);
    at += size === 1 ? Number(bytes.readBigUInt64BE(at + 8)) : size;
  }
  return types;
}

describe('Mp4SinkBin', () => {
  let folder: string;
  let path: string;

  beforeEach(() => {
    folder = temporaryFolder();
    path = join(folder, 'out.mp4');
  });

  /** A bin that has opened its output and taken frames, and whose input has not ended. */
  async function halfWritten() {
    const sink = new Mp4SinkBin({ path });
    await sink.setUp();
    for (const frame of short.video) await new Promise((resolve) => sink.write(frame, resolve));
    expect(readdirSync(folder), 'its draft').to.have.length(1);
    return sink;
  }

  /** A bin may report a failure before it has cleaned up. */
  const closing = (sink: Mp4SinkBin) => new Promise((resolve) => sink.once('close', resolve));

  it('stores its own side and each input pad as a track, with every frame at its time', async () => {
    await write(new Mp4SinkBin({ path }), short.video, short.audio);
    const tracks = await readMp4(path);
    expect(tracks.map(({ type }) => type)).to.deep.equal(['video', 'audio']);
    expect(tracks[0].samples).to.deep.equal(samplesOf(short.video));
    expect(tracks[1].samples).to.deep.equal(samplesOf(short.audio));
    expect(tracks[1].codecString).to.equal('mp4a.40.2');
  });

  it('ends with its input pads when its own side is not used', async () => {
    const sink = new Mp4SinkBin({ path });
    const tracks = [short.audio, short.audio.slice(0, 40)];
    const fed = tracks.map((frames) => pipeline(Readable.from(frames), sink.input()));
    await Promise.all([...fed, finished(sink)]);
    const stored = (await readMp4(path, { tracks: { audio: 2 } })).map(({ samples }) => samples);
    expect(stored).to.deep.equal(tracks.map((frames) => samplesOf(frames)));
  });

  it('puts moov before the media, and writes no fragments', async () => {
    await write(new Mp4SinkBin({ path }), short.video, short.audio);
    expect(topLevelBoxes(readFileSync(path))).to.deep.equal(['ftyp', 'moov', 'mdat']);
  });

  it('gives the file its name only at the end', async () => {
    const sink = await halfWritten();
    expect(existsSync(path)).to.equal(false);
    await finished(sink.end());
    expect(readdirSync(folder)).to.deep.equal(['out.mp4']);
  });

  it('refuses to replace a file before it takes any frame', async () => {
    writeFileSync(path, 'precious');
    const sink = new Mp4SinkBin({ path });
    await failure(finished(sink), 'OUTPUT_EXISTS');
    expect(readFileSync(path, 'utf8')).to.equal('precious');
    expect(readdirSync(folder)).to.deep.equal(['out.mp4']);
  });

  it('refuses to replace a file that appeared while it was writing', async () => {
    const sink = await halfWritten();
    const closed = closing(sink);
    writeFileSync(path, 'precious');
    await failure(finished(sink.end()), 'OUTPUT_EXISTS');
    await closed;
    expect(readFileSync(path, 'utf8')).to.equal('precious');
    expect(readdirSync(folder)).to.deep.equal(['out.mp4']);
  });

  it('replaces a file with overwrite', async () => {
    writeFileSync(path, 'old');
    await write(new Mp4SinkBin({ path, overwrite: true }), short.video);
    expect((await readMp4(path))[0].samples).to.deep.equal(samplesOf(short.video));
  });

  it('leaves nothing when it is destroyed before the end', async () => {
    const sink = await halfWritten();
    await once(sink.destroy(), 'close');
    expect(readdirSync(folder)).to.deep.equal([]);
  });

  it('fails and leaves nothing when an input pad fails', async () => {
    const sink = await halfWritten();
    const closed = closing(sink);
    const failed = once(sink, 'error');
    sink.input().destroy(new Error('The microphone is gone.'));
    expect(String(await failed)).to.contain('The microphone is gone.');
    await closed;
    expect(readdirSync(folder)).to.deep.equal([]);
  });

  it('fails with NO_MEDIA, and keeps the file that it was to replace, if no frame comes', async () => {
    writeFileSync(path, 'precious');
    const sink = new Mp4SinkBin({ path, overwrite: true });
    const closed = closing(sink);
    await failure(write(sink, []), 'NO_MEDIA');
    await closed;
    expect(readFileSync(path, 'utf8')).to.equal('precious');
    expect(readdirSync(folder)).to.deep.equal(['out.mp4']);
  });
});
