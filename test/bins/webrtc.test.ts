import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { pipeline } from 'node:stream/promises';
import { expect } from 'chai';
import { parseRtpPacket, serializeRtcpPackets, serializeRtpPacket } from '../../index.js';
import type { Frame, MillraceError, RtcpPacket, SenderReport } from '../../index.js';
import { playToViewer } from '../../gateway/features/webrtc/viewer.js';
import { packetsOf } from '../../net/webrtc/frame-packets.js';
import { OutboundStream } from '../../net/webrtc/outbound-stream.js';
import { QuickStart } from '../../net/webrtc/quick-start.js';
import { asksForKeyframe, nackedIn, pictureLoss } from '../../protocols/rtcp/feedback.js';
import { ntpToWallclock } from '../../protocols/rtcp/ntp.js';
import { RtpPacketizer } from '../../protocols/rtp/packetizer.js';
import { FrameSourceBin } from '../../sources/frame-source-bin.js';
import { ManualClock } from '../../testing/index.js';
import { WebRtcSinkBin, WebRtcSourceBin } from '../../webrtc.js';
import { clip, failure } from '../support/camera.js';
import { frameOf } from '../support/encoded.js';
import { FINGERPRINT, offerText, WebRtcClient } from '../support/webrtc-client.js';

const closed = (bin: NodeJS.EventEmitter) => new Promise((resolve) => bin.once('close', resolve));
const codeOf = (bin: { errored: Error | null }) => (bin.errored as MillraceError | null)?.code;
const PCMU = {
  type: 'audio',
  codec: 'pcmu',
  clockRate: 8000,
  sampleRate: 8000,
  channels: 1,
} as const;

async function connect(client: WebRtcClient, bin: WebRtcSinkBin | WebRtcSourceBin) {
  await Promise.all([once(bin, 'connected'), client.accept(await bin.answer())]);
}

class ChangingSource extends FrameSourceBin {
  /** Replaces its tracks by one for each list, and sends their frames at once. */
  change(...lists: Frame[][]) {
    this.setTracks(lists.map(([{ format }], index) => ({ ...format, index, format })));
    for (const track of this.tracks) for (const it of lists[track.index]) void this.send(track, it);
  }
}

