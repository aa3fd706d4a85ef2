import { owned } from '../../../core/memory/borrowed.js';
import { PacketQueue } from '../../../sources/packet-queue.js';
import type { ChannelPacket } from '../../../core/chunks.js';
import type { Output } from '../../../core/element.js';
import { bestEffort, MillraceError, type Warning } from '../../../core/errors.js';
import { TypedEmitter } from '../../../core/events.js';
import { choiceOption } from '../../../core/options.js';
import { OutputPad } from '../../../core/pads/output-pad.js';
import { redact } from '../../../core/redact.js';
import { WarningLog } from '../../../core/warning-log.js';
import { warnOfUnknownOptions } from '../../../core/unknown-options.js';
import type { FollowingPackets } from '../../../protocols/rtp/join-fragments.js';
import { contentBase } from '../../../protocols/rtsp/control-url.js';
import { RtspHeaders, type RtspHeadersInit } from '../../../protocols/rtsp/headers.js';
import type { RtspRequest, RtspResponse } from '../../../protocols/rtsp/message.js';
import { serializeRange, type RtspRange } from '../../../protocols/rtsp/range.js';
import { parseSession } from '../../../protocols/rtsp/session.js';
import {
  parseTransports,
  serializeTransport,
  type RtspTransport,
} from '../../../protocols/rtsp/transport.js';
import { parseDescription, type SessionDescription } from '../../../protocols/sdp/parse.js';
import type { RtspTrack } from '../../../protocols/sdp/track.js';
import type { PortRange } from '../../rtp/udp-pair.js';
import { KeepAlive } from './keep-alive.js';
import { FIRST_UDP_CHANNEL, MediaChannels, type TrackActivity } from '../../rtp/media-channels.js';
import { clientSettings, type ClientSettings, type RtspClientOptions } from './options.js';
import { isSuccess, refusal } from './refusal.js';
import { Requester, type RtspRequestOptions } from './requester.js';
import { offerTcp, offerUdp, type TransportOffer } from './transport-offer.js';
import { withoutSecrets } from '../without-secrets.js';

const TEARDOWN_MS = 1000;
const QUEUE_BYTES = 1024 * 1024;

/** Events of `RtspClient`. Messages go either way, and come with their passwords hidden. */
export interface RtspClientEvents {
  request: [request: RtspRequest];
  response: [response: RtspResponse];
  warning: [warning: Warning];
  /** The client has closed: by itself, for this reason, or because it was asked to. */
  close: [reason: MillraceError | undefined];
  /** @internal A track has said BYE. */
  bye: [];
}

/** Options of `RtspClient.setup`. */
export interface RtspSetupOptions {
  /** Default: `tcp`. */
  readonly transport?: 'tcp' | 'udp' | 'multicast' | undefined;
  /** The name or address of the interface on which a group is joined. Default: the one that leads to the server. */
  readonly multicastInterface?: string | undefined;
  /** The local ports that UDP may use. Default: any. */
  readonly portRange?: PortRange | undefined;
  readonly headers?: RtspHeadersInit | undefined;
}

/** Where a track's packets are found among `RtspClient.packets`. */
export interface RtspSetupResult {
  readonly channel: number;
  readonly rtcpChannel: number;
  /** What the server answered. */
  readonly transport: RtspTransport;
}

/** Options of `RtspClient.play`. */
export interface RtspPlayOptions {
  /** Default: from the start, or after a pause from where it stopped. */
  readonly range?: RtspRange | undefined;
  readonly headers?: RtspHeadersInit | undefined;
}

/**
 * One RTSP session, a method for each request. It connects at the first, logs in, follows
 * redirects, keeps the session alive and sends receiver reports.
 *
 * @example
 * ```ts
 * import { RtpDemuxer, RtspClient } from 'millrace';
 *
 * await using client = new RtspClient({ url: 'rtsp://192.168.1.10/stream' });
 * const { tracks } = await client.describe();
 * const format = tracks[0];
 * const { channel } = await client.setup(format, { transport: 'tcp' });
 * await client.play();
 * for await (const packet of client.packets.pipe(new RtpDemuxer({ channel, format }))) {
 *   console.log(packet.sequenceNumber, packet.pts);
 * }
 * ```
 */
