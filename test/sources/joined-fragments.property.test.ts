// Fragments are joined only in a socket's borrowed bytes. The same reads from any other memory go
// through packet by packet, and say what the result has to be.
import { readFileSync } from 'node:fs';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect } from 'chai';
import fc from 'fast-check';
import type { Frame, RtpFields } from '../../core/chunks.js';
import { endRead, READ_BUFFER } from '../../core/memory/borrowed.js';
import { H265Parser, RtspParser, serializeRtspMessage } from '../../index.js';
import { MediaChannels } from '../../net/rtp/media-channels.js';
import { serializeRtpPacket } from '../../protocols/rtp/packet.js';
import { RtpPacketizer } from '../../protocols/rtp/packetizer.js';
import { PacketQueue } from '../../sources/packet-queue.js';
import { Receiver } from '../../sources/receiver.js';
import { TrackOutlet } from '../../sources/track-outlet.js';
import { ManualClock } from '../../testing/index.js';
import { clip } from '../support/camera.js';
import { splitAt, through } from '../support/rtp.js';

type Packet = RtpFields & { channel: number; sentBytes?: number };

const withFlags = (packet: Packet, change: (flags: number) => number): Packet => {
  const payload = Buffer.from(packet.payload);
  const at = (payload[0] & 31) === 28 ? 1 : 2;
  payload[at] = change(payload[at]);
  return { ...packet, payload };
};

/** Each replaces the packet at an index. */
const FAULTS: Record<string, (packet: Packet, index: number, all: Packet[]) => Packet[]> = {
  lost: () => [],
  repeated: (packet) => [packet, packet],
  'sent again later': (packet, index, all) => [packet, ...all.slice(Math.max(index - 4, 0), index)],
  'sent early': (packet, index, all) => [...all.slice(index + 1, index + 3), packet],
  'cut short': (packet) => [{ ...packet, sentBytes: 16 + (packet.payload.length >> 1) }],
  'with the other marker': (packet) => [{ ...packet, marker: !packet.marker }],
  'with a start bit': (packet) => [withFlags(packet, (flags) => flags | 0x80)],
  'with the other end bit': (packet) => [withFlags(packet, (flags) => flags ^ 0x40)],
  'with another time': (packet) => [{ ...packet, timestamp: packet.timestamp + 90 }],
  'with another SSRC': (packet) => [{ ...packet, ssrc: 77 }],
  'with another payload type': (packet) => [{ ...packet, payloadType: 99 }],
  'with padding': (packet) => [{ ...packet, padding: 4 }],
  empty: (packet) => [{ ...packet, payload: packet.payload.subarray(0, 2) }],
};

const scripts = fc.record({
  maxPacketBytes: fc.integer({ min: 60, max: 400 }),
  firstNumber: fc.oneof(fc.nat(65_535), fc.integer({ min: 65_400, max: 65_535 })),
  sharesNumbers: fc.boolean(),
  faults: fc.array(fc.tuple(fc.nat(), fc.constantFrom(...Object.keys(FAULTS))), { maxLength: 6 }),
  cuts: fc.array(fc.nat(), { maxLength: 12 }),
});
type Script = typeof scripts extends fc.Arbitrary<infer T> ? T : never;

function film(
  video: Frame[],
  { maxPacketBytes, firstNumber, sharesNumbers, faults, cuts }: Script,
) {
  const tracks = [video.slice(0, 30), clip.audio.slice(0, 55)].map((frames, index) => {
    const numbers = { ssrc: index + 1, sequenceNumber: firstNumber, timestampOffset: 0 };
    const packetizer = new RtpPacketizer({ ...numbers, maxPacketBytes });
    const packets = frames.flatMap((frame) => {
      const sentAt = Math.max(frame.dts, 0) / frame.format.clockRate;
      return packetizer.packetize(frame).map((it) => ({ ...it, channel: 2 * index, sentAt }));
    });
    return { format: packetizer.rtpFormatOf(frames[0].format), packets };
  });
  const packets: Packet[] = tracks
    .flatMap((track) => track.packets)
    .sort((a, b) => a.sentAt - b.sentAt)
    .map((it, index) =>
      sharesNumbers ? { ...it, sequenceNumber: (firstNumber + index) % 65_536 } : it,
    );
  for (const [place, name] of faults) {
    const index = place % packets.length;
    packets.splice(index, 1, ...FAULTS[name](packets[index], index, packets));
  }
  const bytes = packets.map(({ channel, sentBytes, ...packet }) => {
    const data = serializeRtpPacket({ ...packet, timestamp: packet.timestamp >>> 0 });
    return serializeRtspMessage({ type: 'data', channel, data }).subarray(0, sentBytes);
  });
  return {
    formats: tracks.map(({ format }) => format),
    reads: splitAt(Buffer.concat(bytes), cuts),
  };
}