describe('WebRtcSinkBin', () => {
  it('reports one time of day for video and audio of the same moment, and says BYE', async () => {
    await using client = new WebRtcClient();
    const sink = new WebRtcSinkBin({ offer: client.offer });
    await connect(client, sink);
    const at = { wallclock: 1_800_000_000_000 };
    await Promise.all([
      pipeline([{ ...clip.video[0], ...at, pts: 90_000, dts: 90_000 }], sink),
      pipeline([{ ...frameOf(PCMU, Buffer.alloc(2000), 8000), ...at }], sink.input()),
    ]);
    await client.until(() => client.rtcp.filter(({ type }) => type === 'bye').length === 2);
    const reports = client.rtcp.filter((it): it is SenderReport => it.type === 'sender-report');
    for (const payloadType of [102, 0]) {
      const { ssrc, timestamp } = client.packets.find((it) => it.payloadType === payloadType)!;
      const { ntpTime, rtpTimestamp } = reports.find((it) => it.ssrc === ssrc)!;
      expect([Math.round(ntpToWallclock(ntpTime)), rtpTimestamp]).to.eql([at.wallclock, timestamp]);
    }
    const [first, second] = client.packets.filter(({ payloadType }) => payloadType === 0);
    expect((second.timestamp - first.timestamp) | 0).to.equal(first.payload.length);
  });

  it('loses no picture when its stream gains a track, and says why that one is left out', async () => {
    await using client = new WebRtcClient();
    const pictures = clip.video.slice(0, 3);
    const source = new ChangingSource();
    source.change(pictures);
    const sink = playToViewer(source, { offer: client.offer });
    const warnings: string[] = [];
    sink.on('warning', ({ message }) => warnings.push(message));
    await connect(client, sink);
    source.change(pictures);
    source.change(pictures, [frameOf(PCMU, Buffer.alloc(160), 0)]);
    await Promise.all([closed(sink), source.stop()]);
    await client.until(() => client.rtcp.some(({ type }) => type === 'bye'));
    const times = client.packets.filter(({ marker }) => marker).map(({ timestamp }) => timestamp);
    expect(times.map((it) => ((it - times[0]) | 0) / 3600)).to.eql([0, 1, 2, 3, 4, 5]);
    expect(warnings.join()).to.match(/^The audio in pcmu began after the viewer was answered/);
  });

  it('keeps the time of audio alone running when that of its source starts again', async () => {
    await using client = new WebRtcClient();
    const sink = new WebRtcSinkBin({ offer: client.offer });
    await connect(client, sink);
    await pipeline(
      [80_000, 0, 160].map((pts) => frameOf(PCMU, Buffer.alloc(160), pts)),
      sink,
    );
    await client.until(() => client.packets.length === 3);
    const times = client.packets.map(({ timestamp }) => timestamp);
    expect(times.map((it) => (it - times[0]) | 0)).to.eql([0, 320, 480]);
  });

  it('counts the frames and warns if they end before the viewer has connected', async () => {
    const sink = new WebRtcSinkBin({ offer: offerText('recvonly') });
    await pipeline(clip.video.slice(0, 5), sink);
    expect(sink.stats).to.deep.include({ dropped: 5, warnings: { FRAMES_DROPPED: 1 } });
  });

  it('packetises a frame once for all viewers', () => {
    expect(packetsOf(clip.video[0]).packets).to.equal(packetsOf(clip.video[0]).packets);
  });

  it('gives up on a viewer who never connects, and on one who has vanished', async () => {
    const clock = new ManualClock();
    const absent = new WebRtcSinkBin({ offer: offerText('recvonly'), clock });
    await absent.answer();
    await Promise.all([closed(absent), clock.advance(10_000)]);
    expect(codeOf(absent)).to.equal('TIMEOUT');

    await using client = new WebRtcClient();
    const sink = new WebRtcSinkBin({ offer: client.offer, clock });
    sink.write(clip.video[0]);
    await connect(client, sink);
    // A new viewer who asks for a key frame is started again, which shows that it has been heard.
    await clock.advance(200);
    client.send(serializeRtcpPackets([pictureLoss({ from: 1, about: 2 })]));
    await client.until(() => client.packets.filter(({ marker }) => marker).length === 2);
    await clock.advance(19_000);
    expect(sink.destroyed).to.be.false;
    await Promise.all([closed(sink), clock.advance(10_000)]);
    expect(codeOf(sink)).to.equal('TIMEOUT');
  });

  it('sends no media to a peer whose certificate is not the one in the offer', async () => {
    await using client = new WebRtcClient();
    const offer = client.offer.replace(/fingerprint:.*/g, `fingerprint:${FINGERPRINT}`);
    const sink = new WebRtcSinkBin({ offer });
    sink.write(clip.video[0]);
    void client.accept(await sink.answer());
    await closed(sink);
    expect([codeOf(sink), client.packets]).to.eql(['CONNECTION_FAILED', []]);
  });

  it("sends nothing to an offer's candidates", async () => {
    const bystander = createSocket('udp4').bind(0, '127.0.0.1');
    await once(bystander, 'listening');
    const got: Buffer[] = [];
    bystander.on('message', (data) => got.push(data));
    const { port } = bystander.address();
    await using client = new WebRtcClient();
    const candidate = `a=candidate:1 1 UDP 2147483647 127.0.0.1 ${port} typ host\r\n`;
    await using sink = new WebRtcSinkBin({
      offer: client.offer.replace(/a=mid:v\r\n/, `$&${candidate}`),
    });
    await connect(client, sink);
    bystander.send('last', port, '127.0.0.1');
    await once(bystander, 'message');
    bystander.close();
    expect(got.map(String)).to.eql(['last']);
  });

  it('fails on B-frames and on video that the viewer cannot take, and leaves other audio out', async () => {
    const offer = offerText('recvonly');
    const [key, next, third] = clip.video;
    const reordered = [key, { ...next, pts: third.pts }, { ...third, pts: next.pts }];
    await failure(pipeline(reordered, new WebRtcSinkBin({ offer })), 'B_FRAMES');
    const mjpeg = { ...key, format: { ...key.format, codec: 'mjpeg' } };
    await failure(pipeline([mjpeg], new WebRtcSinkBin({ offer })), 'NO_COMMON_CODEC');
    expect(() => new WebRtcSinkBin({ offer, formats: [mjpeg.format] })).to.throw('mjpeg');
    const sink = new WebRtcSinkBin({ offer });
    await pipeline(clip.audio.slice(0, 5), sink);
    expect(sink.stats).to.deep.include({ dropped: 5, warnings: { TRACK_LEFT_OUT: 1 } });
  });

  it('shares a port among bins, frees it after the last, and says when it is taken', async () => {
    const offer = offerText('recvonly');
    const portOf = (answer: string) => Number(/(\d+) typ host/.exec(answer)![1]);
    const first = new WebRtcSinkBin({ offer, announcedHosts: ['192.0.2.7'] });
    const port = portOf(await first.answer());
    expect((await first.answer()).match(/\S+(?= \d+ typ host)/g)).to.eql([
      '192.0.2.7',
      '127.0.0.1',
    ]);
    const second = new WebRtcSinkBin({ offer, port });
    expect(portOf(await second.answer())).to.equal(port);
    await Promise.all([first.stop(), second.stop()]);
    const other = createSocket('udp4').bind(port, '127.0.0.1');
    await once(other, 'listening');
    await failure(new WebRtcSinkBin({ offer, port }).answer(), 'PORT_IN_USE');
    other.close();
  });
});

