// WHIP (RFC 9725) and WHEP, which is the same exchange for a viewer.
import { bestEffort, MillraceError, reportedElsewhere } from '../../../core/errors.js';
import type { Warning } from '../../../core/errors.js';
import { whenClosed } from '../../../core/events.js';
import { unmapped } from '../../../net/access.js';
import { asHttp1, queryOf } from '../../../net/http/http-reply.js';
import { readBody } from '../../../net/http/request-body.js';
import { RequestRefusal } from '../../../net/http/request-refusal.js';
import type { WebRtcOptions } from '../../../net/webrtc/options.js';
import { leasePort, type PortLease } from '../../../net/webrtc/shared-port.js';
import {
  attributes,
  linesOf,
  MAX_OFFER_BYTES,
  parseOffer,
} from '../../../protocols/webrtc/offer.js';
import type { GatewayContext, NameExchange } from '../../feature.js';
import type { GatewaySettings } from '../../options.js';
import { isDown, noSuchStream, streamDown } from '../../stream-reply.js';
import { admitPublisher } from './publisher.js';
import { Sessions, type Protocol, type Session } from './sessions.js';
import { Talk } from './talk.js';
import { playToViewer } from './viewer.js';

/** How long a viewer's answer may wait for the first pictures, which show any B-frames. */
const JUDGE_VIDEO_MS = 1000;
const STATUSES: Readonly<Record<string, number>> = {
  SDP_INVALID: 400,
  NO_COMMON_CODEC: 422,
  B_FRAMES: 422,
  BACKCHANNEL_BUSY: 409,
  NO_BACKCHANNEL: 422,
  ALREADY_ENDED: 503,
};

type Settings = GatewaySettings & { readonly port: number; readonly maxSessions: number };
type Client = Pick<Session, 'protocol' | 'stream' | 'remoteAddress' | 'iceUfrag'>;

function sendNoContent({ response }: NameExchange): void {
  asHttp1(response).writeHead(204, { 'Cache-Control': 'no-store' }).end();
}

async function end({ bin, protocol }: Session): Promise<void> {
  // What a publisher has sent is still recorded.
  await (protocol === 'whip' ? bin.stop().catch(reportedElsewhere) : whenClosed(bin.destroy()));
}

/** Answers offers, and the requests about the sessions that they begin. */
export class Signalling {
  readonly sessions: Sessions;
  readonly talk: Talk;
  readonly #settings: Settings;
  readonly #gateway: GatewayContext;
  readonly #lease: PortLease;

  private constructor(settings: Settings, gateway: GatewayContext, lease: PortLease) {
    this.sessions = new Sessions(settings.maxSessions);
    this.talk = new Talk(gateway);
    this.#settings = settings;
    this.#gateway = gateway;
    this.#lease = lease;
  }

  static async open(settings: Settings, gateway: GatewayContext): Promise<Signalling> {
    return new Signalling(settings, gateway, await leasePort(settings));
  }

  get port(): number {
    return this.#lease.port;
  }

  async close(): Promise<void> {
    await this.sessions.close();
    await this.#lease.release();
  }

  async serveEndpoint(exchange: NameExchange, protocol: Protocol): Promise<void> {
    if (protocol === 'whep' && !this.#gateway.streams.has(exchange.name)) throw noSuchStream();
    try {
      if (exchange.request.method === 'POST') await this.#answer(exchange, protocol);
      else sendNoContent(exchange);
    } catch (thrown) {
      const status = thrown instanceof MillraceError && STATUSES[thrown.code];
      if (!status || thrown instanceof RequestRefusal) throw thrown;
      const { code, message } = thrown;
      if (code !== 'NO_BACKCHANNEL') throw new RequestRefusal(status, code, message);
      // The camera's address is not for a viewer to know.
      this.#gateway.warn(code, `${exchange.name}: ${message}`);
      throw new RequestRefusal(status, code, 'The camera has no speaker that can be used.');
    }
  }

  async serveSession(exchange: NameExchange): Promise<void> {
    const { request, response, name, file } = exchange;
    const session = this.sessions.find(name, file);
    if (!session) throw new RequestRefusal(404, 'NO_SUCH_SESSION', 'There is no such session.');
    if (request.method === 'DELETE') {
      await end(session);
      asHttp1(response).writeHead(200, { 'Content-Length': 0 }).end();
      return;
    }
    if (request.method === 'PATCH') await this.#trickle(exchange, session);
    sendNoContent(exchange);
  }

  /** The candidates are not needed: the peer's own checks show where it is. */
  async #trickle(exchange: NameExchange, { iceUfrag }: Session): Promise<void> {
    const fragment = await this.#read(exchange, 'application/trickle-ice-sdpfrag');
    if (attributes(linesOf(fragment), 'ice-ufrag').every((it) => it === iceUfrag)) return;
    throw new RequestRefusal(422, 'BAD_REQUEST', 'ICE cannot be restarted. Send a new offer.');
  }

