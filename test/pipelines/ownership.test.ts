import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { expect } from 'chai';
import {
  Fmp4Muxer,
  Gateway,
  H264Depayloader,
  H264Parser,
  HlsPipeline,
  HlsSink,
  RtspSourceBin,
  type Frame,
  type RtpPacket,
} from '../../index.js';
import { allocate } from '../../core/memory/pool.js';
import { parseFrame } from '../../elements/codecs/parser.js';
import { h264 } from '../../protocols/codecs/h264/codec.js';
import { clip, startCamera } from '../support/camera.js';
import { looped } from '../support/clips.js';
import { moviesIn } from '../support/hls-output.js';
import { judgeConservation, judgeMp4 } from '../support/judge/index.js';
import { inBothMemoryModes } from '../support/memory-modes.js';
import { boxes } from '../support/mp4.js';
import { temporaryFolder } from '../support/temporary-folder.js';

// Each has a filler unit of its own, which makes it large enough to be recycled.
const FRAMES = [...looped(clip.video, 2)].map((frame, index) => {
  const filler = Buffer.concat([
    Buffer.of(0, 0, 0x20, 0, 12),
    Buffer.alloc(0x1fff, 2 + (index % 250)),
  ]);
  return { ...frame, data: Buffer.concat([frame.data, filler]) };
});
const joined = (frames: readonly { data: Buffer }[]) =>
  Buffer.concat(frames.map(({ data }) => data));
const mediaIn = (directory: string) => Buffer.concat(boxes(moviesIn(directory)[0], 'mdat'));