export class RtspClient extends TypedEmitter<RtspClientEvents> implements AsyncDisposable {
  readonly #settings: ClientSettings;
  readonly #signal: AbortSignal | undefined;
  readonly #packets = new OutputPad<ChannelPacket>({ queueBytes: QUEUE_BYTES });
  readonly #requester: Requester;
  readonly #channels: MediaChannels;
  readonly #keepAlive: KeepAlive;
  readonly #warnings = new WarningLog();
  /** Control URLs as they are sent. Those that callers see have their passwords hidden. */
  readonly #trackUrls = new WeakMap<RtspTrack, string>();
  #queue: PacketQueue | undefined;
  #readDelayMs = 0;
  #controlUrl: string | undefined;
  #sessionMs: number | undefined;
  #hasPlayed = false;
  #isHeldBack = false;
  #closed: Promise<void> | undefined;

  constructor(options: RtspClientOptions) {
    warnOfUnknownOptions('RtspClientOptions', options);
    super();
    const settings = (this.#settings = clientSettings(options));
    const warn = (code: string, message: string): void => {
      const warning = this.#warnings.record(code, message, 'RtspClient', settings.clock.now());
      if (warning) this.emit('warning', warning);
    };
    this.#channels = new MediaChannels(settings.clock, {
      packet: (packet, followers) => this.#deliver(packet, followers),
      bye: () => this.emit('bye'),
      warn,
    });
    this.#requester = new Requester(settings, {
      packet: this.#channels.receive,
      message: (message) => {
        if (this.listenerCount(message.type) > 0) this.emit(message.type, withoutSecrets(message));
      },
      warn,
      closed: (reason) => {
        if (this.#requester.isBound) this.#closed ??= this.#release(reason);
      },
    });
    this.#keepAlive = new KeepAlive(this.#requester, settings, warn);
    this.#signal = options.signal;
    this.#signal?.addEventListener('abort', this.#abort);
    if (this.#signal?.aborted) this.#abort();
  }

  /** The RTP and RTCP of all tracks, over TCP or UDP. It ends when the client closes. */
  get packets(): Output<ChannelPacket> {
    return this.#packets;
  }

  /** @internal Takes the place of `packets`, if it is asked for before any has come. */
  get packetQueue(): PacketQueue {
    if (!this.#queue) {
      this.#queue = new PacketQueue();
      this.#queue.isDelayed = () =>
        this.#channels.pace.isResting || (this.#requester.connection?.isResting ?? false);
    }
    return this.#queue;
  }

  /** @internal */
  setReadDelay(delayMs: number): void {
    this.#readDelayMs = delayMs;
    if (!this.#hasPlayed || this.#closed) return;
    const allowedMs = Math.min(delayMs, this.#settings.timeoutMs / 8);
    this.#requester.connection?.setReadDelay(allowedMs);
    this.#channels.pace.setMaxDelay(allowedMs);
  }

  /** @internal */
  get activity(): readonly TrackActivity[] {
    return this.#channels.activity;
  }

  /** @internal True while the reader of `packets` is why nothing arrives. */
  get isHeldBack(): boolean {
    return this.#isHeldBack;
  }

  /** @internal Sends an RTP packet on a track that is set up. False if the server is too far behind. */
  sendRtp(track: RtspTrack, data: Buffer): boolean {
    const { connection } = this.#requester;
    const transport = this.#channels.transportOf(track);
    if (!transport || !connection?.isOpen || connection.isBehind) return false;
    if (transport.udp) transport.udp.sendRtp(data);
    else connection.offer({ type: 'data', channel: transport.channel, data });
    return true;
  }

  /** Resolves to the methods that the server offers. */
  async options(): Promise<string[]> {
    const { headers } = await this.#expect('OPTIONS');
    const methods =
      headers
        .getAll('Public')
        .join()
        .toUpperCase()
        .match(/[\w-]+/g) ?? [];
    return [...(this.#keepAlive.offered = methods)];
  }

  async describe(headers?: RtspHeadersInit): Promise<SessionDescription> {
    const all = new RtspHeaders(headers).set('Accept', 'application/sdp');
    const reply = await this.#expect('DESCRIBE', { headers: all });
    const asksForBackchannel = all.get('Require')?.includes('backchannel') ?? false;
    const base = contentBase(this.#requester.url.href, reply.headers);
    const description = parseDescription(reply.body.toString(), base, asksForBackchannel);
    this.#controlUrl = description.controlUrl;
    const tracks = description.tracks.map((track) => {
      const shown = Object.freeze({ ...track, controlUrl: redact(track.controlUrl) });
      this.#trackUrls.set(shown, track.controlUrl);
      return shown;
    });
    return { ...description, controlUrl: redact(description.controlUrl), tracks };
  }

  async setup(track: RtspTrack, options: RtspSetupOptions = {}): Promise<RtspSetupResult> {
    const requester = this.#requester;
    const offer = await this.#offer(options);
    try {
      const url = this.#trackUrls.get(track) ?? track.controlUrl;
      const headers = new RtspHeaders(options.headers);
      headers.set('Transport', serializeTransport(offer.transport));
      const reply = await this.#expect('SETUP', { url, headers });
      requester.isBound = true;
      const connection = await requester.connect();
      if (!connection.isOpen) {
        const message = `${requester.url.origin} closed the connection after SETUP.`;
        throw new MillraceError('CONNECTION_CLOSED', message);
      }
      this.#noteSession(reply);
      const answers = parseTransports(reply.headers.get('Transport') ?? '');
      const answer =
        answers.find(({ protocol }) => protocol === offer.transport.protocol) ?? answers[0];
      const trackTransport = await offer.accept(answer, connection);
      if (this.#closed) offer.withdraw();
      this.#channels.add(track, trackTransport);
      const { channel, rtcpChannel, udp } = trackTransport;
      const protocol = udp ? 'udp' : 'tcp';
      return { channel, rtcpChannel, transport: { ...(answer ?? offer.transport), protocol } };
    } catch (thrown) {
      offer.withdraw();
      throw thrown;
    }
  }

  async play({ range, headers }: RtspPlayOptions = {}): Promise<RtspResponse> {
    const choices: (RtspRange | undefined)[] = range
      ? [range]
      : // Some cameras refuse a PLAY that has no Range, and some any start but "now".
        // A start at 0 would wind a multicast stream back for all its readers.
        [
          this.#hasPlayed || this.#channels.isShared ? undefined : { unit: 'npt', startMs: 0 },
          { unit: 'npt', startMs: 'now' },
        ];
    this.#channels.startReports();
    for (;;) {
      const choice = choices.shift();
      const all = new RtspHeaders(headers);
      if (choice) all.set('Range', serializeRange(choice));
      const reply = await this.request('PLAY', { url: this.#controlUrl, headers: all });
      if (isSuccess(reply)) {
        this.#hasPlayed = true;
        this.setReadDelay(this.#readDelayMs);
        this.#noteSession(reply);
        return reply;
      }
      const isAboutRange = !choice || [400, 451, 456, 457].includes(reply.status);
      if (!isAboutRange || choices.length === 0) throw refusal(this.#requester.url, 'PLAY', reply);
    }
  }

  async pause(): Promise<void> {
    await this.#expect('PAUSE', { url: this.#controlUrl });
  }

  /** Resolves to the body of the reply. With no names, it only shows that the server is there. */
  async getParameter(...names: string[]): Promise<string> {
    return (await this.#expect('GET_PARAMETER', this.#parameters(names))).body.toString();
  }

  async setParameter(values: Readonly<Record<string, string | number>>): Promise<void> {
    const lines = [...new RtspHeaders(values)].map(([name, value]) => `${name}: ${value}`);
    await this.#expect('SET_PARAMETER', this.#parameters(lines));
  }

  /** Ends the session, and then closes. Unlike `close`, it rejects if the server refuses. */
  async teardown(): Promise<void> {
    try {
      this.#keepAlive.stop();
      this.#requester.isBound = false;
      await this.#expect('TEARDOWN', { url: this.#controlUrl });
    } finally {
      await this.close();
    }
  }

  /** Sends any request, with CSeq, Session and the login. Only a refused login is an error. */
  request(method: string, options?: RtspRequestOptions): Promise<RtspResponse> {
    return this.#requester.send(method, options);
  }

  /** Sends TEARDOWN if there is a session, waits a second at most, and frees everything. */
  close(): Promise<void> {
    return (this.#closed ??= this.#hangUp());
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  readonly #abort = (): void => void this.close();

  async #offer(options: RtspSetupOptions): Promise<TransportOffer> {
    const { transport = 'tcp', portRange, multicastInterface } = options;
    const requester = this.#requester;
    if (choiceOption('transport', transport, ['tcp', 'udp', 'multicast']) === 'tcp')
      return offerTcp(requester.url, this.#channels.freeChannel(0));
    const channel = this.#channels.freeChannel(FIRST_UDP_CHANNEL);
    if (transport === 'udp')
      return offerUdp(requester.url, channel, await requester.connect(), portRange);
    const { offerMulticast } = await import('./multicast-offer.js');
    return offerMulticast(requester.url, channel, multicastInterface);
  }

  async #expect(method: string, options?: RtspRequestOptions): Promise<RtspResponse> {
    const reply = await this.request(method, options);
    if (isSuccess(reply)) return reply;
    throw refusal(this.#requester.url, method, reply);
  }

  #parameters(lines: readonly string[]): RtspRequestOptions {
    const body = lines.map((line) => `${line}\r\n`).join('');
    const headers = { 'Content-Type': body ? 'text/parameters' : undefined };
    return { url: this.#controlUrl, headers, body };
  }

  #noteSession({ headers }: RtspResponse): void {
    const session = parseSession(headers.get('Session') ?? '');
    this.#requester.sessionId ??= session?.id;
    this.#sessionMs = session?.timeoutMs ?? this.#sessionMs;
    if (this.#closed) return;
    this.#keepAlive.start(this.#controlUrl ?? this.#requester.url.href, this.#sessionMs);
  }

  #deliver(packet: ChannelPacket, followers?: FollowingPackets): void {
    const outlet = this.#queue ?? this.#packets;
    if (this.#queue) this.#queue.send(packet, followers);
    else this.#packets.send({ ...packet, data: owned(packet.data) });
    if (outlet.blocked && !this.#isHeldBack) this.#holdBackUntil(outlet.room());
  }

  #holdBackUntil(room: Promise<void>): void {
    const holdBack = (isHeld: boolean): void => {
      this.#isHeldBack = isHeld;
      this.#requester.connection?.holdBack(isHeld);
      this.#channels.holdBack(isHeld);
    };
    holdBack(true);
    void room.then(() => holdBack(false));
  }

  async #hangUp(): Promise<void> {
    this.#keepAlive.stop();
    if (this.#requester.isBound) {
      const wait = { timeoutMs: Math.min(TEARDOWN_MS, this.#settings.timeoutMs) };
      await this.#requester.send('TEARDOWN', { url: this.#controlUrl }, wait).catch(bestEffort);
    }
    await this.#release(undefined);
  }

  async #release(reason: MillraceError | undefined): Promise<void> {
    this.#signal?.removeEventListener('abort', this.#abort);
    this.#keepAlive.stop();
    this.#requester.close(reason ?? new MillraceError('ABORTED', 'The client has been closed.'));
    await this.#channels.close();
    (this.#queue ?? this.#packets).finish();
    this.emit('close', reason);
  }
}
