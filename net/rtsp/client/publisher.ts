import { randomBytes } from 'node:crypto';
import type { Frame } from '../../../core/chunks.js';
import { settledWithin, sleep } from '../../../core/clock.js';
import { bestEffort, MillraceError } from '../../../core/errors.js';
import type { Format } from '../../../core/format.js';
import { RtpPacketizer } from '../../../protocols/rtp/packetizer.js';
import { resolveControl } from '../../../protocols/rtsp/control-url.js';
import type { RtspResponse } from '../../../protocols/rtsp/message.js';
import { parseSession } from '../../../protocols/rtsp/session.js';
import { parseTransports, serializeTransport } from '../../../protocols/rtsp/transport.js';
import { serializeSdp } from '../../../protocols/sdp/serialize.js';
import { FIRST_UDP_CHANNEL } from '../../rtp/media-channels.js';
import { PackedFrame } from '../../rtp/packed-frame.js';
import { ReportClock } from '../../rtp/report-clock.js';
import { TrackSender } from '../../rtp/track-sender.js';
import type { PortRange } from '../../rtp/udp-pair.js';
import type { ConnectionListener } from './connection.js';
import { KeepAlive } from './keep-alive.js';
import type { ClientSettings } from './options.js';
import { isSuccess, refusal } from './refusal.js';
import { Requester, type RtspRequestOptions } from './requester.js';
import { offerTcp, offerUdp, type TransportOffer } from './transport-offer.js';

const FIRST_PAYLOAD_TYPE = 96;
const TEARDOWN_MS = 2000;
/** Over UDP, BYE and TEARDOWN would overtake the last packets. */
const UDP_LINGER_MS = 300;

/** One session of sending to a server (RFC 2326, 10.3 and 10.11). */
export class Publisher {
  readonly #settings: ClientSettings;
  readonly #requester: Requester;
  readonly #keepAlive: KeepAlive;
  readonly #offers: TransportOffer[] = [];
  readonly #tracks: { packetizer: RtpPacketizer; sender: TrackSender }[] = [];
  readonly #closing = new AbortController();
  readonly #reportClock = new ReportClock();
  #usesUdp = false;

  /** `closed` is called only if the session ends without `finish` or `close`. */
  constructor(settings: ClientSettings, listener: Omit<ConnectionListener, 'packet'>) {
    this.#settings = settings;
    this.#requester = new Requester(settings, {
      ...listener,
      packet: () => undefined,
      closed: (reason) => {
        if (this.#requester.isBound && !this.#closing.signal.aborted) listener.closed(reason);
      },
    });
    this.#keepAlive = new KeepAlive(this.#requester, settings, listener.warn);
  }

  async open(
    formats: readonly Format[],
    transport: 'tcp' | 'udp',
    portRange?: PortRange,
  ): Promise<void> {
    const requester = this.#requester;
    await requester.send('OPTIONS');
    const tracks = formats.map((format, index) => {
      const packetizer = new RtpPacketizer({ payloadType: FIRST_PAYLOAD_TYPE + (index % 32) });
      return { format, packetizer, controlUrl: `trackID=${index}` };
    });
    const described = tracks.map(({ packetizer, format, controlUrl }) => ({
      ...packetizer.rtpFormatOf(format),
      controlUrl,
    }));
    const body = serializeSdp({ name: 'Millrace', tracks: described });
    await this.#expect('ANNOUNCE', { headers: { 'Content-Type': 'application/sdp' }, body });
    requester.isBound = true;
    const name = randomBytes(12).toString('base64');
    let sessionMs;
    for (const [index, track] of tracks.entries()) {
      const connection = await requester.connect();
      const offer =
        transport === 'tcp'
          ? offerTcp(requester.url, 2 * index)
          : await offerUdp(requester.url, FIRST_UDP_CHANNEL, connection, portRange);
      this.#offers.push(offer);
      if (this.#closing.signal.aborted) offer.withdraw();
      const { headers } = await this.#expect('SETUP', {
        url: resolveControl(requester.url.href, track.controlUrl),
        headers: { Transport: serializeTransport({ ...offer.transport, mode: 'record' }) },
      });
      const session = parseSession(headers.get('Session') ?? '');
      requester.sessionId ??= session?.id;
      sessionMs ??= session?.timeoutMs;
      const { channel, udp, sendRtcp } = await offer.accept(
        parseTransports(headers.get('Transport') ?? '')[0],
        connection,
      );
      for (const socket of udp?.sockets ?? []) socket.resume();
      this.#usesUdp ||= !!udp;
      const rtp = (frame: PackedFrame): void =>
        udp ? frame.packets.forEach(udp.sendRtp) : connection.write(frame.interleaved(channel));
      const sender = new TrackSender(track, { isFull: () => false, rtp, rtcp: sendRtcp }, name);
      this.#tracks.push({ packetizer: track.packetizer, sender });
    }
    await this.record();
    if (!this.#closing.signal.aborted) this.#keepAlive.start(requester.url.href, sessionMs);
  }

  async record(): Promise<void> {
    await this.#expect('RECORD', { headers: { Range: 'npt=0.000-' } });
  }

  async pause(): Promise<void> {
    for (const { sender } of this.#tracks) sender.skipToKeyframe();
    await this.#expect('PAUSE');
  }

  /** A promise says that the server is behind. It rejects if that lasts for `timeoutMs`. */
  send(index: number, frame: Frame): Promise<void> | undefined {
    const track = this.#tracks[index];
    track?.sender.send(new PackedFrame(index, frame, track.packetizer, this.#reportClock));
    const { connection, url } = this.#requester;
    const drained = connection?.drained();
    if (!drained) return undefined;
    const { clock, timeoutMs } = this.#settings;
    return settledWithin(clock, timeoutMs, drained).then(() => {
      if (!connection?.isBehind) return;
      throw new MillraceError(
        'TIMEOUT',
        `${url.origin} took no media within timeoutMs (${timeoutMs}).`,
      );
    });
  }

  /** Says BYE and TEARDOWN after what has been sent, and then closes. */
  async finish(): Promise<void> {
    const { clock, timeoutMs } = this.#settings;
    if (this.#usesUdp) await sleep(clock, UDP_LINGER_MS, this.#closing.signal);
    for (const { sender } of this.#tracks) sender.sayBye();
    this.#closing.abort();
    const replyWait = { timeoutMs: Math.max(timeoutMs, TEARDOWN_MS) };
    await this.#requester.send('TEARDOWN', {}, replyWait).catch(bestEffort);
    this.close();
  }

  close(): void {
    this.#closing.abort();
    this.#keepAlive.stop();
    this.#requester.close(new MillraceError('ABORTED', 'The publisher has been closed.'));
    for (const offer of this.#offers) offer.withdraw();
  }

  async #expect(method: string, options?: RtspRequestOptions): Promise<RtspResponse> {
    const reply = await this.#requester.send(method, options);
    if (isSuccess(reply)) return reply;
    throw refusal(this.#requester.url, method, reply);
  }
}
