import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { expect } from 'chai';
import {
  createHlsHandler,
  H265Parser,
  HlsPipeline,
  RtspSourceBin,
  type Frame,
} from '../../index.js';
import { aac } from '../../protocols/codecs/aac/codec.js';
import { launchBrowser } from '../support/browser.js';
import { clip, short, startCamera } from '../support/camera.js';
import { ROOT } from '../support/cli.js';
import {
  encodeOpus,
  encodePcm,
  encodeVideo,
  frameOf,
  pattern,
  tone,
  x265,
} from '../support/encoded.js';
import { startGstreamerServer } from '../support/gstreamer-server.js';
import { listen } from '../support/http.js';
import { judgeHlsFolder } from '../support/judge/index.js';
import { CLIP, decodeAudio, generate, pictureHashes, probe } from '../support/media.js';
import { mux } from '../support/mp4.js';
import { describeWith, run } from '../support/programs.js';
import { bytesOf } from '../support/rtp.js';
import { temporaryFolder } from '../support/temporary-folder.js';

const TCP = ['-rtsp_transport', 'tcp'];

async function framesFrom(url: string): Promise<Frame[][]> {
  const source = new RtspSourceBin({ url, onConnectionClosed: 'end' });
  const outputs = (await source.setUp()).map((track) => source.frames(track).toArray());
  await source.start();
  return Promise.all(outputs);
}

async function soundPackets(input: string, before: string[] = []) {
  const args = [
    '-v',
    'error',
    ...before,
    '-i',
    input,
    '-map',
    '0:a',
    '-c',
    'copy',
    '-f',
    'data',
    '-',
  ];
  return (await run('ffmpeg', args)).bytes.toString('base64');
}

const jpegs = (sampling: string) =>
  generate('clip.mjpeg', [
    ...pattern('320x240', 0.4),
    ...[
      '-pix_fmt',
      sampling,
      '-huffman',
      'default',
      '-force_duplicated_matrix',
      '1',
      '-f',
      'mjpeg',
    ],
  ]);

describeWith(['ffmpeg', 'gstreamer'], "codecs from GStreamer's server", () => {
  it('takes H.265 and Opus to HLS unchanged', async () => {
    const path = await generate('clip.mkv', [
      ...pattern(),
      ...tone(),
      ...x265('bframes=2'),
      '-c:a',
      'libopus',
    ]);
    await using server = await startGstreamerServer({
      launch:
        `filesrc location="${path}" ! matroskademux name=file ` +
        'file.video_0 ! queue ! h265parse ! rtph265pay name=pay0 pt=96 ' +
        'file.audio_0 ! queue ! rtpopuspay name=pay1 pt=97',
    });
    const directory = temporaryFolder();
    await new HlsPipeline({ source: server.url, directory, onConnectionClosed: 'end' }).run();
    const index = join(directory, 'index.m3u8');
    expect(await pictureHashes(index)).to.deep.equal(await pictureHashes(path));
    expect(await soundPackets(index)).to.equal(await soundPackets(path));
    expect((await decodeAudio(index)).loudnessDb).to.be.closeTo(-21, 3.5);

    await using camera = await startCamera({ tracks: (await framesFrom(server.url)).slice(1) });
    expect(await soundPackets(camera.url, TCP)).to.equal(await soundPackets(path));
  });

  it('reads LATM', async () => {
    const path = await generate('tone.m4a', [...tone(44_100, 1), '-use_editlist', '0']);
    const launch = `filesrc location="${path}" ! qtdemux ! rtpmp4apay name=pay0 pt=96 mtu=150`;
    await using server = await startGstreamerServer({ launch });
    const [frames] = await framesFrom(server.url);
    expect(frames[0].format).to.include({ codec: 'aac', sampleRate: 44_100, channels: 1 });
    expect(Buffer.concat(frames.map((it) => it.data)).toString('base64')).to.equal(
      await soundPackets(path),
    );
  });

  it('reads MJPEG as JPEG files', async () => {
    const path = await generate('clip.avi', [
      '-r',
      '25',
      '-i',
      await jpegs('yuvj420p'),
      '-c',
      'copy',
    ]);
    const launch = `filesrc location="${path}" ! avidemux ! rtpjpegpay name=pay0 pt=26`;
    await using server = await startGstreamerServer({ launch });
    const [frames] = await framesFrom(server.url);
    expect(frames[0].format).to.include({ codec: 'mjpeg', width: 320, height: 240 });
    const file = Buffer.concat(frames.map((it) => it.data));
    expect(await pictureHashes(file, ['-f', 'mjpeg'])).to.deep.equal(await pictureHashes(path));
  });
});