  #read({ request }: NameExchange, type: string): Promise<string> {
    return readBody(request, { type, maxBytes: MAX_OFFER_BYTES, clock: this.#settings.clock });
  }

  async #answer(exchange: NameExchange, protocol: Protocol): Promise<void> {
    const { request, response, name } = exchange;
    const { clock, webrtcHosts: announcedHosts } = this.#settings;
    const remoteAddress = unmapped(request.socket.remoteAddress);
    const offer = await this.#read(exchange, 'application/sdp');
    if (request.socket.destroyed) return;
    const client = { protocol, stream: name, remoteAddress, iceUfrag: parseOffer(offer).iceUfrag };
    const options = { offer, host: this.#lease.host, port: this.port, announcedHosts, clock };
    this.sessions.checkRoom(remoteAddress);
    const session = await (protocol === 'whep'
      ? this.#addViewer(exchange, client, options)
      : this.#addPublisher(client, options));
    // A client that has left without its answer can neither connect nor end the session.
    const abandon = (): void => void end(session);
    response.once('close', abandon);
    const answer = await session.bin.answer();
    response.off('close', abandon);
    if (request.socket.destroyed as boolean) return end(session);
    this.#watch(session);
    const query = queryOf(request).replace(/[^!-~]/g, encodeURIComponent);
    asHttp1(response).writeHead(201, {
      'Content-Type': 'application/sdp',
      'Cache-Control': 'no-store',
      // Relative, so that it holds behind any prefix or proxy.
      Location: query ? `${session.file}?${query}` : session.file,
    });
    asHttp1(response).end(answer);
  }

  async #addViewer(
    exchange: NameExchange,
    client: Client,
    options: WebRtcOptions,
  ): Promise<Session> {
    const stream = this.#gateway.streams.get(client.stream);
    if (!stream) throw noSuchStream();
    const offer = parseOffer(options.offer);
    const microphone = await this.talk.admits(stream, offer, exchange.request);
    const source = stream.watch(stream.startTimeoutMs);
    const giveUp = (): void => void source.destroy();
    exchange.response.once('close', giveUp);
    if (isDown(stream) || !(await source.setUp().catch(bestEffort))) throw streamDown(stream);
    this.sessions.checkRoom(client.remoteAddress);
    const bin = playToViewer(source, { ...options, microphone });
    if (microphone) this.talk.listenTo(bin, stream, offer);
    exchange.response.off('close', giveUp);
    bin.on('warning', ({ code, message }: Warning) => {
      // A stream may well end while a viewer is still connecting.
      if (code !== 'FRAMES_DROPPED') this.#gateway.warn(code, `${client.stream}: ${message}`);
    });
    const session = this.sessions.add({ ...client, bin });
    await bin.judgeVideo(JUDGE_VIDEO_MS);
    return session;
  }

  #addPublisher(client: Client, options: WebRtcOptions): Session {
    const keyframeIntervalMs = Math.max(this.#settings.segmentDurationMs, 100);
    const publisher = { name: client.stream, remoteAddress: client.remoteAddress };
    const bin = admitPublisher(publisher, { ...options, keyframeIntervalMs }, this.#gateway);
    return this.sessions.add({ ...client, bin });
  }

  /** A viewer who leaves is no news, and the stream tells of a publisher who had connected. */
  #watch(session: Session): void {
    const { bin, stream, remoteAddress, protocol } = session;
    void whenClosed(bin).then(() => {
      const error = bin.errored;
      if (!(error instanceof MillraceError)) return;
      const hasLeft = ['CONNECTION_CLOSED', 'CONNECTION_FAILED', 'TIMEOUT'].includes(error.code);
      if (session.isConnected && (hasLeft || protocol === 'whip')) return;
      this.#gateway.warn(error.code, `${stream}: ${remoteAddress}: ${error.message}`);
    });
  }
}