async function receive({ formats, reads }: ReturnType<typeof film>, isBorrowed: boolean) {
  const clock = new ManualClock();
  const packets = new PacketQueue();
  const troubles: string[] = [];
  const reports: string[] = [];
  const warn = (code: string) => void troubles.push(code);
  let joined = 0;
  const channels = new MediaChannels(clock, {
    packet(packet, followers) {
      packets.send(packet, followers);
      joined += followers?.taken ?? 0;
    },
    bye: () => warn('bye'),
    warn,
  });
  const tracks = formats.map((format, index) => {
    const route = { channel: 2 * index, rtcpChannel: 2 * index + 1, format };
    // All of the report but our own SSRC.
    const sendRtcp = (data: Buffer) => reports.push(data.toString('hex', 8, 32));
    channels.add({ ...format, index, controlUrl: '' } as never, { ...route, sendRtcp });
    const outlet = Object.assign(new TrackOutlet({}, () => warn('discontinuity')), {
      clockFor: () => clock,
      after: () => () => undefined,
    });
    return { route, outlet, frames: outlet.frames({}).toArray() };
  });
  const receiver = new Receiver({
    host: { warn, count: warn, fail: expect.fail, after: () => () => undefined } as never,
    packets,
    tracks,
    window: { reorderQueueSize: 8, reorderWaitMs: 1000 },
    strict: false,
    startMs: undefined,
    rtcp: () => warn('rtcp'),
  });
  await nextTurn();
  const parser: RtspParser = new RtspParser({
    onMessage(message) {
      if (message.type === 'data') channels.receive({ ...message, wallclock: 0 }, parser.followers);
    },
    warn,
  });
  for (const bytes of reads) {
    parser.push(isBorrowed ? READ_BUFFER.subarray(0, bytes.copy(READ_BUFFER)) : bytes);
    endRead();
  }
  parser.end();
  receiver.end();
  channels.startReports(1);
  await clock.advance(1);
  await channels.close();
  for (const { outlet } of tracks) outlet.end();
  const frames = await Promise.all(tracks.map((track) => track.frames));
  const seen = {
    frames: frames.map((all) => all.map((it) => ({ ...it, data: it.data.toString('base64') }))),
    stats: tracks.map(({ outlet }) => outlet.stats),
    packets: channels.activity.map((it) => it.packets),
    troubles,
    reports,
  };
  return { seen, joined };
}

describe('fragments that are joined within a read', () => {
  const h265 = readFileSync(new URL('../fixtures/b-frames.h265', import.meta.url));
  const videos = {
    'H.264': async () => clip.video,
    'H.265': () => through([h265], new H265Parser()),
  };
  for (const [codec, load] of Object.entries(videos)) {
    it(`give the frames, counts, warnings and reports of single packets of ${codec}`, async () => {
      const video = await load();
      let joined = 0;
      await fc.assert(
        fc.asyncProperty(scripts, async (script) => {
          const sent = film(video, script);
          const [single, together] = [await receive(sent, false), await receive(sent, true)];
          expect(single.joined).to.equal(0);
          expect(together.seen).to.deep.equal(single.seen);
          joined += together.joined;
        }),
      );
      expect(joined).to.be.above(100);
    });
  }
});