inBothMemoryModes('memory that is used again', () => {
  it("never holds a frame or a packet that a user has taken from a pipeline's source", async () => {
    await using camera = await startCamera({ tracks: [FRAMES] });
    const source = new RtspSourceBin({ url: camera.url, onConnectionClosed: 'end' });
    const directory = temporaryFolder();
    const job = new HlsPipeline({ source, directory, mode: 'vod' });
    const [track] = await source.setUp();
    const copies: Buffer[] = [];
    const packets: RtpPacket[] = [];
    source
      .output(track)
      .on('data', (packet) => packets.push(packet) && copies.push(Buffer.from(packet.payload)));
    const [frames] = await Promise.all([source.frames(track).toArray(), job.run()]);
    expect(joined(frames).equals(joined(FRAMES))).to.equal(true);
    expect(mediaIn(directory).equals(joined(FRAMES))).to.equal(true);
    expect(
      Buffer.concat(packets.map(({ payload }) => payload)).equals(Buffer.concat(copies)),
    ).to.equal(true);
  });

  for (const tapped of ['nothing', 'packets', 'depayloader', 'parser'] as const) {
    it(`leaves all whole in elements that are linked by hand, with a late listener on ${tapped}`, async () => {
      await using camera = await startCamera({ tracks: [FRAMES] });
      const source = new RtspSourceBin({ url: camera.url, onConnectionClosed: 'end' });
      const directory = temporaryFolder();
      const [track] = await source.setUp();
      const packets = source.output(track);
      const depayloader = new H264Depayloader();
      const parser = new H264Parser();
      const muxer = new Fmp4Muxer();
      const sink = new HlsSink({ directory, mode: 'vod' });
      const kept: { chunk: Partial<Frame & RtpPacket>; copy: Buffer }[] = [];
      const stream = { nothing: undefined, packets, depayloader, parser }[tapped];
      muxer.once('stream-start', () =>
        process.nextTick(() =>
          stream?.on('data', (chunk) =>
            kept.push({ chunk, copy: Buffer.from(chunk.data ?? chunk.payload) }),
          ),
        ),
      );
      await Promise.all([pipeline(packets, depayloader, parser, muxer, sink), source.start()]);

      expect(mediaIn(directory).equals(joined(FRAMES))).to.equal(true);
      expect(kept.length > 0).to.equal(tapped !== 'nothing');
      for (const { chunk, copy } of kept) {
        expect(copy.equals(chunk.data ?? chunk.payload!)).to.equal(true);
        expect(chunk.payload?.length ?? 0).to.be.at.most(1400);
      }
      const sent = FRAMES.flatMap((frame) => h264.packetize(frame, 1400, track));
      const sentBytes = sent.reduce((sum, { payload }) => sum + payload.length, 0);
      expect(packets.stats).to.include({ chunksOut: sent.length, bytesOut: sentBytes });
      expect(depayloader.stats).to.include({ chunksIn: sent.length, bytesIn: sentBytes });
    });
  }

  /** Links a camera by hand up to a muxer. `hook` may `keep` what it gets, which must stay as it was. */
  async function expectUntouched(
    hook: (parts: {
      packets: Readable;
      depayloader: H264Depayloader;
      parser: H264Parser;
      keep: (chunk: Partial<Frame & RtpPacket>) => void;
    }) => void,
  ) {
    await using camera = await startCamera({ tracks: [FRAMES] });
    const source = new RtspSourceBin({ url: camera.url, onConnectionClosed: 'end' });
    const packets = source.output((await source.setUp())[0]);
    const [depayloader, parser, muxer] = [new H264Depayloader(), new H264Parser(), new Fmp4Muxer()];
    const kept: [bytes: Buffer, copy: Buffer][] = [];
    const keep = ({ data, payload }: Partial<Frame & RtpPacket>) => {
      expect(payload?.length ?? 0).to.be.at.most(1400);
      kept.push([data ?? payload!, Buffer.from(data ?? payload!)]);
    };
    hook({ packets, depayloader, parser, keep });
    await Promise.all([pipeline(packets, depayloader, parser, muxer.resume()), source.start()]);
    expect(kept).not.to.be.empty;
    expect(kept.filter(([bytes, copy]) => !bytes.equals(copy))).to.have.length(0);
  }

  it('is not what a listener gets that is added at stream-start', () =>
    expectUntouched(({ packets, keep }) =>
      packets.once('stream-start', () => packets.on('data', keep)),
    ));

  it("is not what a spy on an element's write gets", () =>
    expectUntouched(({ depayloader, keep }) => {
      const write = depayloader.write.bind(depayloader);
      depayloader.write = ((packet: RtpPacket) => (keep(packet), write(packet))) as never;
    }));

  it('is not what read() returns from an element that is piped', () =>
    expectUntouched(({ parser, keep }) =>
      parser.once('stream-start', () => {
        parser.pause();
        setImmediate(() => {
          for (let frame; (frame = parser.read());) keep(frame);
          parser.resume();
        });
      }),
    ));

  it("is not what a user's parser gets, which may keep a frame", () => {
    const frame = { ...FRAMES[0], data: allocate(8192).fill(7) };
    parseFrame({ add: () => undefined }, frame);
    allocate(8192).fill(8);
    expect(frame.data.every((byte) => byte === 7)).to.equal(true);
  });

  for (const isTapped of [false, true]) {
    it(`leaves a gateway's files whole${isTapped ? ", and a user's frames too" : ''}`, async () => {
      await using camera = await startCamera({ tracks: [FRAMES] });
      const [directory, recordings] = [temporaryFolder(), temporaryFolder()];
      const streams = {
        a: { source: camera.url, onConnectionClosed: 'end' },
        b: { source: camera.url, onConnectionClosed: 'end' },
      } as const;
      const gateway = new Gateway({
        streams,
        directory,
        record: { directory: recordings },
        windowMs: 60_000,
      });
      const frames: Frame[] = [];
      const tap = isTapped ? gateway.source('a') : undefined;
      tap?.on('set-up-tracks', ([track]) =>
        tap.frames(track).on('data', (frame) => frames.push(frame)),
      );
      const closed: Promise<unknown>[] = [];
      const ended = new Promise((resolve) => {
        gateway.on(
          'source',
          (_, source) =>
            closed.push(new Promise((it) => source.once('close', it))) === 2 &&
            resolve(Promise.all(closed)),
        );
      });
      await Promise.all([tap?.start(), gateway.start(), ended]);
      await gateway.stop();
      for (const name of ['a', 'b']) {
        expect(mediaIn(join(directory, name)).equals(joined(FRAMES))).to.equal(true);
        const recording = readFileSync(
          join(recordings, name, readdirSync(join(recordings, name))[0]),
        );
        judgeConservation([FRAMES], judgeMp4(recording));
        expect(Buffer.concat(boxes(recording, 'mdat')).equals(joined(FRAMES))).to.equal(true);
      }
      expect(joined(frames).equals(joined(isTapped ? FRAMES : []))).to.equal(true);
    });
  }
});
