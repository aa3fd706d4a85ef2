import { readFileSync, writeFileSync } from 'node:fs';
import type { ServerResponse } from 'node:http';
import { createServer } from 'node:net';
import { dirname, join } from 'node:path';
import { expect } from 'chai';
import { ConvertPipeline, Gateway, HlsPipeline, HttpSourceBin } from '../../index.js';
import type { Frame, HttpSourceBinOptions, Warning } from '../../index.js';
import { systemClock, type Clock } from '../../core/clock.js';
import { failure } from '../support/camera.js';
import { millrace } from '../support/cli.js';
import { pattern, tone, x264 } from '../support/encoded.js';
import { picturesIn } from '../support/hls-output.js';
import { listen } from '../support/http.js';
import { judgeHlsFolder, judgeMp4 } from '../support/judge/index.js';
import { decodeAudio, generate, pictureHashes, probe } from '../support/media.js';
import { describeWith } from '../support/programs.js';
import { temporaryFolder } from '../support/temporary-folder.js';
import { serveFolder } from '../support/web-folder.js';

const SECONDS = 6;
const AAC_FRAME_SECONDS = 1024 / 48_000;
const movie = () =>
  generate('film.ts', [
    ...pattern('160x90', SECONDS),
    ...tone(48_000, SECONDS),
    ...x264('bframes=2'),
    '-c:a',
    'aac',
  ]);
let reference: Promise<[string[], number]> | undefined;
const filmed = () =>
  (reference ??= movie().then(async (it) => [
    await pictureHashes(it),
    (await decodeAudio(it)).seconds,
  ]));

/** Real time, at 20 times its speed. */
const fastClock: Clock = {
  now: () => 20 * systemClock.now(),
  schedule: (delayMs, callback) => systemClock.schedule(delayMs / 20, callback),
};

/** The folder of the movie as ffmpeg's HLS, in segments of 1 s. It begins at `index.m3u8`. */
async function packaged(...flags: string[]): Promise<string> {
  const hls = ['-f', 'hls', '-hls_time', '1', '-hls_playlist_type', 'vod', ...flags];
  const name = flags.includes('-master_pl_name') ? 'v%v.m3u8' : 'index.m3u8';
  const maps = flags.includes('-map') ? [] : ['-map', '0'];
  const toMp4 = flags.includes('fmp4') ? ['-bsf:a', 'aac_adtstoasc'] : [];
  return dirname(
    await generate(name, ['-i', await movie(), ...maps, '-c', 'copy', ...toMp4, ...hls]),
  );
}

const APART = ['-master_pl_name', 'index.m3u8', '-var_stream_map', 'v:0,agroup:a a:0,agroup:a'];

function playlist(numbers: number[], tail = '', name = 'index'): string {
  const entries = numbers.map((it) => `#EXTINF:1,\n${name}${it}.ts\n`).join('');
  return `#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXT-X-MEDIA-SEQUENCE:${numbers[0]}\n${entries}${tail}`;
}

async function read(options: HttpSourceBinOptions) {
  const source = new HttpSourceBin({ timeoutMs: 100_000, ...options });
  const warnings: Warning[] = [];
  source.on('warning', (warning) => warnings.push(warning));
  const tracks = (await source.setUp()).map(
    (it) => source.frames(it).toArray() as Promise<Frame[]>,
  );
  await source.start();
  const [video, audio] = await Promise.all(tracks);
  return { video, audio, warnings };
}

const stepsMs = (frames: Frame[]) =>
  frames
    .slice(1)
    .map((it, at) => Math.round((1000 * (it.dts - frames[at].dts)) / it.format.clockRate));

async function expectTheMovie(source: string): Promise<void> {
  const path = join(temporaryFolder(), 'out.mp4');
  const warnings: Warning[] = [];
  await new ConvertPipeline({ source, path }).on('warning', (it) => warnings.push(it)).run();
  const [[pictures, seconds], hashes, audio] = await Promise.all([
    filmed(),
    pictureHashes(path),
    decodeAudio(path),
  ]);
  expect(warnings).to.eql([]);
  expect(hashes).to.eql(pictures);
  expect(audio.seconds).to.be.closeTo(seconds, 1.1 * AAC_FRAME_SECONDS);
  judgeMp4(readFileSync(path));
}

