import { join } from 'node:path';
import { expect } from 'chai';
import { millrace } from '../support/cli.js';
import { playMp4, startGstreamerServer } from '../support/gstreamer-server.js';
import { decodeAudio, generate, pictureHashes, probe } from '../support/media.js';
import { describeWith } from '../support/programs.js';
import { temporaryFolder } from '../support/temporary-folder.js';

const SECONDS = 3;
const FRAME_RATE = 25;
const login = { username: 'viewer', password: 'mill:race@7' };

function clip(bFrames: number): Promise<string> {
  return generate('clip.mp4', [
    ...['-f', 'lavfi', '-i', `testsrc2=size=320x180:rate=${FRAME_RATE}:duration=${SECONDS}`],
    ...['-f', 'lavfi', '-i', `sine=frequency=440:sample_rate=48000:duration=${SECONDS}`],
    ...['-c:v', 'libx264', '-preset', 'veryfast', '-g', '25', '-bf', String(bFrames)],
    ...['-b_strategy', '0', '-c:a', 'aac'],
  ]);
}

describeWith(['ffmpeg', 'gstreamer'], "millrace hls on GStreamer's RTSP server", () => {
  for (const transport of ['tcp', 'udp']) {
    for (const bFrames of [0, 2]) {
      const video = bFrames > 0 ? 'H.264 with B-frames' : 'H.264';

      it(`keeps all of ${video} and AAC, behind Digest, over ${transport}`, async () => {
        const source = await clip(bFrames);
        expect((await probe(source)).video!.has_b_frames).to.equal(bFrames);
        await using server = await startGstreamerServer({ launch: playMp4(source), login });
        const out = join(temporaryFolder(), 'hls');

        const flags = ['--out', out, '--vod', '--once', '--transport', transport];
        const { status, stderr } = await millrace(['hls', server.url, ...flags]).exited;
        expect(status, stderr).to.equal(0);

        const playlist = join(out, 'index.m3u8');
        const expected = await pictureHashes(source);
        expect(expected).to.have.length(SECONDS * FRAME_RATE);
        expect(await pictureHashes(playlist)).to.deep.equal(expected);

        const { packets } = (await probe(playlist)).video!;
        const shown = packets.map(({ ptsSeconds }) => ptsSeconds).sort((a, b) => a - b);
        for (const [index, time] of shown.entries()) {
          expect(time - shown[0], `picture ${index}`).to.be.closeTo(index / FRAME_RATE, 0.002);
        }

        const [sound, sourceSound] = [await decodeAudio(playlist), await decodeAudio(source)];
        // The source file hides the encoder's lead-in, one AAC frame, and RTP cannot.
        expect(sound.seconds).to.be.closeTo(sourceSound.seconds, 0.025);
        expect(sound.loudnessDb).to.be.closeTo(sourceSound.loudnessDb, 0.5);
      });
    }
  }

  it('exits 1 on a wrong password, which it does not print', async () => {
    await using server = await startGstreamerServer({ launch: playMp4(await clip(0)), login });
    const url = new URL(server.url);
    url.password = 'not-the-password';
    const flags = ['--out', temporaryFolder(), '--once'];
    const { status, stdout, stderr } = await millrace(['hls', url.href, ...flags]).exited;
    expect(stderr).to.contain('401');
    expect(stdout + stderr).not.to.contain(url.password);
    expect(status).to.equal(1);
  });
});
