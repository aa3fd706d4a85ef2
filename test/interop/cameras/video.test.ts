import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import type { Frame } from '../../../index.js';
import { single, videoQuirks } from '../../support/camera-quirks.js';
import { encodeVideo } from '../../support/encoded.js';
import { picturesIn, playlistIn, secondsIn } from '../../support/hls-output.js';
import { CLIP, pictureHashes, probe } from '../../support/media.js';
import { describeWith } from '../../support/programs.js';
import { hex, unitsOf } from '../../support/rtp.js';
import { play, video, type Script } from './play.js';

const later = (frames: Frame[], ticks: number) =>
  frames.map((it) => ({ ...it, pts: it.pts + ticks, dts: it.dts + ticks }));

for (const codec of ['h264', 'h265'] as const) {
  async function expectSame(script: Script, params?: string) {
    const { path, frames } = await encodeVideo(codec, params);
    const played = await play({ tracks: [frames], ...script });
    expect(await picturesIn(played.directory)).to.deep.equal(await pictureHashes(path));
    expect(secondsIn(played.directory)).to.be.closeTo(3, 0.1);
    return played;
  }

  describeWith(['ffmpeg'], `cameras: ${codec}`, () => {
    const behaviours = videoQuirks(codec);
    for (const [title, script] of Object.entries(behaviours)) {
      it(`gives every picture with ${title}`, () => expectSame(script));
    }

    it('gives one frame for a picture of several slices, whatever the markers', async () => {
      await expectSame({}, 'bframes=0:slices=3');
      await expectSame(behaviours['the marker on parameter sets and SEI'], 'bframes=0:slices=3');
    });

    it('derives a rising DTS for B-frames, and keeps their times', async () => {
      const { packets } = (await probe((await expectSame({}, 'bframes=3')).index)).video!;
      const shown = packets.map(({ pts }) => pts).sort((a, b) => a - b);
      expect(shown.map((pts) => pts - shown[0])).to.deep.equal(shown.map((_, at) => at * 3600));
      expect(packets.filter((it, at) => it.dts > it.pts || it.dts <= packets[at - 1]?.dts)).to.be
        .empty;
    });

    for (const [title, params] of [
      ['an IDR picture', 'bframes=0'],
      [
        'the entry of an open GOP',
        'bframes=2:open-gop=1' + (codec === 'h264' ? ':b-pyramid=none' : ''),
      ],
    ]) {
      it(`joins in mid-GOP, and starts at ${title}`, async () => {
        const { path, frames } = await encodeVideo(codec, params);
        const { directory } = await play({ tracks: [frames.slice(10)] });
        expect(await picturesIn(directory)).to.deep.equal((await pictureHashes(path)).slice(25));
      });
    }

    it('starts a new init segment for a new resolution, and for nothing else', async () => {
      const [first, second] = [
        await encodeVideo(codec),
        await encodeVideo(codec, undefined, { size: '160x90' }),
      ];
      const { directory, index } = await play({
        tracks: [[...first.frames, ...later(second.frames, 270_000)]],
      });
      const expected = [
        ...(await pictureHashes(first.path)),
        ...(await pictureHashes(second.path)),
      ];
      expect(await picturesIn(directory)).to.deep.equal(expected);
      expect(playlistIn(directory).segments.filter((it) => it.discontinuity)).to.have.length(1);
      expect(readFileSync(index, 'utf8')).to.match(
        /CODECS="((avc1\.\w{6}|hvc1\.1\.6\.L\d+\.90),?){2}"/,
      );
    });

    it('holds the target duration with key frames 8 s apart, and names the setting', async () => {
      const { path, frames } = await encodeVideo(codec, 'bframes=0:keyint=200', {
        size: '160x90',
        seconds: 10,
      });
      const { directory, warnings } = await play({ tracks: [frames] });
      expect(await picturesIn(directory)).to.deep.equal(await pictureHashes(path));
      expect(playlistIn(directory).targetDuration).to.equal(2);
      expect(warnings).to.include('KEYFRAMES_TOO_FAR_APART');
    });
  });
}

describeWith(['ffmpeg'], 'cameras: H.265 alone', () => {
  it('skips decoding order numbers', async () => {
    const { path, frames } = await encodeVideo('h265');
    const numbered = (it: Buffer) =>
      Buffer.concat([it.subarray(0, 2), hex('0007'), it.subarray(2)]);
    const { directory, index } = await play({
      tracks: [frames],
      sdp: (text) => text.replace('sprop-vps', 'sprop-max-don-diff=2;sprop-vps'),
      payloads: (_, { frame }) => single(unitsOf(frame).map(numbered)),
    });
    expect(await picturesIn(directory)).to.deep.equal(await pictureHashes(path));
    expect((await probe(index)).video).to.include({ codec_tag_string: 'hvc1', height: 180 });
  });
});

describeWith(['ffmpeg'], 'cameras: a false codec', () => {
  for (const [declared, sent] of [
    ['H264', 'H265'],
    ['H265', 'H264'],
  ]) {
    it(`plays ${sent} on a track that is declared as ${declared}`, async () => {
      const { frames, path } =
        sent === 'H265' ? await encodeVideo('h265') : { frames: video, path: CLIP.video };
      const sdp = (text: string) => text.replace(sent, declared).replace(/a=fmtp.*\s+/, '');
      const { directory, warnings } = await play({ tracks: [frames], sdp });
      expect(await picturesIn(directory)).to.deep.equal(
        (await pictureHashes(path)).slice(0, frames.length),
      );
      expect(warnings).to.include('CODEC_UNDECLARED');
    });
  }
});
