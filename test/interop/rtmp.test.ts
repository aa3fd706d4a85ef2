import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { expect } from 'chai';
import { HlsPipeline, RtmpServer } from '../../index.js';
import { judgeHlsFolder } from '../support/judge/index.js';
import { sample } from '../support/cli.js';
import { encodeVideo, pattern, tone, x264, x265 } from '../support/encoded.js';
import { picturesIn, playlistIn, secondsIn } from '../support/hls-output.js';
import { decodeAudio, generate, pictureHashes, probe } from '../support/media.js';
import { describeWith, run, start } from '../support/programs.js';
import { message, msOf, VIDEO } from '../support/publishers.js';
import { chunked, opening } from '../support/rtmp.js';
import { temporaryFolder } from '../support/temporary-folder.js';

const movie = () =>
  generate('movie.mp4', [...pattern(), ...tone(), ...x264('bframes=2'), '-c:a', 'aac']);
const push = async (url: string, ...flags: string[]) => [
  '-i',
  await movie(),
  '-c',
  'copy',
  ...flags,
  '-f',
  'flv',
  url,
];

async function ingest() {
  const directory = temporaryFolder();
  const server = new RtmpServer({ port: 0, authorize: ({ key }) => key === 'key' });
  const done = new Promise((resolve) =>
    server.on('publish', (source) => resolve(new HlsPipeline({ source, directory }).run())),
  );
  await server.listen();
  return Object.assign(server, { directory, done });
}

describeWith(['ffmpeg'], 'RtmpServer', () => {
  const cases = {
    'from time 0': [],
    'with no metadata': ['-flvflags', 'no_metadata'],
    'across 4 h 39 min': ['-output_ts_offset', '16776'],
  };
  for (const [name, flags] of Object.entries(cases)) {
    it(`turns ffmpeg's B-frames and sound into HLS, ${name}`, async () => {
      await using server = await ingest();
      await Promise.all([
        run('ffmpeg', await push(`${server.url}/live/key`, ...flags)),
        server.done,
      ]);
      expect(await picturesIn(server.directory)).to.eql(await pictureHashes(await movie()));
      expect(secondsIn(server.directory)).to.be.closeTo(3, 0.1);
      expect(playlistIn(server.directory).segments.some((it) => it.discontinuity)).to.equal(false);
      const sound = await decodeAudio(join(server.directory, 'index.m3u8'));
      expect(sound.seconds).to.be.closeTo(3, 0.15);
      expect(sound.loudnessDb).to.be.above(-30);
    });
  }

  it('takes H.265 by Enhanced RTMP, with timestamps that type 3 chunks do not repeat', async () => {
    const path = await generate('hevc.mp4', [...pattern(), ...x265('bframes=2'), '-tag:v', 'hvc1']);
    const file = readFileSync(path);
    const record = file.indexOf('hvcC');
    const tag = (first: number, timestamp: number, ...rest: Buffer[]) =>
      chunked(
        {
          type: 9,
          streamId: 1,
          timestamp: 2 ** 24 + timestamp,
          body: Buffer.concat([Buffer.of(first), Buffer.from('hvc1'), ...rest]),
        },
        { repeatsTimestamp: false },
      );
    let at = file.indexOf('mdat') + 4;
    const frames = (await probe(path)).video!.packets.map(
      ({ keyframe, size, ptsSeconds, dtsSeconds }) => {
        const offset = Buffer.alloc(3);
        offset.writeIntBE(Math.round(1000 * (ptsSeconds - dtsSeconds)), 0, 3);
        return tag(
          keyframe ? 0x91 : 0xa1,
          80 + Math.round(1000 * dtsSeconds),
          offset,
          file.subarray(at, (at += size)),
        );
      },
    );
    await using server = await ingest();
    const config = tag(
      0x90,
      0,
      file.subarray(record + 4, record - 4 + file.readUInt32BE(record - 4)),
    );
    connect(server.port, '127.0.0.1')
      .resume()
      .end(Buffer.concat([opening('key'), config, ...frames]));
    await server.done;
    expect(await picturesIn(server.directory)).to.eql(await pictureHashes(path));
  });

  for (const [muxer, target] of Object.entries({
    tee: (url: string) => [`[f=flv]${url}`],
    fifo: (url: string) => ['-fifo_format', 'flv', url],
  })) {
    it(`takes ffmpeg's -f ${muxer}, which sends an empty header and Annex B`, async () => {
      await using server = await ingest();
      const encode = [...pattern(), ...tone(), ...x264(), '-c:a', 'aac', '-map', '0', '-map', '1'];
      await run('ffmpeg', [...encode, '-f', muxer, ...target(`${server.url}/live/key`)]);
      await server.done;
      judgeHlsFolder(server.directory);
      expect(await picturesIn(server.directory)).to.have.length(75);
      const sound = await decodeAudio(join(server.directory, 'index.m3u8'));
      expect(sound.seconds).to.be.closeTo(3, 0.15);
    });
  }

  for (const [name, head] of Object.entries({
    'by Enhanced RTMP': Buffer.from('\x93hvc1', 'latin1'),
    'under the codec id of H.264': Buffer.of(0x17, 1, 0, 0, 0),
  })) {
    it(`takes H.265 with no header, ${name}`, async () => {
      const { path, frames } = await encodeVideo('h265');
      await using server = await ingest();
      const tags = frames.map((frame) => message(VIDEO, msOf(frame), head, frame.data));
      connect(server.port, '127.0.0.1')
        .resume()
        .end(Buffer.concat([opening('key'), ...tags]));
      await server.done;
      expect(await picturesIn(server.directory)).to.eql(await pictureHashes(path));
    });
  }

  it('refuses a wrong key and a peer that is not RTMP, and serves the next', async () => {
    await using server = await ingest();
    let publishers = 0;
    server.on('publish', () => publishers++);
    expect((await start('ffmpeg', await push(`${server.url}/live/wrong`)).exited).status).to.equal(
      1,
    );
    const stranger = connect(server.port, '127.0.0.1').resume();
    stranger.write('GET / HTTP/1.1\r\n\r\n');
    await once(stranger, 'close');
    expect(publishers).to.equal(0);
    await Promise.all([run('ffmpeg', await push(`${server.url}/live/key`)), server.done]);
    expect(publishers).to.equal(1);
  });

  it('is what the sample of RTMP to HLS is made of', async () => {
    const directory = temporaryFolder();
    await using program = sample('rtmp-to-hls', [directory, '0'], { env: { STREAM_KEY: 'k' } });
    await run('ffmpeg', await push(`${(await program.waitForLine(/^rtmp:.*/))[0]}/k`));
    await program.waitForLine(/^Done/);
    expect(await picturesIn(directory)).to.eql(await pictureHashes(await movie()));
  });
});

describeWith(['ffmpeg', 'gstreamer'], "GStreamer's rtmp2sink", () => {
  it('exits with 0 at its normal end', async () => {
    const path = await generate('short.flv', [...pattern('320x180', 0.2), ...x264()]);
    await using server = await ingest();
    const chain = `filesrc location=${path} ! flvdemux ! h264parse ! flvmux streamable=true`;
    await run('gst-launch-1.0', `${chain} ! rtmp2sink location=${server.url}/live/key`.split(' '));
    await server.done;
    expect(await picturesIn(server.directory)).to.eql(await pictureHashes(path));
  });
});