describe('A WebRTC bin that is still answering', () => {
  for (const [Bin, offer] of [
    [WebRtcSinkBin, offerText('recvonly')],
    [WebRtcSourceBin, offerText('sendonly')],
  ] as const) {
    it(`stops cleanly, and tells of an abort, as a ${Bin.name}`, async () => {
      const stopped = new Bin({ offer });
      await Promise.all([failure(stopped.answer(), 'ALREADY_ENDED'), stopped.stop()]);
      const controller = new AbortController();
      const aborted = new Bin({ offer, signal: controller.signal });
      const ended = Promise.all([failure(aborted.answer(), 'ABORTED'), closed(aborted)]);
      controller.abort();
      await ended;
    });
  }
});

describe('OutboundStream', () => {
  it('spaces a burst, sends a lost packet again as it was, and no more than its credit allows', async () => {
    const clock = new ManualClock();
    const sent: Buffer[] = [];
    const owner = { clock, after: clock.schedule.bind(clock) };
    const stream = new OutboundStream(7, owner, (packet) => sent.push(Buffer.from(packet)) > 0);
    stream.send(Array<Buffer>(100).fill(packetsOf(clip.video[0]).packets[0]), 102, 9000);
    expect(sent).to.have.length(32);
    await clock.advance(10);
    const first = parseRtpPacket(sent[0]);
    expect(first).to.include({ payloadType: 102, ssrc: 7, timestamp: 9000 });
    const lost = sent.splice(0)[40];
    stream.resend(first.sequenceNumber + 100);
    for (let times = 0; times < 1000; times++) stream.resend(first.sequenceNumber + 40);
    expect(sent).to.eql(Array(512).fill(lost));
  });
});

describe('QuickStart', () => {
  it('stamps each cached picture with the time at which it is sent, and adds no delay in ten minutes', async () => {
    const clock = new ManualClock();
    const sent: { timeMs: number; atMs: number; length: number }[] = [];
    const quickStart = new QuickStart({ clock }, (it) => sent.push({ ...it, atMs: clock.now() }));
    const startMs = clock.now();
    for (let number = 0; number < 15_000; number++) {
      const timeMs = 40 * number;
      quickStart.add({
        timeMs,
        wallclock: timeMs,
        keyframe: number % 200 === 0,
        packets: [],
        length: number,
      });
      if (number === 300) quickStart.start();
      await clock.advance(40);
    }
    expect(sent.map(({ length }) => length)).to.eql(
      Array.from({ length: 14_800 }, (_, at) => 200 + at),
    );
    expect(sent[0].atMs - startMs).to.equal(12_000);
    for (const { timeMs, atMs } of sent) expect(atMs - startMs).to.be.closeTo(timeMs, 10);
    expect(sent[140].timeMs).to.equal(40 * 340);
  });
});

describe('WebRtcSourceBin', () => {
  it('asks for a lost packet and for key frames, allows a bit rate, and gives every frame', async () => {
    await using client = new WebRtcClient('sendonly');
    const source = new WebRtcSourceBin({ offer: client.offer, reorderWaitMs: 10_000 });
    await connect(client, source);
    const [video, audio] = await source.setUp();
    expect([video.codec, audio.codec]).to.eql(['h264', 'opus']);
    const frames: Frame[] = [];
    source.frames(video).on('data', (frame) => frames.push(frame) && client.emit('packet'));
    await source.start();
    const packetizer = new RtpPacketizer({ payloadType: 102, ssrc: 7, sequenceNumber: 100 });
    const filmed = clip.video.slice(0, 10);
    const packets = filmed.flatMap((it) => packetizer.packetize(it)).map(serializeRtpPacket);
    for (const packet of packets.toSpliced(2, 1)) client.send(packet);
    await client.until(() => client.rtcp.some((it) => nackedIn(it, 7).includes(102)));
    client.send(packets[2]);
    await client.until(() => frames.length >= 9);
    await source.stop();
    expect(frames.map(({ data }) => data.subarray(-16))).to.eql(
      filmed.map(({ data }) => data.subarray(-16)),
    );
    const isRemb = (it: RtcpPacket) => it.type === 'other' && it.data.includes('REMB');
    expect([client.rtcp.some(asksForKeyframe), client.rtcp.some(isRemb), source.stats.lost]).to.eql(
      [true, true, 0],
    );
  });

  it('refuses a publisher that has only VP8, and stops before one has connected', async () => {
    const offer = offerText('sendonly');
    expect(
      () =>
        new WebRtcSourceBin({
          offer: offer.replace('96 100 102 104', '96').replace(/a=rtpmap:10.*\r\n/g, ''),
        }),
    ).to.throw('no usable video');
    const source = new WebRtcSourceBin({ offer });
    await source.answer();
    const frames = source.frames((await source.setUp())[0]).toArray();
    await source.stop();
    expect(await frames).to.eql([]);
  });
});
