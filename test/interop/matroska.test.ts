// MKV and WebM files, and AV1 and VP9 from any file, against ffmpeg and Chromium.
import { readFileSync, truncateSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { expect } from 'chai';
import express from 'express';
import { ConvertPipeline, FileSourceBin, HlsPipeline, pictures } from '../../index.js';
import { expectMovingVideo, launchBrowser } from '../support/browser.js';
import { failure } from '../support/camera.js';
import { millrace } from '../support/cli.js';
import { pattern, tone, x264, x265 } from '../support/encoded.js';
import { picturesIn } from '../support/hls-output.js';
import { listen } from '../support/http.js';
import { judgeConservation, judgeHlsFolder, judgeMp4 } from '../support/judge/index.js';
import { decodeAudio, generate, pictureHashes, probe } from '../support/media.js';
import { describeWith } from '../support/programs.js';
import { temporaryFolder } from '../support/temporary-folder.js';

const HLS_JS = createRequire(import.meta.url).resolve('hls.js/dist/hls.min.js');
const AV1 = '-c:v libaom-av1 -usage realtime -cpu-used 8 -g 25';
const VP9 = '-c:v libvpx-vp9 -deadline realtime -cpu-used 8 -g 25';

const file = (name: string, flags: string, size = '160x90') =>
  generate(name, [...pattern(size, 2), ...tone(48_000, 2), ...flags.split(' ')]);

function saved(name: string, bytes: Buffer): string {
  const path = join(temporaryFolder(), name);
  writeFileSync(path, bytes);
  return path;
}

async function convert(source: string, scale?: { width: number }) {
  const path = join(temporaryFolder(), 'out.mp4');
  const warnings: string[] = [];
  const job = new ConvertPipeline({ source, path, scale });
  await job.on('warning', ({ code, message }) => warnings.push(`${code} ${message}`)).run();
  return { path, said: warnings.join('\n') };
}

async function toHls(source: string, directory = temporaryFolder()) {
  await new HlsPipeline({ source, directory, mode: 'vod' }).run();
  return { directory, index: join(directory, 'index.m3u8') };
}

async function framesOf(path: string) {
  const source = new FileSourceBin({ path });
  const outputs = (await source.setUp()).map((track) => source.frames(track).toArray());
  await source.start();
  return Promise.all(outputs);
}

describeWith(['ffmpeg'], 'a file that ffmpeg has made', () => {
  // The names are those that the codecs' specifications give to these profiles and sizes.
  const CASES = [
    ['b-frames.mkv', `${x264('bframes=3').join(' ')} -c:a aac`, 'avc1.64'],
    ['open-gop.mkv', `${x265('bframes=3:open-gop=1').join(' ')} -c:a flac`, 'hvc1.1'],
    ['av1.webm', `${AV1} -c:a libopus`, 'av01.0.00M.08,Opus'],
    ['live.webm', `${VP9} -c:a libopus -live 1`, 'vp09.00.10.08,Opus'],
    ['deep.mkv', `${VP9} -pix_fmt yuv444p10le -c:a pcm_alaw`, 'vp09.03.10.10.03.'],
    ['pcm.mkv', `${AV1} -pix_fmt yuv420p10le -c:a pcm_s16le`, 'av01.0.00M.10,fLaC'],
    ['av1.mp4', `${AV1} -c:a aac`, 'av01.0.00M.08,mp4a'],
    ['vp9.mp4', `${VP9} -c:a aac`, 'vp09.00.10.08,mp4a'],
  ];
  for (const [name, flags, codecs] of CASES) {
    it(`keeps every picture and its sound from ${name} to MP4 and HLS`, async () => {
      const source = await file(name, flags);
      const { path, said } = await convert(source);
      const { directory, index } = await toHls(source);
      const [wanted, got, inHls, sound] = await Promise.all([
        pictureHashes(source),
        pictureHashes(path),
        pictureHashes(index),
        decodeAudio(path),
      ]);
      expect(said).to.equal('');
      expect(got).to.have.length(50).and.to.deep.equal(wanted);
      expect(inHls).to.deep.equal(wanted);
      expect(sound.seconds).to.be.closeTo(2, 0.05);
      expect(sound.loudnessDb).to.be.closeTo(-21, 1);
      expect(readFileSync(index, 'utf8')).to.include(`CODECS="${codecs}`);
      if (!name.endsWith('.webm')) return;
      const frames = await framesOf(source);
      judgeConservation(frames, judgeMp4(readFileSync(path)));
      judgeConservation(frames, judgeHlsFolder(directory).movies);
    });
  }

  it('shows B-frames when ffmpeg does, and decodes each before that', async () => {
    const source = await file(CASES[0][0], CASES[0][1]);
    const [video] = await framesOf(source);
    const wanted = (await probe(source)).video!.packets.map(({ pts }) => pts);
    expect(video.map(({ pts }) => pts / 90)).to.deep.equal(wanted);
    expect(video.every(({ pts, dts }, at) => dts <= pts && !(dts <= video[at - 1]?.dts))).to.equal(
      true,
    );
  });

  for (const [codec, flags] of Object.entries({ av1: AV1, vp9: VP9 })) {
    it(`follows a change of size in ${codec}, and decodes it`, async () => {
      const parts = await Promise.all(
        ['160x90', '96x64'].map((it) => file('part.webm', `${flags} -an`, it)),
      );
      const list = saved('list', Buffer.from(parts.map((it) => `file '${it}'\n`).join('')));
      const source = await generate('sizes.webm', [
        '-f',
        'concat',
        '-safe',
        '0',
        '-i',
        list,
        '-c',
        'copy',
      ]);
      const wanted = (await Promise.all(parts.map((it) => pictureHashes(it)))).flat();
      expect(await pictureHashes((await convert(source)).path)).to.deep.equal(wanted);
      const { directory } = await toHls(source);
      expect(judgeHlsFolder(directory).movies).to.have.length(2);
      expect(await picturesIn(directory)).to.deep.equal(wanted);
      const widths = [];
      for await (const { format } of pictures(source)) widths.push(format.width);
      expect(widths).to.deep.equal([...Array(50).fill(160), ...Array(50).fill(96)]);
    });
  }

  for (const [name, flags] of [CASES[2], CASES[3]]) {
    it(`reads ${name} as far as it is whole when it is cut off`, async () => {
      const source = await file(name, flags);
      const bytes = readFileSync(source);
      const { path, said } = await convert(saved('cut', bytes.subarray(0, 0.7 * bytes.length)));
      const got = await pictureHashes(path);
      expect(said).to.match(/^INPUT_CUT_OFF [^\n]*$/);
      expect(got).to.have.length.within(20, 45);
      expect(got).to.deep.equal((await pictureHashes(source)).slice(0, got.length));
    });
  }

  it('warns of damage, and resumes at a key frame', async () => {
    const source = await file('clusters.webm', `${VP9} -an -cluster_time_limit 200`);
    const bytes = readFileSync(source);
    const at = Math.round(0.3 * bytes.length);
    const cluster = bytes.indexOf('1f43b675', at, 'hex');
    const { path, said } = await convert(saved('damaged', bytes.fill(0, cluster, cluster + 40)));
    const wanted = await pictureHashes(source);
    const got = await pictureHashes(path);
    expect(said).to.include(`INPUT_DAMAGED The file is damaged at byte ${cluster}.`);
    expect(wanted).to.include.members(got);
    expect(got.slice(-25)).to.deep.equal(wanted.slice(-25));
  });

  it('names the codecs that it cannot read', async () => {
    const { said } = await convert(await file('vorbis.webm', `${VP9} -c:a libvorbis`));
    expect(said).to.match(/Left out: vorbis\..*no sound/);
    const source = await file('vp8.webm', '-c:v libvpx -deadline realtime -c:a libvorbis');
    const error = await failure(convert(source), 'NO_USABLE_TRACK');
    expect(error.message).to.include('vp8, vorbis');
  });

  it('finds a track that comes after subtitles, and keeps the shape of the pixels', async () => {
    const text = saved('text.srt', Buffer.from('1\n00:00:00,000 --> 00:00:01,000\nHello\n'));
    const flags = `-i ${text} -map 0 -map 2 -map 1 -vf setsar=4/3 ${VP9} -c:a aac`;
    const { path, said } = await convert(await file('subtitles.mkv', flags));
    const { video, audio } = await probe(path);
    expect(said).to.include('Left out: subtitles.');
    expect([video?.sample_aspect_ratio, audio?.codec_name]).to.deep.equal(['4:3', 'aac']);
  });

  it('keeps audio that begins long after the video', async () => {
    const inputs = [...pattern('32x32', 25), '-itsoffset', '22.5', ...tone(48_000, 1)];
    const { path, said } = await convert(
      await generate('late.mkv', [...inputs, ...x264(), '-c:a', 'flac']),
    );
    const { streams, audio } = await probe(path);
    expect([said, streams.length]).to.deep.equal(['', 2]);
    expect(audio!.packets[0].ptsSeconds).to.be.closeTo(22.5, 0.01);
  });

  it('refuses a cluster of more than 128 MiB, under a heap cap', async () => {
    const bytes = readFileSync(await file(CASES[3][0], CASES[3][1]));
    const head = bytes.subarray(0, bytes.indexOf('1f43b675', 0, 'hex'));
    const path = saved('huge', Buffer.concat([head, Buffer.from('1f43b67518c00000', 'hex')]));
    truncateSync(path, 150_000_000);
    const env = { ...process.env, NODE_OPTIONS: '--max-old-space-size=32' };
    const { stderr } = await millrace(['convert', path, `${path}.mp4`], { env }).exited;
    expect(stderr).to.match(/more than 134217728 bytes.*LIMIT_EXCEEDED/);
  });

  for (const name of ['named.mkv', 'named.mp4', 'named.mov']) {
    it(`keeps the languages and titles of ${name}`, async () => {
      const tags = '-metadata title=Été -metadata:s:v language=jpn -metadata:s:a language=spa';
      const source = await file(
        name,
        `${x264().join(' ')} -c:a aac ${tags} -metadata:s:a title=Niño`,
      );
      const { path } = await convert(source, name.endsWith('mp4') ? { width: 80 } : undefined);
      const { format, video, audio } = await probe(path);
      expect(format.tags).to.include({ title: 'Été' });
      expect(video!.tags).to.include({ language: 'jpn' });
      expect(audio!.tags).to.include({ language: 'spa' });
      // Not every ffprobe reads the box in which ffmpeg itself writes a track's title.
      expect(readFileSync(path).includes('nameNiño')).to.equal(true);
    });
  }
});

describeWith(['ffmpeg', 'chromium'], "a recording of Chromium's MediaRecorder", () => {
  const TYPES = [
    'webm;codecs=vp9',
    'webm;codecs=av01',
    'webm;codecs=h264',
    'mp4;codecs=vp9',
    'mp4;codecs=av01',
  ];

  it('keeps its pictures and sound, and plays in Chromium as MP4 and as HLS', async () => {
    const app = express()
      .get('/', (_, response) => void response.send('<script src="hls"></script><body>'))
      .get('/hls', (_, response) => response.sendFile(HLS_JS));
    await using server = await listen(createServer(app));
    await using browser = await launchBrowser();
    const page = await browser.newPage();
    await page.goto(server.url);
    const recordings = await page.evaluate<number[][]>(`(async () => {
      const stream = await navigator.mediaDevices.getUserMedia({ video: { width: 320, height: 240 }, audio: true });
      return Promise.all(${JSON.stringify(TYPES)}.map(async (type) => {
        const recorder = new MediaRecorder(stream, { mimeType: 'video/' + type + ',opus' });
        const pieces = [];
        recorder.ondataavailable = ({ data }) => pieces.push(data);
        recorder.onstart = () => setTimeout(() => recorder.stop(), 1500);
        recorder.start(500);
        await new Promise((resolve) => (recorder.onstop = resolve));
        return [...new Uint8Array(await new Blob(pieces).arrayBuffer())];
      })).finally(() => stream.getTracks().forEach((track) => track.stop()));
    })()`);
    const check = async (type: string, at: number) => {
      const source = saved('recording', Buffer.from(recordings[at]));
      const { path, said } = await convert(source);
      const { directory, index } = await toHls(source);
      const wanted = await pictureHashes({ unjudged: source });
      expect(said, type).to.equal('');
      expect(await pictureHashes(path), type).to.deep.equal(wanted);
      expect(await pictureHashes(index), type).to.deep.equal(wanted);
      const { seconds } = await decodeAudio({ unjudged: source });
      expect((await decodeAudio(path)).seconds, type).to.be.closeTo(seconds, 0.1);
      app.use(`/${at}`, express.static(dirname(path)), express.static(directory));
      for (const target of ['out.mp4', 'index.m3u8']) {
        const url = `/${at}/${target}`;
        await page.evaluate(`{
          const video = document.body.appendChild(document.createElement('video'));
          Object.assign(video, { title: '${url}', muted: true, autoplay: true, loop: true, width: 80 });
          if (${target === 'out.mp4'}) video.src = '${url}';
          else {
            const hls = new Hls();
            hls.loadSource('${url}');
            hls.attachMedia(video);
          }
        }`);
        const selector = `video[title="${url}"]`;
        const { width } = await expectMovingVideo(page, { selector, seconds: 0, pictures: 3 });
        expect(width, type).to.equal(320);
      }
    };
    await Promise.all(TYPES.map(check));
  });
});
