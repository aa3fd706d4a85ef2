import { once } from 'node:events';
import { join } from 'node:path';
import type { Duplex, Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { expect } from 'chai';
import * as millrace from '../../index.js';
import { ArraySource, CollectingSink } from '../../testing/index.js';
import { closedUrl, failure, short } from '../support/camera.js';
import { judgeConservation, judgeMp4 } from '../support/judge/index.js';
import { temporaryFolder } from '../support/temporary-folder.js';

const { Fmp4Muxer, H264Encoder, HlsSinkBin, Payloader, VideoDecoder, VideoScaler } = millrace;
const format = { type: 'video', codec: 'raw', clockRate: 90_000, width: 2, height: 2 } as const;
const raw = short.video.map((frame) => ({ ...frame, format, data: Buffer.alloc(6) }));
const hls = () => ({ storage: new millrace.MemoryStorage() });

async function adviceFor(chunks: unknown[], ...streams: Writable[]): Promise<string> {
  const last = streams.at(-1) as Partial<Duplex> & Writable;
  last.on('warning', () => undefined).resume?.();
  const flow = pipeline([new ArraySource(chunks), ...streams]);
  return (await failure(flow, 'WRONG_LINK')).message;
}

describe('raw pictures', () => {
  const takers: Record<string, () => Writable | Promise<Writable>> = {
    Fmp4Muxer: () => new Fmp4Muxer(),
    HlsSinkBin: () => new HlsSinkBin(hls()),
    HlsSink: () => new millrace.HlsSink(hls()),
    Mp4SinkBin: () => new millrace.Mp4SinkBin({ path: join(temporaryFolder(), 'out.mp4') }),
    RtspSinkBin: async () => new millrace.RtspSinkBin({ url: await closedUrl() }),
    Payloader: () => new Payloader(),
    H264Payloader: () => new millrace.H264Payloader(),
  };
  for (const [name, create] of Object.entries(takers)) {
    it(`need an H264Encoder before ${name}`, async () => {
      expect(await adviceFor(raw, await create()))
        .to.contain(`${name} takes`)
        .and.contain('Put an H264Encoder');
    });
  }

  it('need no second decoder', async () => {
    expect(await adviceFor(raw, new VideoDecoder())).to.contain('leave VideoDecoder out');
  });

  it('are reported to the process at the first frame, if nobody listens to the bin', async () => {
    const sink = new HlsSinkBin(hls());
    sink.write(raw[0]);
    const [warning] = await once(process, 'warning');
    sink.destroy();
    expect(warning.code).to.equal('TRACK_LEFT_OUT');
    expect(warning.message).to.contain('Put an H264Encoder');
  });

  it('are left out with that advice, and the audio beside them is kept', async () => {
    const [muxer, sink] = [new Fmp4Muxer(), new CollectingSink<Buffer>()];
    const [[warning]] = await Promise.all([
      once(muxer, 'warning'),
      pipeline(new ArraySource(raw), muxer.input()),
      pipeline(new ArraySource(short.audio), muxer, sink),
    ]);
    expect(warning.message).to.contain('Put an H264Encoder');
    judgeConservation([short.audio], judgeMp4(sink.chunks));
  });
});

describe('an element that takes raw pictures', () => {
  for (const create of [() => new VideoScaler({ width: 2 }), () => new H264Encoder()]) {
    it(`asks for a VideoDecoder, but not for audio: ${create().path}`, async () => {
      expect(await adviceFor(short.video, create())).to.contain('Put a VideoDecoder between');
      expect(await adviceFor(short.audio, create())).to.match(/Link another track\.$/);
      expect(await adviceFor(short.video, new Payloader(), create())).to.contain(
        'Put a depayloader, a parser and a VideoDecoder between',
      );
      expect(await adviceFor(short.audio, new Payloader(), create())).to.match(/another track\.$/);
    });
  }
});

describe('a sink bin behind a muxer', () => {
  it('says to leave the muxer out', async () => {
    const advice = await adviceFor(short.video, new Fmp4Muxer(), new HlsSinkBin(hls()));
    expect(advice).to.contain('Leave the Fmp4Muxer out');
  });
});

describe('an element that does a step of the conversion itself', () => {
  it('is not told to get a second parser', async () => {
    for (const parser of [new millrace.Parser(), new millrace.H264Parser()]) {
      const advice = await adviceFor(short.video, new Payloader(), parser);
      expect(advice).to.contain('Put a depayloader between');
    }
  });

  it('is to be left out, if it is a depayloader that is given frames', async () => {
    const advice = await adviceFor(short.video, new millrace.Depayloader());
    expect(advice).to.contain('leave Depayloader out');
  });
});

describe('the bytes of a file', () => {
  const takers: Record<string, [() => Writable, string]> = {
    Parser: [() => new millrace.Parser(), 'Use an H264Parser or H265Parser in its place'],
    Fmp4Muxer: [() => new Fmp4Muxer(), 'Put an H264Parser or H265Parser between'],
    HlsSink: [() => new millrace.HlsSink(hls()), 'H265Parser and an Fmp4Muxer between'],
  };
  for (const [name, [create, advice]] of Object.entries(takers)) {
    it(`need a parser that takes bytes, or an Mp4SourceBin, for ${name}`, async () => {
      expect(await adviceFor([Buffer.alloc(8)], create()))
        .to.contain(advice)
        .and.contain('Mp4SourceBin');
    });
  }
});
