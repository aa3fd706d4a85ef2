import type { Socket } from 'node:net';
import type { Warn } from '../../core/errors.js';
import { rtspResponse, type RtspRequest, type RtspResponse } from '../../protocols/rtsp/message.js';
import { serializeRtpInfo } from '../../protocols/rtsp/rtp-info.js';
import { parseSession, serializeSession } from '../../protocols/rtsp/session.js';
import { parseTransports, serializeTransport } from '../../protocols/rtsp/transport.js';
import type { Broadcast } from './broadcast.js';
import type { Mount } from './mount.js';
import type { Settings } from './options.js';
import { parseTarget, type Target } from './paths.js';
import { ReaderSession } from './reader-session.js';
import { tcpRoute, udpRoute, type Route } from './routes.js';

const METHODS = ['OPTIONS', 'DESCRIBE', 'SETUP', 'PLAY', 'PAUSE', 'GET_PARAMETER', 'TEARDOWN'];

/** What all connections of a server share. */
export interface ServerContext extends Settings {
  readonly mounts: ReadonlyMap<string, Mount>;
  readonly warn: Warn;
}

interface Peer {
  readonly socket: Socket;
  readonly onHeard: () => void;
  readonly hangUp: () => void;
}

/** Sends a status alone, or a whole response. */
export type Reply = (answer: number | RtspResponse) => void;

/** Answers the requests of one connection. Its session is known to no other connection. */
export class Responder {
  readonly #server: ServerContext;
  readonly #peer: Peer;
  #session: ReaderSession | undefined;

  constructor(server: ServerContext, peer: Peer) {
    this.#server = server;
    this.#peer = peer;
  }

  async answer(request: RtspRequest, reply: Reply): Promise<void> {
    const outcome = await this.#decide(request);
    if (typeof outcome === 'function') outcome(reply);
    else reply(outcome);
  }

  /** Gives a function where the reply and what follows it must happen in one turn. */
  async #decide(request: RtspRequest): Promise<RtspResponse | number | ((reply: Reply) => void)> {
    const { method, headers } = request;
    if (request.version !== '1.0') return 505;
    if (!METHODS.includes(method)) return 501;
    const required = headers.get('Require');
    if (required) return rtspResponse(551, { headers: { Unsupported: required } });
    const id = parseSession(headers.get('Session') ?? '')?.id;
    if (id !== undefined && id !== this.#session?.id) return 454;
    if (method === 'OPTIONS') return this.#ok({ Public: METHODS.join(', ') });
    if (method === 'GET_PARAMETER') return request.body.length > 0 ? 451 : this.#ok();

    const target = parseTarget(request.url);
    if (!target) return 400;
    if (method === 'DESCRIBE') return this.#describe(target);
    if (method === 'SETUP') {
      return this.#session && id === undefined ? 455 : await this.#setUp(request, target);
    }
    const session = this.#session;
    if (!session) return 455;
    if (id === undefined || target.path !== session.path) return 454;
    if (method === 'TEARDOWN') {
      this.close();
      return 200;
    }
    if (target.track !== undefined && session.senders.size > 1) return 460;
    if (method === 'PLAY') return (reply) => this.#play(session, target, reply);
    if (session.state === 'ready') return 455;
    session.pause();
    return this.#ok();
  }

  close(): void {
    this.#session?.close();
    this.#session = undefined;
  }

  async #open(path: string): Promise<Broadcast | number> {
    const mount = this.#server.mounts.get(path);
    return mount ? ((await mount.open()) ?? 503) : 404;
  }

  async #describe({ path, track, streamUrl }: Target): Promise<RtspResponse | number> {
    const broadcast = track === undefined ? await this.#open(path) : 404;
    if (typeof broadcast === 'number') return broadcast;
    const headers = { 'Content-Type': 'application/sdp', 'Content-Base': `${streamUrl}/` };
    return rtspResponse(200, { headers, body: broadcast.sdp() });
  }

  async #setUp(request: RtspRequest, target: Target): Promise<RtspResponse | number> {
    const broadcast = await this.#open(target.path);
    if (typeof broadcast === 'number') return broadcast;
    const session = this.#session;
    if (session && (session.state !== 'ready' || session.broadcast !== broadcast)) return 455;
    if (target.track === undefined && broadcast.tracks.length > 1) return 459;
    const index = target.track ?? 0;
    const track = broadcast.tracks[index];
    if (!track) return 404;
    const route = await this.#route(request.headers.get('Transport') ?? '', index);
    if (!route) return 461;
    if (!this.#peer.socket.writable || broadcast.ended) {
      route.close();
      return 503;
    }
    const { clock, warn } = this.#server;
    const owner = { clock, warn, hangUp: this.#peer.hangUp };
    (this.#session ??= new ReaderSession(target.path, broadcast, owner)).setUp(index, track, route);
    const { ssrc } = track.packetizer;
    return this.#ok({ Transport: serializeTransport({ ...route.transport, ssrc }) });
  }

  async #route(offers: string, index: number): Promise<Route | undefined> {
    const { socket, onHeard } = this.#peer;
    const taken = [...(this.#session?.senders ?? [])].flatMap(([other, { route }]) =>
      other === index ? [] : (route.transport.interleaved ?? []),
    );
    for (const offer of parseTransports(offers)) {
      if (offer.multicast || offer.profile || offer.mode === 'record') continue;
      if (offer.protocol === 'udp') {
        if (offer.clientPorts) return udpRoute(socket, offer.clientPorts, onHeard);
        continue;
      }
      const channels = offer.interleaved ?? [2 * index, 2 * index + 1];
      if (channels.some((channel) => taken.includes(channel))) continue;
      return tcpRoute(socket, channels, this.#server.queueBytes);
    }
    return undefined;
  }

  // All in one turn, so that no frame comes between RTP-Info and the packets that it names.
  #play(session: ReaderSession, { streamUrl }: Target, reply: Reply): void {
    if (session.broadcast.ended) {
      reply(503);
      return;
    }
    const info = serializeRtpInfo(session.rtpInfo(streamUrl));
    reply(this.#ok({ Range: 'npt=now-', 'RTP-Info': info }));
    session.play();
  }

  #ok(headers: Record<string, string> = {}): RtspResponse {
    const response = rtspResponse(200, { headers });
    const id = this.#session?.id;
    const timeoutMs = this.#server.sessionTimeoutMs;
    if (id) response.headers.set('Session', serializeSession({ id, timeoutMs }));
    return response;
  }
}