describeWith(['ffmpeg'], 'codecs sent to ffmpeg', () => {
  it('sends H.265', async () => {
    const { path, frames } = await encodeVideo('h265', 'bframes=3');
    await using camera = await startCamera({ tracks: [frames] });
    expect(await pictureHashes(camera.url, TCP)).to.deep.equal(await pictureHashes(path));
  });

  it('reads the frame rate of raw H.265 from its SPS', async () => {
    const path = await generate('clip.h265', [
      ...pattern('160x90', 1),
      '-r',
      '10',
      ...x265(),
      '-f',
      'hevc',
    ]);
    const frames = await new H265Parser().end(readFileSync(path)).toArray();
    expect((await probe(Buffer.concat(await mux([frames])))).video).to.include({
      r_frame_rate: '10/1',
    });
  });

  for (const codec of ['pcma', 'pcmu', 'l16'] as const) {
    it(`sends ${codec}`, async () => {
      const { path, frames } = await encodePcm(codec);
      await using camera = await startCamera({ tracks: [frames], maxPayloadBytes: 101 });
      expect(await soundPackets(camera.url, TCP)).to.equal(readFileSync(path, 'base64'));
    });
  }

  it('sends LATM', async () => {
    const format = aac.toRtpFormat(clip.audio[0].format, 96, 'MP4A-LATM');
    await using camera = await startCamera({ tracks: [{ frames: clip.audio, format }] });
    expect((await decodeAudio(camera.url, TCP)).samples).to.deep.equal(
      (await decodeAudio(CLIP.audio)).samples,
    );
  });

  it('reads LATM with its config in band', async () => {
    const m4a = await generate('clip.m4a', ['-i', CLIP.audio, '-c', 'copy']);
    const bytes = readFileSync(
      await generate('clip.latm', ['-i', m4a, '-c', 'copy', '-f', 'latm']),
    );
    const elements: Buffer[] = [];
    for (let at = 0; at < bytes.length; at += 3 + elements.at(-1)!.length) {
      elements.push(bytes.subarray(at + 3, at + 3 + (bytes.readUInt16BE(at + 1) & 0x1fff)));
    }
    const format = {
      ...aac.toRtpFormat(clip.audio[0].format, 96, 'MP4A-LATM'),
      fmtp: { cpresent: '1' },
    };
    await using camera = await startCamera({
      tracks: [{ frames: short.audio, format }],
      payloads: (_, { frameIndex }) => [{ payload: elements[frameIndex], marker: true }],
    });
    const [frames] = await framesFrom(camera.url);
    expect(bytesOf(frames)).to.deep.equal(bytesOf(short.audio));
    expect(new Set(frames.map((it) => it.format)).size).to.equal(1);
  });

  it('sends MJPEG, and makes of a quality the tables that ffmpeg makes', async () => {
    const path = await jpegs('yuvj420p');
    const format = { type: 'video', codec: 'mjpeg', clockRate: 90_000 } as const;
    const files = readFileSync(path, 'latin1').split(/(?<=\xff\xd9)/);
    const tracks = [
      files.map((it, index) => frameOf(format, Buffer.from(it, 'latin1'), 3600 * index)),
    ];
    await using camera = await startCamera({ tracks });
    expect(await pictureHashes(camera.url, TCP)).to.deep.equal(await pictureHashes(path));

    await using plain = await startCamera({
      tracks,
      payloads: (all, { frameIndex }) =>
        all.map(({ payload, marker }, index) => ({
          payload: Buffer.concat([payload.subarray(0, 8), payload.subarray(index ? 8 : 140)]).fill(
            10 * frameIndex + 5,
            5,
            6,
          ),
          marker,
        })),
    });
    const file = Buffer.concat((await framesFrom(plain.url))[0].map((it) => it.data));
    expect(await pictureHashes(file, ['-f', 'mjpeg'])).to.deep.equal(
      await pictureHashes(plain.url, TCP),
    );
  });
});

describeWith(['ffmpeg', 'chromium'], 'audio in Chromium', () => {
  const tones = { fLaC: () => encodePcm('pcma'), Opus: encodeOpus };
  for (const [name, encode] of Object.entries(tones))
    it(`is heard at its pitch through hls.js, as ${name}`, async () => {
      await using camera = await startCamera({
        tracks: [clip.video.slice(0, 75), (await encode()).frames],
      });
      const directory = temporaryFolder();
      await new HlsPipeline({ source: camera.url, directory, onConnectionClosed: 'end' }).run();
      judgeHlsFolder(directory);
      expect(readFileSync(join(directory, 'index.m3u8'), 'utf8')).to.contain(`,${name}"`);
      const media = createHlsHandler({ directory });
      await using site = await listen(
        createServer((it, out) =>
          media(it, out, () => out.end('<!doctype html><video loop></video>')),
        ),
      );
      await using browser = await launchBrowser();
      const page = await browser.newPage();
      await page.goto(site.url);
      await page.addScriptTag({ path: join(ROOT, 'dist/web/hls.min.js') });
      await page.click('video');
      await page.evaluate(`
      const [video, hls, context] = [document.querySelector('video'), new Hls(), new AudioContext()];
      const analyser = context.createAnalyser();
      context.createMediaElementSource(video).connect(analyser).connect(context.destination);
      hls.loadSource('index.m3u8');
      hls.attachMedia(video);
      window.pitch = () => {
        const levels = new Float32Array(analyser.frequencyBinCount);
        analyser.getFloatFrequencyData(levels);
        const peak = Math.max(...levels);
        return peak > -45 && (levels.indexOf(peak) * context.sampleRate) / analyser.fftSize;
      };
      video.play();`);
      expect(await (await page.waitForFunction('pitch()')).jsonValue()).to.be.closeTo(440, 25);
    });
});
