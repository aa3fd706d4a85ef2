// What cameras get wrong, as scripts that more than one suite plays.
import type { Frame, RtpFields, RtpFormat } from '../../index.js';
import { aac } from '../../protocols/codecs/aac/codec.js';
import type { ScriptedCameraOptions } from '../../testing/index.js';
import { clip } from './camera.js';
import { hex, unitsOf } from './rtp.js';

export type Script = Partial<ScriptedCameraOptions>;

/** Three seconds, with a key frame at 0, 25 and 50. */
export const video = clip.video.slice(0, 75);
export const audio = clip.audio.slice(0, 141);

/** Changes the packets of one track. */
export function packets(
  track: number,
  change: (packet: RtpFields, frameIndex: number) => Partial<RtpFields>,
): Script {
  return {
    rtp: (it, at) => (at.track === track ? [{ ...it, ...change(it, at.frameIndex) }] : undefined),
  };
}

const isHit = (at?: { track: number; frameIndex: number; packetIndex: number }) =>
  at?.track === 0 && at.frameIndex === 30 && at.packetIndex === 0;
export const gap: Script = { maxPayloadBytes: 400, rtp: (_, at) => (isHit(at) ? [] : undefined) };
const cutShort = (bytes: number): Script => ({
  maxPayloadBytes: 400,
  bytes: (data, at) => (isHit(at) ? [data.subarray(0, bytes)] : undefined),
});
export const newSsrc = packets(0, ({ ssrc }, frame) => ({ ssrc: frame < 40 ? ssrc : 5 }));
export const newCount = packets(0, ({ sequenceNumber }, frame) => ({
  sequenceNumber: sequenceNumber - (frame < 40 ? 0 : 5000),
}));

/** Numbers the packets of each track, from their count. It serves one connection. */
export function numbered(
  numberOf: (count: number) => number,
  isLost = (_: number) => false,
): Script {
  const counts = [0, 0];
  return {
    rtp(packet, { track }) {
      const count = counts[track]++;
      return track === 0 && isLost(count) ? [] : [{ ...packet, sequenceNumber: numberOf(count) }];
    },
  };
}

/** Ways to count that seem to leave numbers out, each after the 40th packet. */
export const COUNTS: Record<string, (count: number) => number> = {
  'wraps to 1': (count) => ((65_495 + count) % 65_535) + 1,
  'starts again at 0 after 39,999': (count) => (39_960 + count) % 40_000,
  'starts again at 1 after 50,000': (count) => ((49_960 + count) % 50_000) + 1,
  'starts again at 0 after 64,999': (count) => (64_960 + count) % 65_000,
  'starts again at 0 after 9,999': (count) => (9960 + count) % 10_000,
  'jumps ahead by 20,000': (count) => count + (count < 40 ? 0 : 20_000),
};

/** Faults of framing and RTP that cost no frame. */
export const FRAMING_QUIRKS: Record<string, Script> = {
  'media before the reply to PLAY': {
    respond: ({ method }, _, connection) => (method === 'PLAY' ? connection.play() : undefined),
  },
  'frames on a channel that was never set up': {
    bytes: (data, at) => at && [Buffer.concat([data, hex('24 09 0004 deadbeef')])],
  },
  'an SSRC unlike the announced one': packets(0, () => ({ ssrc: 5 })),
  'an SSRC that changes': newSsrc,
  'another SSRC in every packet': packets(0, ({ sequenceNumber }) => ({ ssrc: sequenceNumber })),
  'sequence numbers that start again': newCount,
  'packets of a type that was never declared': {
    rtp: (it) => [it, { ...it, payloadType: 50, sequenceNumber: 0, ssrc: 9, payload: hex('00') }],
  },
  'all video under a type that was never declared': packets(0, () => ({ payloadType: 35 })),
  'padding, extensions and CSRCs': packets(0, () => ({
    padding: 3,
    csrcs: [1],
    extension: { profile: 1, data: Buffer.alloc(8) },
  })),
  'malformed RTCP': { rtcp: () => [hex('81c8 00ff 0102')] },
};

/** Each damages video frame 30. */
export const LOSSES: Record<string, Script> = {
  'a frame that is cut short': cutShort(150),
  'a frame that is cut within its RTP header': cutShort(10),
  'a gap in the sequence over TCP': gap,
};

/** Swaps some video packets, and repeats packets of both tracks. It serves one connection. */
export function reordered(): Script {
  let held: RtpFields | undefined;
  const rtp: Script['rtp'] = (packet, { track, frameIndex }) => {
    if (track > 0) return [packet, packet];
    const overtaken = held;
    held = !held && frameIndex % 5 === 2 ? packet : undefined;
    return held ? [] : overtaken && [packet, overtaken, overtaken];
  };
  return { rtp };
}

