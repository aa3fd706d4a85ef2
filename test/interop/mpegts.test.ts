import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { createReadStream, createWriteStream, readFileSync, writeFileSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { expect } from 'chai';
import { ConvertPipeline, Gateway, Mp4SourceBin, RecordPipeline, TsMuxer } from '../../index.js';
import { TsSourceBin, TsUdpSourceBin, type Frame, type Source, type Warning } from '../../index.js';
import { ManualClock } from '../../testing/index.js';
import { clip, startCamera } from '../support/camera.js';
import { millrace, ROOT } from '../support/cli.js';
import { looped } from '../support/clips.js';
import { pattern, tone, x264, x265 } from '../support/encoded.js';
import { startGstreamerServer } from '../support/gstreamer-server.js';
import { picturesIn } from '../support/hls-output.js';
import { judgeConservation, judgeMp4 } from '../support/judge/index.js';
import { CLIP, decodeAudio, generate, pictureHashes } from '../support/media.js';
import { muxed } from '../support/mpegts.js';
import { describeWith, run } from '../support/programs.js';
import { temporaryFolder } from '../support/temporary-folder.js';

const AAC = ['-c:a', 'aac'];
const encoded = (codecs: string[], more: string[] = [], size?: string) =>
  generate('film.ts', [...pattern(size), ...tone(), ...codecs, ...more]);
const usual = (more?: string[]) => encoded([...x264('bframes=2'), ...AAC], more);
const scratch = (name: string) => join(temporaryFolder(), name);
const secondsOf = async (path: string) => (await decodeAudio(path)).seconds;

async function converted(source: string | Source) {
  const path = scratch('out.mp4');
  const codes: string[] = [];
  const job = new ConvertPipeline({ source, path, onConnectionClosed: 'end' });
  await job.on('warning', ({ code }: Warning) => codes.push(code)).run();
  return { path, codes };
}

async function expectSame(path: string, original: string) {
  expect(await pictureHashes(path)).to.eql(await pictureHashes(original));
  expect(await secondsOf(path)).to.be.closeTo(await secondsOf(original), 0.03);
}

async function freeUdpPort() {
  const socket = createSocket('udp4').bind(0, '127.0.0.1');
  await once(socket, 'listening');
  const { port } = socket.address();
  await once(socket.close(), 'close');
  return port;
}

describeWith(['ffmpeg'], 'MPEG-TS', () => {
  const kinds = {
    'H.264 with B-frames, and AAC': () => usual(),
    'H.265 and Opus': () => encoded([...x265('bframes=2'), '-c:a', 'libopus']),
    'timestamps that wrap': () => usual(['-output_ts_offset', String(2 ** 33 / 90_000 - 3)]),
    'packets of 192 bytes': () => encoded(x264(), ['-an', '-mpegts_m2ts_mode', '1']),
  };
  for (const [name, make] of Object.entries(kinds)) {
    it(`converts a file of ${name}, whatever its name, and writes it again`, async () => {
      const [original, misnamed, again] = [await make(), scratch('film.mp4'), scratch('again.ts')];
      writeFileSync(misnamed, readFileSync(original));
      const { path, codes } = await converted(misnamed);
      const [{ tracks }] = judgeMp4(readFileSync(path));
      const source = new Mp4SourceBin({ path });
      const muxer = new TsMuxer();
      const inputs = (await source.setUp()).map((it) => pipeline(source.frames(it), muxer.input()));
      await Promise.all([...inputs, pipeline(muxer, createWriteStream(again)), source.start()]);
      expect(codes).to.eql([]);
      for (const output of [path, again]) {
        if (tracks.length > 1) await expectSame(output, original);
        else expect(await pictureHashes(output)).to.eql(await pictureHashes(original));
      }
    });
  }

  it("conserves the sample clip through ffmpeg's MPEG-TS, from a stream and to HLS", async () => {
    const original = await generate('clip.ts', ['-i', CLIP.mp4, '-c', 'copy']);
    const { path } = await converted(new TsSourceBin({ stream: createReadStream(original) }));
    judgeConservation([clip.video, clip.audio], judgeMp4(readFileSync(path)));
    const folder = temporaryFolder();
    expect((await millrace(['hls', original, '--out', folder]).exited).stderr).to.equal('');
    expect(await picturesIn(folder)).to.eql(await pictureHashes(original));
  });

  it('follows joined files through a jump of time and a new PMT', async () => {
    const parts = [
      await usual(),
      await encoded(
        [...x264(), ...AAC],
        ['-mpegts_start_pid', '300', '-mpegts_pmt_start_pid', '200'],
      ),
    ];
    const joined = scratch('joined.ts');
    writeFileSync(joined, Buffer.concat(parts.map((it) => readFileSync(it))));
    const { path, codes } = await converted(joined);
    expect(await pictureHashes(path)).to.eql([
      ...(await pictureHashes(parts[0])),
      ...(await pictureHashes(parts[1])),
    ]);
    expect(await secondsOf(path)).to.be.closeTo(6.1, 0.15);
    expect(codes).to.eql(['TIMESTAMP_JUMP']);
  });

  it('announces new tracks when a new PMT changes the codecs', async () => {
    const parts = [await usual(), await kinds['H.265 and Opus']()];
    const source = new TsSourceBin({
      stream: Readable.from(parts.map((it) => readFileSync(it))),
      live: false,
    });
    const counts: Promise<string>[] = [];
    source.on('set-up-tracks', (tracks) => {
      for (const track of tracks)
        counts.push(
          source
            .frames(track)
            .toArray()
            .then(({ length }) => `${track.codec} ${length}`),
        );
    });
    await Promise.all([once(source, 'close'), source.start()]);
    expect(await Promise.all(counts)).to.eql(['h264 75', 'aac 142', 'h265 75', 'opus 151']);
  });

  it('drops a damaged picture up to the next key frame, and says so', async () => {
    const original = await encoded([...x264(), ...AAC]);
    const bytes = readFileSync(original);
    const starts = [...bytes.toString('latin1').matchAll(/\x47\x41\x00/g)].filter(
      ({ index }) => index % 188 === 0,
    );
    const at = starts[30].index;
    const stream = Readable.from([bytes.subarray(0, at + 188), bytes.subarray(at + 400)]);
    const { path, codes } = await converted(new TsSourceBin({ stream, live: false }));
    expect(await pictureHashes(path)).to.eql((await pictureHashes(original)).toSpliced(30, 20));
    expect(codes).to.include.members(['TS_RESYNC', 'PACKETS_LOST']);
  });

  it('names what it cannot read', async () => {
    const mixed = await encoded([...x264(), '-c:a', 'mp2']);
    expect((await converted(mixed)).codes).to.eql(['TRACK_LEFT_OUT']);
    const { stdout } = await millrace(['probe', mixed, '--play']).exited;
    expect(stdout).to.match(/0: video h264, 320x180, 25.0 fps.*\n1: audio mp2, unsupported/);
    const { stderr } = await millrace(['convert', await encoded([]), scratch('out.mp4')]).exited;
    expect(stderr).to.match(/mpeg2video, mp2.*NO_USABLE_TRACK/);
  });

  for (const [format, scheme] of [
    ['mpegts', 'udp'],
    ['rtp_mpegts', 'rtp'],
  ]) {
    it(`records what ffmpeg sends as ${format} by UDP`, async () => {
      const [original, port, path] = [await usual(), await freeUdpPort(), scratch('out.mp4')];
      const source = new TsUdpSourceBin({ url: `udp://127.0.0.1:${port}`, timeoutMs: 3000 });
      const recorded = new RecordPipeline({ source, path }).run().catch(({ code }) => code);
      const hexPort = `:${port.toString(16).toUpperCase().padStart(4, '0')} `;
      while (!(await readFile('/proc/net/udp', 'utf8')).includes(hexPort));
      const target = `${scheme}://127.0.0.1:${port}?pkt_size=1328&rtcpport=${port}`;
      await run('ffmpeg', ['-readrate', '4', '-i', original, '-c', 'copy', '-f', format, target]);
      expect(await recorded).to.equal('TIMEOUT');
      judgeMp4(readFileSync(path));
      const [got, sent] = [await pictureHashes(path), await pictureHashes(original)];
      // ffmpeg keeps the last of RTP to itself.
      expect(sent).to.include.members(got);
      expect(got.slice(0, 70)).to.eql(sent.slice(0, 70));
      expect(await secondsOf(path)).to.be.within(2.6, 3.1);
    });
  }

  it("serves a camera as live.ts, with the camera's own pictures", async () => {
    await using camera = await startCamera({
      tracks: [looped(clip.video), looped(clip.audio)],
      pace: 'real-time',
    });
    await using gateway = new Gateway({ port: 0, streams: { door: camera.url, desk: {} } });
    await gateway.start();
    const copy = scratch('copy.ts');
    await run('ffmpeg', [
      '-analyzeduration',
      '500000',
      '-i',
      `${gateway.urls.http}/door/live.ts`,
      '-t',
      '1.5',
      '-c',
      'copy',
      copy,
    ]);
    expect((await pictureHashes(CLIP.mp4)).join()).to.include((await pictureHashes(copy)).join());
    expect(await secondsOf(copy)).to.be.closeTo(1.5, 0.15);
    expect((await fetch(`${gateway.urls.http}/desk/live.ts`)).status).to.equal(503);
  });
});

describeWith(['ffmpeg', 'gstreamer'], 'MPEG-TS inside RTSP', () => {
  it("is converted and probed from GStreamer's server", async () => {
    const original = await generate('short.mp4', [
      ...pattern(undefined, 2),
      ...tone(48_000, 2),
      ...x264(),
      ...AAC,
    ]);
    await using server = await startGstreamerServer({
      launch: `filesrc location=${original} ! qtdemux name=file file.video_0 ! queue ! h264parse config-interval=-1 ! mpegtsmux name=mux ! rtpmp2tpay name=pay0 file.audio_0 ! queue ! aacparse ! mux.`,
    });
    const [{ path }, { stdout }] = await Promise.all([
      converted(server.url),
      millrace(['probe', server.url]).exited,
    ]);
    // GStreamer keeps the last few packets to itself.
    expect((await pictureHashes(path)).slice(0, 49)).to.eql(
      (await pictureHashes(original)).slice(0, 49),
    );
    expect(await secondsOf(path)).to.be.within(1.8, 2.1);
    expect(stdout).to.match(/video h264, 320x180\n1: audio aac/);
  });
});

describe('TsSourceBin', () => {
  it('keeps five minutes at true pace as they were sent, across a wrap', async () => {
    const clock = new ManualClock();
    const late = (frames: Iterable<Frame>) =>
      [...frames].map((it) => {
        const shift = Math.round((2 ** 33 / 90_000 - 100) * it.format.clockRate);
        return { ...it, pts: it.pts + shift, dts: it.dts + shift };
      });
    const [video, audio] = [late(looped(clip.video, 38)), late(looped(clip.audio, 38))];
    const pieces = muxed(video, audio);
    async function* stream() {
      for (const [index, piece] of pieces.entries()) {
        yield piece;
        if (index % 9 === 8) await clock.advance((9 * 304_000) / pieces.length);
      }
    }
    const source = new TsSourceBin({ stream: stream(), clock });
    const outputs = (await source.setUp()).map((track) => source.frames(track).toArray());
    await source.start();
    const steps = (frames: Frame[]) => frames.map(({ dts }) => dts - frames[0].dts);
    expect((await Promise.all(outputs)).map(steps)).to.eql([video, audio].map(steps));
    expect(source.stats.warnings).to.eql({});
  });

  it('refuses a picture with no end, and endless junk, under a small heap', async () => {
    const script = `
      import { TsSourceBin } from 'millrace';
      const head = Buffer.from(process.argv[1], 'base64');
      const packets = Buffer.alloc(188 * 160, 0x55);
      for (let at = 0; at < 160; at++) packets.set([0x47, 1, 0, 0x10 | ((head[head.length - 185] + 1 + at) & 15)], 188 * at);
      for (const first of [head, Buffer.alloc(0)]) {
        async function* stream() {
          yield first;
          for (let count = 0; count < 20_000; count++) yield packets;
        }
        const source = new TsSourceBin({ stream: stream(), live: false });
        const { code } = await source.setUp().catch((error) => error);
        console.log(code, Object.keys(source.stats.warnings).join(), process.memoryUsage().rss < 200e6);
      }`;
    const head = muxed(clip.video.slice(0, 1))[0].subarray(0, 188 * 4);
    // With no length, as a long picture has.
    head.writeUInt16BE(0, head.indexOf(Buffer.of(0, 0, 1, 0xe0)) + 4);
    const args = [
      '--max-old-space-size=32',
      '--input-type=module',
      '--eval',
      script,
      head.toString('base64'),
    ];
    const { stdout } = await run(process.execPath, args, { cwd: ROOT });
    expect(stdout).to.equal('NO_MEDIA LIMIT_EXCEEDED true\nINPUT_UNRECOGNIZED  true\n');
  });
});