describeWith(['ffmpeg'], 'HttpSourceBin', () => {
  const kinds: Record<string, () => Promise<string>> = {
    'MPEG-TS segments': () => packaged(),
    'fMP4 in byte ranges of one file': () =>
      packaged('-hls_segment_type', 'fmp4', '-hls_flags', 'single_file'),
    'fMP4 with its audio apart': () => packaged('-hls_segment_type', 'fmp4', ...APART),
    'AES-128': async () => {
      const key = join(temporaryFolder(), 'key');
      writeFileSync(key, '0123456789abcdef');
      writeFileSync(`${key}.info`, `key\n${key}\n`);
      const folder = await packaged(
        '-hls_key_info_file',
        `${key}.info`,
        '-hls_flags',
        'periodic_rekey',
      );
      writeFileSync(join(folder, 'key'), readFileSync(key));
      return folder;
    },
  };
  for (const [kind, make] of Object.entries(kinds)) {
    it(`reads ffmpeg's HLS with ${kind}`, async () => {
      await using server = await serveFolder(await make());
      await expectTheMovie(`${server.url}/index.m3u8`);
    });
  }

  it('reads the best variant, with packed AAC at the time of its ID3 tag', async () => {
    const folder = await packaged(...APART);
    const adts = readFileSync(await generate('a.aac', ['-i', await movie(), '-vn', '-c', 'copy']));
    const time = Buffer.alloc(8);
    const [video, audio] = (await probe(await movie())).streams.map(
      ({ packets }) => packets[0].ptsSeconds,
    );
    time.writeUInt32BE(
      Math.round(90_000 * (await probe(join(folder, 'v10.ts'))).streams[0].packets[0].ptsSeconds),
      4,
    );
    const tag =
      'ID3\x04\0\0\0\0\0\x3fPRIV\0\0\0\x35\0\0com.apple.streaming.transportStreamTimestamp\0';
    const files: Record<string, string | Buffer> = {
      '/a.aac': Buffer.concat([Buffer.from(tag), time, adts]),
      '/a.m3u8': '#EXTM3U\n#EXT-X-TARGETDURATION:6\n#EXTINF:6,\na.aac\n#EXT-X-ENDLIST',
      '/all':
        '#EXTM3U\n#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",NAME="a",URI="a.m3u8"\n' +
        '#EXT-X-STREAM-INF:BANDWIDTH=1,CODECS="avc1.64000b"\nsmall.m3u8\n' +
        '#EXT-X-STREAM-INF:BANDWIDTH=2,CODECS="avc1.64000b,mp4a.40.2",AUDIO="a"\nv0.m3u8\n' +
        '#EXT-X-STREAM-INF:BANDWIDTH=3,CODECS="dvh1.05.06"\nother.m3u8\n',
    };
    await using server = await serveFolder(
      folder,
      ({ url }, it) => files[url!] && it.end(files[url!]),
    );
    await expectTheMovie(`${server.url}/all`);
    const got = await read({ url: `${server.url}/all` });
    expect(got.video[0].pts / 90_000 - got.audio[0].pts / 48_000).to.be.closeTo(
      video - audio,
      0.001,
    );
  });

  it('reads a download of MPEG-TS', async () => {
    await using server = await serveFolder(dirname(await movie()));
    await expectTheMovie(`${server.url}/film.ts`);
  });

  it('reads MPEG-TS of no stated length as live', async () => {
    const bytes = readFileSync(await movie());
    await using server = await serveFolder('', (_, it) => it.writeHead(200).end(bytes));
    const source = new HttpSourceBin({ url: server.url });
    await source.setUp();
    expect(source.traits.isFile).to.equal(undefined);
    await source.stop();
    await expectTheMovie(server.url);
  });

  it('reads a live playlist that grows, to its end', async () => {
    const versions = [
      playlist([0, 1, 2]),
      playlist([1, 2, 3, 4]),
      playlist([3, 4, 5], '#EXT-X-ENDLIST'),
    ];
    await using server = await serveFolder(
      await packaged(),
      ({ url }, it) =>
        url === '/live' && it.end(versions.length > 1 ? versions.shift() : versions[0]),
    );
    await expectTheMovie(`${server.url}/live`);
  });

  it('keeps all of a VOD in the HLS that it writes', async () => {
    await using server = await serveFolder(await packaged());
    const out = temporaryFolder();
    expect(await millrace(['hls', `${server.url}/index.m3u8`, '--out', out]).exited).to.include({
      status: 0,
    });
    expect(judgeHlsFolder(out).playlist.playlistType).to.be.oneOf(['EVENT', 'VOD']);
    expect(await picturesIn(out)).to.eql((await filmed())[0]);
    await failure(
      new HlsPipeline({ source: `${server.url}/none`, directory: out }).run(),
      'NOT_FOUND',
    );
  });

  it('puts what follows a discontinuity at the end, in both renditions alike', async () => {
    const folder = await packaged(...APART);
    await using server = await serveFolder(folder, ({ url }, response) => {
      if (!/^\/v\d.m3u8/.test(url!)) return false;
      const text = readFileSync(join(folder, url!), 'utf8');
      return response.end(
        text.replace(
          '#EXT-X-ENDLIST',
          `#EXT-X-DISCONTINUITY\n${text.slice(text.indexOf('#EXTINF'))}`,
        ),
      );
    });
    const { video, audio, warnings } = await read({ url: `${server.url}/index.m3u8` });
    const leadAt = (share: number) =>
      video[share * video.length].dts / 90_000 - audio[share * audio.length].dts / 48_000;
    expect(warnings).to.eql([]);
    expect(video).to.have.length(2 * 25 * SECONDS);
    for (const step of [...stepsMs(video), ...stepsMs(audio)]) expect(step).to.be.within(20, 150);
    expect(leadAt(0.5)).to.be.closeTo(leadAt(0), 0.002);
  });

  it('waits for a segment that is late, and warns of one that is gone', async () => {
    let tries = 0;
    await using server = await serveFolder(
      await packaged(),
      ({ url }, response) =>
        ((url === '/index1.ts' && tries++ === 0) || url === '/index3.ts') &&
        response.writeHead(404).end(),
    );
    const { video, warnings } = await read({ url: `${server.url}/index.m3u8`, clock: fastClock });
    expect(warnings.map(({ code }) => code)).to.eql(['SEGMENT_LOST']);
    expect(warnings[0].message).to.include('index3.ts').and.include('404');
    expect(stepsMs(video).filter((it) => it !== 40)).to.eql([1040]);
    expect(video).to.have.length(25 * (SECONDS - 1));
    expect(video[75].discontinuity).to.equal(true);
  });

  it('joins a live playlist three segments from its end, and follows it at its own pace', async () => {
    const versions = [
      playlist([0, 1, 2, 3]),
      playlist([0, 1, 2, 3]),
      playlist([5], '#EXT-X-ENDLIST'),
    ];
    await using server = await serveFolder(
      await packaged(),
      ({ url }, it) => url === '/live' && it.end(versions.shift()),
    );
    const startMs = fastClock.now();
    const { video, warnings } = await read({ url: `${server.url}/live`, clock: fastClock });
    expect(fastClock.now() - startMs).to.be.above(4900);
    expect(server.requests.join('').match(/\d/g)).to.eql(['1', '2', '3', '5']);
    expect(warnings.map(({ message }) => message).join()).to.match(
      /^Skipped 1 HLS segments that left/,
    );
    expect(video).to.have.length(100);
    expect(stepsMs(video).filter((it) => it !== 40)).to.eql([1040]);
  });

  it('repeats no segment after it has connected again', async () => {
    const versions = [playlist([0, 1]), '<html>', playlist([0, 1, 2], '#EXT-X-ENDLIST')];
    await using server = await serveFolder(
      await packaged(),
      ({ url }, it) => url === '/live' && it.end(versions.shift()),
    );
    const source = new HttpSourceBin({
      url: `${server.url}/live`,
      clock: fastClock,
      timeoutMs: 100_000,
      onConnectionClosed: 'reconnect',
    });
    const frames = source.frames((await source.setUp())[0]).toArray();
    source.on('reconnecting', () => versions.length === 0 && void source.stop());
    await source.start();
    expect(await frames).to.have.length(75);
    expect(server.requests.join('').match(/\d/g)).to.eql(['0', '1', '2']);
  });

  it('fails at its limits, under a heap cap', async () => {
    const endless = (head: string, piece: Buffer) => (response: ServerResponse) => {
      response.write(head);
      const more = () => response.write(piece, (error) => error ?? more());
      more();
    };
    const answers: Record<string, [code: string, (response: ServerResponse) => unknown]> = {
      '/long': ['LIMIT_EXCEEDED', endless('#EXTM3U\n', Buffer.alloc(2 ** 16, '#'))],
      '/many': ['LIMIT_EXCEEDED', (it) => it.end(`#EXTM3U\n${'a\n'.repeat(4e6)}`)],
      '/parts': ['INPUT_UNRECOGNIZED', endless('--a\r\n', Buffer.alloc(2 ** 16))],
      '/large': ['LIMIT_EXCEEDED', (it) => it.end(playlist([0], '#EXT-X-ENDLIST', 'large'))],
      '/large0.ts': ['', endless('', Buffer.alloc(2 ** 20))],
    };
    await using server = await serveFolder('', ({ url }, it) => [answers[url!][1](it)]);
    const env = { NODE_OPTIONS: '--max-old-space-size=64' };
    for (const [path, [code]] of Object.entries(answers).slice(0, -1)) {
      const { stderr } = await millrace(
        ['convert', server.url + path, join(temporaryFolder(), 'a.mp4')],
        { env },
      ).exited;
      expect(stderr).to.include(code);
    }
  });

  it("serves an MJPEG camera's live.mjpeg and snapshots, whatever its headers and boundaries", async () => {
    const jpeg = readFileSync(await generate('a.jpg', [...pattern(), '-frames:v', '1']));
    await using camera = await listen(
      createServer((socket) => {
        socket.on('error', () => socket.destroy());
        socket.write(
          'HTTP/1.0 200 OK\nContent-Type: multipart/x-mixed-replace; boundary=--one\n\n',
        );
        const timer = setInterval(
          () => socket.write(Buffer.concat([Buffer.from('--other\n\n'), jpeg])),
          40,
        );
        socket.on('close', () => clearInterval(timer));
      }),
    );
    await using gateway = new Gateway({ port: 0, streams: { door: { source: camera.url } } });
    await gateway.start();
    expect(await gateway.snapshot('door')).to.eql(jpeg);
    const url = `${gateway.urls.http!}/door/live.mjpeg`;
    const [hash] = await pictureHashes(await generate('a.jpg', [...pattern(), '-frames:v', '1']));
    expect(
      await pictureHashes(url, ['-f', 'mpjpeg', '-probesize', '32'], ['-frames:v', '3']),
    ).to.eql([hash, hash, hash]);
  });

  it("reads ffmpeg's MJPEG", async () => {
    const path = await generate('a.mjpg', [...pattern('160x90', 1), '-f', 'mpjpeg']);
    await using server = await serveFolder(dirname(path));
    const { video } = await read({ url: `${server.url}/a.mjpg` });
    const copy = join(temporaryFolder(), 'copy.mjpeg');
    writeFileSync(copy, Buffer.concat(video.map(({ data }) => data)));
    expect(video[0].format).to.include({ codec: 'mjpeg', width: 160, height: 90 });
    expect(await pictureHashes(copy)).to.eql(
      await pictureHashes(await generate('a.mjpeg', pattern('160x90', 1))),
    );
  });
});
