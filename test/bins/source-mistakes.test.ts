import { once } from 'node:events';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { expect } from 'chai';
import { Bin, Fmp4Muxer, HlsPipeline, MemoryStorage, Mp4SourceBin } from '../../index.js';
import { RtspServer, RtspSourceBin, type RtspSourceBinOptions, type Warning } from '../../index.js';
import { CollectingSink, ManualClock } from '../../testing/index.js';
import { clip, closedUrl, failure, short, startCamera } from '../support/camera.js';
import { ROOT } from '../support/cli.js';
import { run } from '../support/programs.js';

const path = join(ROOT, 'samples/clip/clip.mp4');

function warningsOf(emitter: NodeJS.EventEmitter): Warning[] {
  const warnings: Warning[] = [];
  emitter.on('warning', (warning: Warning) => warnings.push(warning));
  return warnings;
}

/** What a program prints to standard error, once it has ended by itself. */
async function complaintsOf(code: string): Promise<string> {
  const program = `
    import { Mp4SourceBin } from 'millrace';
    const source = new Mp4SourceBin({ path: ${JSON.stringify(path)} });
    ${code}`;
  const args = ['--input-type=module', '--eval', program];
  // Sooner than the reminder's timer, which must not keep it alive.
  return (await run(process.execPath, args, { cwd: ROOT, timeoutMs: 4500 })).stderr;
}

describe('a source that is read in place of its frames', () => {
  it('fails a pipeline, names the calls, and hangs up', async () => {
    await using camera = await startCamera({ ending: 'silence' });
    const source = new RtspSourceBin({ url: camera.url });
    const flow = pipeline(source, new Fmp4Muxer(), new CollectingSink());
    expect((await failure(flow, 'WRONG_LINK')).message).to.contain('source.frames(track)');
    expect(source.destroyed).to.be.true;
  });

  it('fails a loop over it', async () => {
    await failure(new Mp4SourceBin({ path }).toArray(), 'WRONG_LINK');
  });

  it('tells the process after a bare pipe', async () => {
    expect(await complaintsOf('source.pipe(process.stdout)')).to.contain('source.frames(track)');
  });

  it('only warns if its frames are read too', async () => {
    const source = new Mp4SourceBin({ path });
    const warnings = warningsOf(source);
    const flow = pipeline(source, new CollectingSink());
    const [video] = await source.setUp();
    const [frames] = await Promise.all([source.frames(video).toArray(), flow]);
    expect(frames).to.have.length(clip.video.length);
    expect(warnings.map(({ code }) => code)).to.deep.equal(['WRONG_LINK']);
  });
});

describe('a source that nobody starts', () => {
  it('warns once after 5 s, and plays when it is started late', async () => {
    await using camera = await startCamera();
    const clock = new ManualClock();
    const source = new RtspSourceBin({ url: camera.url, clock });
    const warnings = warningsOf(source);
    const [video] = await source.setUp();
    const frames = source.frames(video).toArray();
    await clock.advance(4999);
    expect(warnings).to.deep.equal([]);
    await Promise.all([once(source, 'warning'), clock.advance(1)]);
    await clock.advance(11_000);
    expect(warnings.map(({ code }) => code)).to.deep.equal(['NOT_STARTED']);
    expect(warnings[0].message).to.contain('Call start() on it.');
    await source.start();
    expect(await frames).to.have.length(short.video.length);
  });

  it('asks for run() if it is in a pipeline', async () => {
    const clock = new ManualClock();
    const job = new HlsPipeline({ source: path, storage: new MemoryStorage(), clock });
    const [[warning]] = await Promise.all([once(job, 'warning'), clock.advance(5000)]);
    job.destroy();
    expect(warning.message).to.contain('Call run() on HlsPipeline.');
  });

  for (const [title, code] of Object.entries({
    'has been linked': 'source.frames((await source.setUp())[0]).resume()',
    'is only listened to': "source.on('set-up-tracks', () => {})",
  })) {
    it(`tells a process that runs out of work, if it ${title}`, async () => {
      expect(await complaintsOf(code)).to.match(/NOT_STARTED.*Call start\(\) on it/);
    });
  }

  const excuses: Record<string, (source: Mp4SourceBin) => Promise<{ destroy(): void } | void>> = {
    'only its tracks are looked at': async (source) => void (await source.setUp()),
    'an RtspServer waits for a reader': async (source) => void new RtspServer().mount('a', source),
    'its bin waits for a slow sibling': async (source) => {
      const bin = new Bin();
      bin.add('source', source);
      bin.add('slow', Object.assign(new CollectingSink(), { setUp: () => once(source, 'close') }));
      void bin.setUp();
      source.frames((await source.setUp())[0]);
      return bin;
    },
  };
  for (const [title, prepare] of Object.entries(excuses)) {
    it(`does not warn if ${title}`, async () => {
      const clock = new ManualClock();
      const source = new Mp4SourceBin({ path, clock }).on('set-up-tracks', () => undefined);
      const warnings = warningsOf(source);
      const owner = await prepare(source);
      await clock.advance(5000);
      await clock.advance(5000);
      (owner ?? source).destroy();
      expect(warnings).to.deep.equal([]);
    });
  }
});