const latm = aac.toRtpFormat(audio[0].format, 97, 'MP4A-LATM');
const asAudio = (format: RtpFormat, more: Script = {}): Script => ({
  tracks: [video, { frames: audio, format }],
  ...more,
});
const adts = (raw: Buffer) => {
  const header = hex('fff1 4c40 001f fc');
  header.writeUIntBE(header.readUIntBE(3, 3) | ((raw.length + 7) << 5), 3, 3);
  return Buffer.concat([header, raw]);
};

/** Ways to send or describe AAC that cost no frame. */
export const AAC_QUIRKS: Record<string, Script> = {
  'AAC as LATM': asAudio(latm),
  'LATM in fragments without markers': asAudio(latm, {
    maxPayloadBytes: 60,
    ...packets(1, () => ({ marker: false })),
  }),
  'LATM whose config is cut off': asAudio({ ...latm, fmtp: { config: '40002310' } }),
  'AAC with no sizelength': { sdp: (text) => text.replace('sizelength=13;', '') },
  'AAC with a false sizelength': { sdp: (text) => text.replace('sizelength=13', 'sizelength=6') },
  'AAC with no config': { sdp: (text) => text.replace(';config=1188', '') },
  'AAC with a false rate and channels in its rtpmap': {
    sdp: (text) => text.replace('48000/1', '8000/2'),
  },
  'AAC stamped on the video clock': asAudio({
    ...aac.toRtpFormat(audio[0].format, 97),
    clockRate: 90_000,
  }),
  'AAC with ADTS headers': {
    frame: (it, { track }) => (track === 1 ? [{ ...it, data: adts(it.data) }] : undefined),
  },
  'AAC in ADTS with no AU headers': {
    payloads: (_, { track, frame }) =>
      track === 1 ? [{ payload: adts(frame.data), marker: true }] : undefined,
  },
};

const START_CODE = hex('00000001');
export const single = (payloads: Buffer[], marker: (index: number) => boolean = () => false) =>
  payloads.map((payload, index) => ({
    payload,
    marker: marker(index) || index === payloads.length - 1,
  }));

/** Ways to send or describe the video of track 0 that cost no frame. */
export function videoQuirks(codec: 'h264' | 'h265'): Record<string, Script> {
  const headerBytes = codec === 'h264' ? 1 : 2;
  const isFragment = (it: Buffer) => (codec === 'h264' ? (it[0] & 31) === 28 : it[0] >> 1 === 49);
  const fragment = (unit: Buffer, bits: number, from: number, to?: number) =>
    Buffer.concat([
      codec === 'h264'
        ? Buffer.of((unit[0] & 0x60) | 28, bits | (unit[0] & 31))
        : Buffer.of(49 << 1, unit[1], bits | (unit[0] >> 1)),
      unit.subarray(headerBytes + from, to && headerBytes + to),
    ]);
  const withBits = (change: (bits: number) => number): Script => ({
    payloads: (all) =>
      all.map((it) => {
        const payload = Buffer.from(it.payload);
        if (isFragment(payload)) payload[headerBytes] = change(payload[headerBytes]);
        return { ...it, payload };
      }),
  });
  const joined = (frame: Frame) =>
    Buffer.concat(unitsOf(frame).flatMap((unit) => [START_CODE, unit])).subarray(4);

  return {
    'the marker on parameter sets and SEI': {
      payloads: (_, { frame }) => single(unitsOf(frame), () => true),
    },
    'the marker on every fragment': packets(0, () => ({ marker: true })),
    'no marker at all': packets(0, () => ({ marker: false })),
    'start codes inside one unit': { payloads: (_, { frame }) => single([joined(frame)]) },
    'start codes inside one fragmented unit': {
      payloads: (_, { frame }) =>
        single([fragment(joined(frame), 0x80, 0, 9), fragment(joined(frame), 0x40, 9)]),
    },
    'a start code before each unit': {
      payloads: (_, { frame }) =>
        single(unitsOf(frame).map((it) => Buffer.concat([START_CODE, it]))),
    },
    'start and end bits on one fragment': {
      payloads: (_, { frame }) => single(unitsOf(frame).map((it) => fragment(it, 0xc0, 0))),
    },
    'no end bits': withBits((bits) => bits & ~0x40),
    'empty packets': { payloads: (all) => [{ payload: Buffer.alloc(0), marker: false }, ...all] },
    'fragments under packetization-mode=0': { sdp: (text) => text.replace('mode=1', 'mode=0') },
    'no fmtp line': { sdp: (text) => text.replace(/a=fmtp.*\r\n/, '') },
    'a false declared frame rate': { sdp: (text) => `${text}a=framerate:1\r\n` },
  };
}
