import { randomInt } from 'node:crypto';
import { finished } from 'node:stream/promises';
import type { ChannelPacket } from '../../core/chunks.js';
import { dateOn, repeat, type Clock } from '../../core/clock.js';
import type { Warn } from '../../core/errors.js';
import type { UdpSource } from '../../elements/rtp/udp-source.js';
import { CNAME, type ReceptionReport, type RtcpPacket } from '../../protocols/rtcp/packet.js';
import { parseRtcpPackets } from '../../protocols/rtcp/parse.js';
import { ReceptionStatistics } from '../../protocols/rtcp/reception-statistics.js';
import { serializeRtcpPackets } from '../../protocols/rtcp/serialize.js';
import type { FollowingPackets } from '../../protocols/rtp/join-fragments.js';
import { endsReplay } from '../../protocols/rtp/onvif-replay.js';
import { isRtcp, RTP_HEADER_BYTES, serializeRtpPacket } from '../../protocols/rtp/packet.js';
import type { RtspTrack } from '../../protocols/sdp/track.js';
import { DatagramPace } from './datagram-pace.js';

/** Some cameras stop sending after five seconds without a report. */
const REPORT_INTERVAL_MS = 4000;

/** Tracks over UDP get channel numbers that no `$` frame can have. */
export const FIRST_UDP_CHANNEL = 256;

/** The channels, and over UDP the sockets, that one track uses. */
export interface TrackTransport {
  readonly channel: number;
  readonly rtcpChannel: number;
  readonly sendRtcp: (data: Buffer) => void;
  /** Present over UDP. */
  readonly udp?: {
    readonly sockets: readonly UdpSource[];
    readonly sendRtp: (data: Buffer) => void;
    /** True for a multicast group, where the reports and BYEs of other readers arrive too. */
    readonly isShared?: boolean;
  };
}

/** What has arrived of one track. */
export interface TrackActivity {
  readonly track: RtspTrack;
  packets: number;
  hasSaidBye: boolean;
}

interface Entry extends TrackTransport, TrackActivity {
  readonly statistics: ReceptionStatistics;
  /** That of its latest RTP packet. It is kept only for a multicast group. */
  ssrc?: number;
}

export interface ChannelListener {
  readonly packet: (packet: ChannelPacket, followers?: FollowingPackets) => void;
  readonly bye: () => void;
  readonly warn: Warn;
}

/** The tracks of a session: it notes what arrives, and tells the server in receiver reports. */
export class MediaChannels {
  /** Our own, as a receiver. */
  readonly ssrc = randomInt(1, 2 ** 32);
  readonly pace = new DatagramPace();
  readonly #clock: Clock;
  readonly #listener: ChannelListener;
  #entries: Entry[] = [];
  #cancelReports: (() => void) | undefined;

  constructor(clock: Clock, listener: ChannelListener) {
    this.#clock = clock;
    this.#listener = listener;
  }

  get activity(): readonly TrackActivity[] {
    return this.#received;
  }

  get isShared(): boolean {
    return this.#entries.some(({ udp }) => udp?.isShared);
  }

  transportOf(track: RtspTrack): TrackTransport | undefined {
    return this.#entries.find((it) => it.track === track);
  }

