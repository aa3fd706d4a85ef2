import { randomInt } from 'node:crypto';
import { finished } from 'node:stream/promises';
import type { ChannelPacket } from '../../core/chunks.js';
import { repeat, type Clock } from '../../core/clock.js';
import type { Warn } from '../../core/errors.js';
import type { UdpSource } from '../../elements/rtp/udp-source.js';
import { CNAME } from '../../protocols/rtcp/packet.js';
import { parseRtcpPackets } from '../../protocols/rtcp/parse.js';
import { ReceptionStatistics } from '../../protocols/rtcp/reception-statistics.js';
import { serializeRtcpPackets } from '../../protocols/rtcp/serialize.js';
import { endsReplay } from '../../protocols/rtp/onvif-replay.js';
import { isRtcp, serializeRtpPacket } from '../../protocols/rtp/packet.js';
import type { RtspTrack } from '../../protocols/sdp/track.js';

/** Some cameras stop sending after five seconds without a report. */
const REPORT_INTERVAL_MS = 4000;

/** Tracks over UDP get channel numbers that no `$` frame can have. */
export const FIRST_UDP_CHANNEL = 256;

/** How one track travels. */
export interface Carriage {
  readonly channel: number;
  readonly rtcpChannel: number;
  readonly sendRtcp: (data: Buffer) => void;
  /** Present over UDP. */
  readonly udp?: {
    readonly sockets: readonly UdpSource[];
    readonly sendRtp: (data: Buffer) => void;
  };
}

/** What has arrived of one track. */
export interface TrackActivity {
  readonly track: RtspTrack;
  packets: number;
  hasSaidBye: boolean;
}

interface Entry extends Carriage, TrackActivity {
  readonly statistics: ReceptionStatistics;
}

/** Where `MediaChannels` reports to. */
export interface ChannelListener {
  readonly packet: (packet: ChannelPacket) => void;
  readonly bye: () => void;
  readonly warn: Warn;
}

/** The tracks of a session: it notes what arrives, and tells the server in receiver reports. */
export class MediaChannels {
  readonly #clock: Clock;
  readonly #listener: ChannelListener;
  readonly #ssrc = randomInt(1, 2 ** 32);
  #entries: Entry[] = [];
  #cancelReports: (() => void) | undefined;

  constructor(clock: Clock, listener: ChannelListener) {
    this.#clock = clock;
    this.#listener = listener;
  }

  get activity(): readonly TrackActivity[] {
    return this.#entries;
  }

  /** The first even channel from `first` on that is free, with the next. */
  freeChannel(first: number): number {
    const taken = new Set(this.#entries.flatMap((it) => [it.channel, it.rtcpChannel]));
    let channel = first;
    while (taken.has(channel) || taken.has(channel + 1)) channel += 2;
    return channel;
  }

  add(track: RtspTrack, carriage: Carriage): void {
    const statistics = new ReceptionStatistics(track.clockRate);
    this.#entries.push({ ...carriage, track, statistics, packets: 0, hasSaidBye: false });
    for (const socket of carriage.udp?.sockets ?? []) {
      // The shortcut would pass by a server's own listener, which keeps the session alive.
      if (socket.on('data', this.receive).listenerCount('data') === 1)
        socket.shortcut = this.receive;
      socket.on('warning', ({ code, message }) => this.#listener.warn(code, message));
    }
  }

  readonly receive = (packet: ChannelPacket): void => {
    const { channel, data, wallclock } = packet;
    if (isRtcp(data)) {
      this.#receiveRtcp(packet);
    } else {
      for (const entry of this.#entries) {
        if (entry.channel !== channel) continue;
        entry.packets++;
        entry.statistics.addPacket(data, wallclock);
        if (endsReplay(data)) this.#noteBye(entry);
      }
    }
    this.#listener.packet(packet);
  };

  startReports(): void {
    if (this.#cancelReports) return;
    this.#cancelReports = repeat(this.#clock, REPORT_INTERVAL_MS, () => {
      for (const entry of this.#entries) this.#report(entry);
    });
    // A firewall or NAT lets datagrams in only where some have gone out.
    const empty = { payloadType: 0, sequenceNumber: 0, timestamp: 0, ssrc: 0, marker: false };
    for (const entry of this.#entries) {
      if (!entry.udp) continue;
      entry.udp.sendRtp(serializeRtpPacket({ ...empty, payload: Buffer.alloc(0) }));
      this.#report(entry);
    }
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
    const closed = this.#sockets.map(async (socket) => {
      await socket.stop();
      await finished(socket.resume());
    });
    await Promise.allSettled(closed);
  }

  get #sockets(): UdpSource[] {
    return this.#entries.flatMap(({ udp }) => udp?.sockets ?? []);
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
    const ssrc = this.#ssrc;
    const report = statistics.report(Date.now());
    const items = [{ type: CNAME, text: `millrace-${ssrc.toString(16)}` }];
    sendRtcp(
      serializeRtcpPackets([
        { type: 'receiver-report', ssrc, reports: report ? [report] : [] },
        { type: 'source-description', chunks: [{ ssrc, items }] },
      ]),
    );
  }
}