describe('a wrong choice of tracks', () => {
  async function errorFor(options: Partial<RtspSourceBinOptions>, code: string) {
    await using camera = await startCamera();
    const source = new RtspSourceBin({
      url: camera.url,
      onConnectionClosed: 'reconnect',
      ...options,
    });
    return await failure(source.setUp(), code);
  }

  it('shows the tracks that trackFilter did not match, and does not blame the camera', async () => {
    const trackFilter = ({ codec }: { codec: string }) => codec === 'H264';
    expect((await errorFor({ trackFilter }, 'NO_USABLE_TRACK')).message)
      .to.match(/^trackFilter .*type: 'video', codec: 'h264'.*codec: 'aac'/)
      .and.not.contain('camera');
  });

  it('blames allowedMediaTypes if that has ruled them out', async () => {
    const { message } = await errorFor({ allowedMediaTypes: ['application'] }, 'NO_USABLE_TRACK');
    expect(message).to.match(/^allowedMediaTypes \(application\)/);
  });

  it('is blamed by a pipeline that can use none of the tracks that are left', async () => {
    const rtpmap = { payloadType: 99, encodingName: 'X', clockRate: 8000 };
    const format = { type: 'audio', codec: 'x', clockRate: 8000, rtpmap, fmtp: {} } as const;
    const frames = [{ ...short.audio[0], format }];
    await using camera = await startCamera({ tracks: [short.video, { format, frames }] });
    const job = new HlsPipeline({
      source: camera.url,
      storage: new MemoryStorage(),
      trackFilter: ({ index }) => index === 1,
    });
    expect((await failure(job.run(), 'NO_USABLE_TRACK')).message)
      .to.match(/trackFilter has ruled out .*'h264'/)
      .and.not.contain('camera');
  });

  it('names the filter and the track if it throws, and keeps the cause', async () => {
    const cause = new TypeError('broken');
    const trackFilter = () => {
      throw cause;
    };
    const error = await errorFor({ trackFilter }, 'ELEMENT_FAILED');
    expect(error.message).to.match(/^trackFilter threw .*'h264'.*broken/);
    expect(error.cause).to.equal(cause);
  });

  it('shows a filter to one who gives none', async () => {
    const options = { url: await closedUrl(), trackFilter: 'video' as never };
    expect(() => new RtspSourceBin(options)).to.throw("(track) => track.type === 'video'");
  });

  it('warns that an async filter lets every track through', async () => {
    await using camera = await startCamera();
    const trackFilter = (async () => false) as never;
    await using source = new RtspSourceBin({ url: camera.url, trackFilter });
    const warnings = warningsOf(source);
    expect(await source.setUp()).to.have.length(2);
    expect(warnings[0].message).to.contain('trackFilter returned a promise');
  });
});