  /** The first even channel from `first` on that is free, with the next. */
  freeChannel(first: number): number {
    const taken = new Set(this.#entries.flatMap((it) => [it.channel, it.rtcpChannel]));
    let channel = first;
    while (taken.has(channel) || taken.has(channel + 1)) channel += 2;
    return channel;
  }

  add(track: RtspTrack, trackTransport: TrackTransport): void {
    const statistics = new ReceptionStatistics(track.clockRate);
    this.#entries.push({ ...trackTransport, track, statistics, packets: 0, hasSaidBye: false });
    const [rtp] = trackTransport.udp?.sockets ?? [];
    if (rtp && !track.backchannel) this.pace.add(rtp);
    for (const socket of trackTransport.udp?.sockets ?? []) {
      // The shortcut would pass by a server's own listener, which keeps the session alive.
      if (socket.on('data', this.#receiveDatagram).listenerCount('data') === 1)
        socket.shortcut = this.#receiveDatagram;
      socket.on('warning', ({ code, message }) => this.#listener.warn(code, message));
    }
  }

  readonly receive = (packet: ChannelPacket, followers?: FollowingPackets): void => {
    const { channel, data, wallclock } = packet;
    if (isRtcp(data)) {
      if (this.#isFromOtherReader(packet)) return;
      this.#receiveRtcp(packet);
    } else {
      for (const entry of this.#entries) {
        if (entry.channel !== channel) continue;
        entry.packets++;
        if (entry.udp?.isShared && data.length >= RTP_HEADER_BYTES)
          entry.ssrc = data.readUInt32BE(8);
        entry.statistics.addPacket(data, wallclock);
        if (endsReplay(data)) this.#noteBye(entry);
      }
    }
    this.#listener.packet(packet, followers);
    if (!followers?.taken) return;
    for (const entry of this.#entries) {
      if (entry.channel !== channel) continue;
      entry.packets += followers.taken;
      entry.statistics.addFollowingPackets(data, followers.taken, wallclock);
    }
  };

  readonly #receiveDatagram = (packet: ChannelPacket): void => {
    this.pace.noteDatagram();
    this.receive(packet);
  };

  startReports(intervalMs = REPORT_INTERVAL_MS): void {
    if (this.#cancelReports) return;
    this.#cancelReports = repeat(this.#clock, intervalMs, () => {
      for (const entry of this.#received) this.#report(entry);
    });
    // A firewall or NAT lets datagrams in only where some have gone out.
    const empty = { payloadType: 0, sequenceNumber: 0, timestamp: 0, ssrc: 0, marker: false };
    for (const entry of this.#received) {
      if (!entry.udp) continue;
      entry.udp.sendRtp(serializeRtpPacket({ ...empty, payload: Buffer.alloc(0) }));
      this.#report(entry);
    }
  }

  /** Feedback as RFC 4585 wants it: behind a receiver report and our name. */
  compound(feedback: RtcpPacket): Buffer {
    return this.#serialize([], feedback);
  }

  /** Halts the UDP sockets' output, or lets it go on. They then queue, and at last drop. */
  holdBack(isHeld: boolean): void {
    for (const socket of this.#sockets) {
      if (isHeld) socket.pause();
      else socket.resume();
    }
  }

  /** Hands on the datagrams that have arrived, and frees the ports. */
  async close(): Promise<void> {
    this.#cancelReports?.();
    this.#cancelReports = undefined;
    this.pace.setMaxDelay(0);
    const closed = this.#sockets.map(async (socket) => {
      await socket.stop();
      await finished(socket.resume());
    });
    await Promise.allSettled(closed);
  }

  /** Nothing arrives on a back channel, so there is nothing to watch or to report. */
  get #received(): Entry[] {
    return this.#entries.filter(({ track }) => !track.backchannel);
  }

  get #sockets(): UdpSource[] {
    return this.#entries.flatMap(({ udp }) => udp?.sockets ?? []);
  }

  #isFromOtherReader({ channel, data }: ChannelPacket): boolean {
    const entry = this.#entries.find(({ rtcpChannel }) => rtcpChannel === channel);
    if (!entry?.udp?.isShared) return false;
    return data.length < 8 || data.readUInt32BE(4) !== entry.ssrc;
  }

  #receiveRtcp({ channel, data, wallclock }: ChannelPacket): void {
    const entries = this.#entries.filter((it) => [it.channel, it.rtcpChannel].includes(channel));
    for (const packet of parseRtcpPackets(data)) {
      for (const entry of entries) {
        if (packet.type === 'sender-report') entry.statistics.addSenderReport(packet, wallclock);
        if (packet.type === 'bye') this.#noteBye(entry);
      }
    }
  }

  #noteBye(entry: Entry): void {
    entry.hasSaidBye = true;
    this.#listener.bye();
  }

  #report({ statistics, sendRtcp }: Entry): void {
    const report = statistics.report(dateOn(this.#clock));
    sendRtcp(this.#serialize(report ? [report] : []));
  }

  #serialize(reports: ReceptionReport[], ...more: RtcpPacket[]): Buffer {
    const { ssrc } = this;
    const items = [{ type: CNAME, text: `millrace-${ssrc.toString(16)}` }];
    return serializeRtcpPackets([
      { type: 'receiver-report', ssrc, reports },
      { type: 'source-description', chunks: [{ ssrc, items }] },
      ...more,
    ]);
  }
}
