import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import { wallclockToNtp } from '../../../protocols/rtcp/ntp.js';
import { encodePcm, encodeVideo } from '../../support/encoded.js';
import { moviesIn, picturesIn, playlistIn, secondsIn } from '../../support/hls-output.js';
import { decodeAudio, pictureHashes } from '../../support/media.js';
import { describeWith } from '../../support/programs.js';
import {
  audio,
  expectWhole,
  headers,
  pictures,
  play,
  unharmedBy,
  video,
  type Script,
} from './play.js';

const step = (seconds: number, tracks = [0, 1]): Script => ({
  frame(it, { track }) {
    const { clockRate } = it.format;
    const isAfter = tracks.includes(track) && it.pts > 1.5 * clockRate;
    return isAfter ? [{ ...it, pts: it.pts + seconds * clockRate }] : undefined;
  },
});
const reports = (date: (frame: number) => number): Script => ({
  rtcp: (all, { frameIndex }) =>
    all.map((it) =>
      it.type === 'sender-report' ? { ...it, ntpTime: wallclockToNtp(date(frameIndex)) } : it,
    ),
});
const info = (change: (text: string) => string | undefined) =>
  headers('PLAY', (it) => ({ 'RTP-Info': change(it['RTP-Info']) }));

/** Plays one connection after another, and stops when the camera has no more. */
function playInTurn(...scripts: Script[]) {
  const stop = new AbortController();
  const eachConnection = (index: number): Script => {
    if (index >= scripts.length) stop.abort();
    return scripts[index] ?? { respond: () => null };
  };
  const settings = { backoff: { initialMs: 1 }, timeoutMs: 1500, signal: stop.signal };
  return play({ eachConnection }, { ...settings, onConnectionClosed: undefined });
}

describeWith(['ffmpeg'], 'cameras: time', () => {
  unharmedBy({
    'no RTP-Info': info(() => undefined),
    'zeros in RTP-Info': info((text) => text.replace(/(seq|rtptime)=\d+/g, '$1=0')),
    'one false time in RTP-Info': info((text) => text.replace(/rtptime=\d+/, 'rtptime=12345')),
    'sequence numbers and timestamps that wrap': {
      tracks: [video, audio].map((frames) => ({
        frames,
        firstSequenceNumber: 65_500,
        firstTimestamp: 2 ** 32 - 60_000,
      })),
    },
    'a jump of an hour': step(3600),
    'a jump of an hour in the video alone': step(3600, [0]),
    'a step back of 2 s': step(-2),
    'a step back of an hour in the sound alone': step(-3600, [1]),
    'sender reports that step with the clock': reports(
      (frame) => Date.now() + (frame > 40 ? 36e5 : 0),
    ),
  });

  it('dates the segments by arrival when sender reports say 1970', async () => {
    const { directory, warnings } = await expectWhole(reports((frame) => frame * 40));
    expect(playlistIn(directory).segments[0].programDateTime!.getTime()).to.be.closeTo(
      Date.now(),
      60_000,
    );
    expect(warnings).to.include('CAMERA_CLOCK_WRONG');
  });

  for (const [title, first] of Object.entries<Script>({
    'silence without a close': { ending: 'silence' },
    'a close': { ending: 'close' },
    BYE: { ending: 'bye' },
  })) {
    it(`comes back after ${title}, behind a discontinuity`, async () => {
      const { directory, camera, index } = await playInTurn(first, {});
      expect(await picturesIn(directory)).to.deep.equal([
        ...(await pictures()),
        ...(await pictures()),
      ]);
      expect(secondsIn(directory)).to.be.closeTo(6, 0.2);
      expect((await decodeAudio(index)).seconds).to.be.closeTo(6, 0.2);
      expect(playlistIn(directory).segments.filter((it) => it.discontinuity)).to.have.length(1);
      expect(camera.requests.filter((it) => it.method === 'DESCRIBE')).to.have.length(2);
    });
  }

  it('comes back after a reset in the middle of a picture', async () => {
    const { directory } = await playInTurn(
      {
        rtp(_, { track, frameIndex, packetIndex, connection }) {
          if (track === 0 && frameIndex === 50 && packetIndex === 2) connection.reset();
          return undefined;
        },
      },
      {},
    );
    const [found, all] = [await picturesIn(directory), await pictures()];
    expect(found).to.deep.equal([...all.slice(0, found.length - 75), ...all]);
  });

  it('relinks after a reboot with other codecs', async () => {
    const [h265, pcma] = [await encodeVideo('h265'), await encodePcm('pcma')];
    const { directory, index } = await playInTurn({}, { tracks: [pcma.frames, h265.frames] });
    const expected = [...(await pictures()), ...(await pictureHashes(h265.path))];
    expect(await picturesIn(directory)).to.deep.equal(expected);
    expect(readFileSync(index, 'utf8')).to.match(/CODECS="[^"]*hvc1[^"]*fLaC/);
    expect(moviesIn(directory)[1].toString('latin1').match(/tkhd/g)).to.have.length(2);
    expect((await decodeAudio(moviesIn(directory)[1])).seconds).to.be.closeTo(3, 0.1);
  });

  it('goes on after a reboot without sound, and after one with it', async () => {
    const { directory } = await playInTurn({}, { tracks: [video] }, {});
    expect(await picturesIn(directory)).to.have.length(3 * 75);
    expect(secondsIn(directory)).to.be.closeTo(9, 0.2);
    expect(playlistIn(directory).segments.filter((it) => it.discontinuity)).to.have.length(2);
  });

  it('keeps the sound after a reboot without pictures, in another codec', async () => {
    const { directory } = await playInTurn({}, { tracks: [(await encodePcm('pcma')).frames] });
    expect((await decodeAudio(moviesIn(directory)[1])).seconds).to.be.closeTo(3, 0.1);
  });
});
