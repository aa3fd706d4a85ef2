// `RtspSourceBin.frames` does the work of several elements in one step. It must give what they give.
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import type { Duplex, Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { expect } from 'chai';
import {
  AacDepayloader,
  Depayloader,
  H264Depayloader,
  H264Parser,
  H265Depayloader,
  H265Parser,
  JitterBuffer,
  Parser,
  parseRtpInfo,
  RtpDemuxer,
  RtspClient,
  RtspSourceBin,
  type Clock,
  type Frame,
  type RtspTrack,
} from '../../index.js';
import { CollectingSink, ManualClock } from '../../testing/index.js';
import {
  AAC_QUIRKS,
  audio,
  FRAMING_QUIRKS,
  LOSSES,
  packets,
  reordered,
  video,
  videoQuirks,
  type Script,
} from '../support/camera-quirks.js';
import { startCamera } from '../support/camera.js';
import { frameOf } from '../support/encoded.js';
import { through, unitsOf } from '../support/rtp.js';

/** A way from a camera to the frames of each of its tracks. */
type Path = (url: string, clock: Clock) => Promise<Frame[][]>;

async function collect(...streams: [Readable, ...Duplex[]]): Promise<Frame[]> {
  const sink = new CollectingSink<Frame>();
  await pipeline([...streams, sink]);
  return sink.chunks;
}

function fromSource(
  link: (source: RtspSourceBin, track: RtspTrack, clock: Clock) => Promise<Frame[]>,
): Path {
  return async (url, clock) => {
    const source = new RtspSourceBin({ url, clock, onConnectionClosed: 'end' });
    const reading = (await source.setUp()).map((track) => link(source, track, clock));
    const [tracks] = await Promise.all([Promise.all(reading), source.start()]);
    return tracks;
  };
}

function elementsFor(codec: string, clock: Clock): Duplex[] {
  if (codec === 'h264') return [new H264Depayloader({ clock }), new H264Parser()];
  if (codec === 'h265') return [new H265Depayloader({ clock }), new H265Parser()];
  if (codec === 'aac') return [new AacDepayloader({ clock })];
  return [new Depayloader({ clock })];
}

const fromClient: Path = async (url, clock) => {
  await using client = new RtspClient({ url, clock });
  const { tracks } = await client.describe();
  const setups = [];
  for (const track of tracks) setups.push(await client.setup(track));
  const infos = parseRtpInfo((await client.play()).headers.get('RTP-Info')!);
  const demuxer = new RtpDemuxer();
  const reading = setups.map(({ channel, rtcpChannel, transport }, index) => {
    // Without RTP-Info, the tracks would be aligned by arrival, which differs from run to run.
    const announced = { ssrc: transport.ssrc, timestamp: infos[index].timestamp };
    return collect(
      demuxer.output({ channel, rtcpChannel, format: tracks[index], announced }),
      new JitterBuffer({ clock }),
      new Depayloader({ clock }),
      new Parser(),
    );
  });
  const [frames] = await Promise.all([Promise.all(reading), pipeline(client.packets, demuxer)]);
  return frames;
};

const fused = fromSource((source, track) => collect(source.frames(track)));

const BY_HAND: Record<string, Path> = {
  'output, Depayloader and Parser': fromSource((source, track, clock) =>
    collect(source.output(track), new Depayloader({ clock }), new Parser()),
  ),
  "output and the codec's own elements": fromSource((source, track, clock) =>
    collect(source.output(track), ...elementsFor(track.codec, clock)),
  ),
  'RtspClient, RtpDemuxer, JitterBuffer, Depayloader and Parser': fromClient,
};

/** All but `wallclock`, which depends on when the camera was played. */
function comparable({ data, pts, dts, duration, keyframe, discontinuity, format }: Frame) {
  const hash = createHash('md5').update(data).digest('hex');
  return { hash, pts, dts, duration, keyframe, discontinuity, format };
}

/**
 * Each path gets a new camera, since a camera's second connection has other timestamps. The clock
 * stands still, so that a busy machine cannot end a wait for a packet on one path alone.
 */
async function play(path: Path, script: Script) {
  await using camera = await startCamera({ tracks: [video, audio], ...script });
  return (await path(camera.url, new ManualClock())).map((frames) => frames.map(comparable));
}

/** Resolves to the frames that all paths agree on. */
async function expectSameFrames(script: Script) {
  const expected = await play(fused, script);
  expect(expected).to.have.length(script.tracks?.length ?? 2);
  for (const frames of expected) expect(frames).not.to.be.empty;
  for (const [title, path] of Object.entries(BY_HAND)) {
    expect(await play(path, script), title).to.deep.equal(expected);
  }
  return expected;
}

function sameFramesWith(quirks: Record<string, Script>, shared: () => Script = () => ({})): void {
  for (const [title, script] of Object.entries(quirks)) {
    it(`give the same frames with ${title}`, () => expectSameFrames({ ...shared(), ...script }));
  }
}

const withoutParameterSets: Script['payloads'] = (_, { frame }) => {
  const units = unitsOf(frame).filter((unit) => ![7, 8].includes(unit[0] & 31));
  return units.map((payload, index) => ({ payload, marker: index === units.length - 1 }));
};

function jumpBy(seconds: number): Script {
  return {
    frame(frame) {
      const { clockRate } = frame.format;
      if (frame.pts <= 1.5 * clockRate) return undefined;
      return [{ ...frame, pts: frame.pts + seconds * clockRate }];
    },
  };
}

function lose(track: number, frameIndex: number): Script {
  return { rtp: (_, at) => (at.track === track && at.frameIndex === frameIndex ? [] : undefined) };
}

describe('RtspSourceBin.frames and the elements linked by hand', () => {
  it('give every frame of a correct camera', async () => {
    const tracks = await expectSameFrames({});
    expect(tracks.map((frames) => frames.length)).to.deep.equal([video.length, audio.length]);
  });

  describe('framing', () => sameFramesWith(FRAMING_QUIRKS));

  describe('loss and order', () => {
    for (const [title, script] of Object.entries(LOSSES)) {
      it(`resume at the same key frame after ${title}`, async () => {
        const [frames] = await expectSameFrames(script);
        expect(frames).to.have.length(30 + 25);
        expect(frames[30]).to.include({ keyframe: true, discontinuity: true });
      });
    }

    it('mark the same audio frame after a lost one', async () => {
      const [, frames] = await expectSameFrames(lose(1, 40));
      expect(frames.findIndex((it) => it.discontinuity)).to.equal(40);
    });

    sameFramesWith({
      'packets that are swapped and repeated': { eachConnection: reordered },
      'a lost key frame': lose(0, 25),
      'a gap that is still open at the end': lose(1, audio.length - 3),
      'a start between key frames': { tracks: [video.slice(10), audio] },
    });
  });

  describe('time', () => {
    sameFramesWith({
      'sequence numbers and timestamps that wrap': {
        tracks: [video, audio].map((frames) => ({
          frames,
          firstSequenceNumber: 65_500,
          firstTimestamp: 2 ** 32 - 60_000,
        })),
      },
      'a jump of an hour': jumpBy(3600),
      'a step back of 2 s': jumpBy(-2),
    });
  });

  describe('H.264', () => {
    const quirks = {
      ...videoQuirks('h264'),
      'parameter sets in the SDP alone': { payloads: withoutParameterSets },
    };
    sameFramesWith(quirks, () => ({ tracks: [video] }));
  });

  describe('H.265 with B-frames', () => {
    let frames: Frame[];
    before(async () => {
      const bytes = readFileSync(new URL('../fixtures/b-frames.h265', import.meta.url));
      frames = await through([bytes], new H265Parser());
    });

    it('derive the same DTS', async () => {
      const [found] = await expectSameFrames({ tracks: [frames] });
      expect(found).to.have.length(75);
      expect(found.filter(({ pts, dts }) => dts < pts)).not.to.be.empty;
    });

    const quirks = { ...videoQuirks('h265'), 'a lost frame': lose(0, 30) };
    sameFramesWith(quirks, () => ({ tracks: [frames], maxPayloadBytes: 100 }));
  });

  describe('audio', () => {
    const format = {
      type: 'audio',
      codec: 'pcma',
      clockRate: 8000,
      sampleRate: 8000,
      channels: 1,
    } as const;
    const pcma = Array.from({ length: 150 }, (_, index) =>
      frameOf(format, Buffer.alloc(160, index), index * 160),
    );

    sameFramesWith({
      ...AAC_QUIRKS,
      'G.711 without markers': { tracks: [video, pcma], ...packets(1, () => ({ marker: false })) },
      'G.711 that loses a packet': { tracks: [video, pcma], ...lose(1, 40) },
    });
  });
});
