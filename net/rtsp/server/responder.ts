import {
  rtspResponse,
  type RtspRequest,
  type RtspResponse,
} from '../../../protocols/rtsp/message.js';
import { serializeRtpInfo } from '../../../protocols/rtsp/rtp-info.js';
import { parseSession, serializeSession } from '../../../protocols/rtsp/session.js';
import { serializeTransport } from '../../../protocols/rtsp/transport.js';
import { Refusal } from '../../publisher-claims.js';
import { announcedTracks } from './announcement.js';
import type { Broadcast } from './broadcast.js';
import type { Peer, ServerContext } from './context.js';
import { unmapped } from '../../access.js';
import { AuthorizationGate } from './gate.js';
import type { Mount, MountReader } from './mount.js';
import { parseTarget, type Target } from './paths.js';
import { PublisherSession } from './publisher-session.js';
import { ReaderSession } from './reader-session.js';
import { chooseRoute } from './routes.js';

const METHODS =
  'OPTIONS DESCRIBE ANNOUNCE SETUP PLAY RECORD PAUSE GET_PARAMETER SET_PARAMETER TEARDOWN'.split(
    ' ',
  );

/** Sends a status alone, or a whole response. */
export type Reply = (answer: number | RtspResponse) => void;
/** A reply, or a function for when the reply and what follows must be sent in the same tick. */
type Outcome = RtspResponse | number | ((reply: Reply) => void);

/** Answers the requests of one connection. Its session is known to no other connection. */
export class Responder {
  readonly authorization: AuthorizationGate;
  readonly #server: ServerContext;
  readonly #peer: Peer;
  readonly #reader: MountReader;
  readonly #remoteAddress: string;
  #session: ReaderSession | PublisherSession | undefined;
  #mount: Mount | undefined;
  /** The id of a session that a handler has made. */
  #handlerSession: string | undefined;

  constructor(server: ServerContext, peer: Peer) {
    this.#server = server;
    this.#peer = peer;
    const remoteAddress = unmapped(peer.socket.remoteAddress);
    this.#reader = { protocol: 'rtsp', remoteAddress, since: Date.now(), end: peer.hangUp };
    this.#remoteAddress = unmapped(peer.socket.remoteAddress);
    this.authorization = new AuthorizationGate(server, this.#remoteAddress);
  }

  /** True while a publisher's source has not been started. */
  get isUnstarted(): boolean {
    return this.#session instanceof PublisherSession && !this.#session.isStarted;
  }

  async answer(request: RtspRequest, reply: Reply): Promise<void> {
    const outcome = await this.#decide(request);
    if (typeof outcome === 'function') outcome(reply);
    else reply(outcome);
  }

  receive(channel: number, data: Buffer): void {
    if (this.#session instanceof PublisherSession) this.#session.receive(channel, data);
  }

  close(): void {
    this.#session?.close();
    this.#mount?.release(this.#reader);
    this.#session = this.#mount = undefined;
  }

  async #decide(request: RtspRequest): Promise<Outcome> {
    const { method, headers } = request;
    const { handlers } = this.#server;
    if (request.version !== '1.0') return 505;
    if (!METHODS.includes(method) && !handlers.has(method)) return 501;
    const id = parseSession(headers.get('Session') ?? '')?.id;
    if (id !== undefined && id !== this.#session?.id && id !== this.#handlerSession) return 454;
    const asked = parseTarget(request.url);
    const target = asked && { ...asked, path: this.#server.nameOf(asked.path) };
    const session = this.#session;
    // A request within a session is about the session's stream, which is already authorized.
    const isInSession = session && method !== 'DESCRIBE' && method !== 'ANNOUNCE';
    const path = isInSession ? session.path : target?.path;
    if (!isInSession && method !== 'OPTIONS') {
      const refusal = await this.authorization.check(
        request,
        method === 'ANNOUNCE' ? 'publish' : 'read',
        path ?? '',
      );
      if (refusal) return refusal;
    }
    const client = {
      path: path === undefined ? path : `/${path}`,
      remoteAddress: this.#remoteAddress,
    };
    const taken = await handlers.get(method)?.(request, client);
    if (taken) {
      this.#handlerSession =
        parseSession(taken.headers.get('Session') ?? '')?.id ?? this.#handlerSession;
      return taken;
    }
    if (!this.#peer.socket.writable) return 503;

    const required = headers.get('Require');
    if (required) return rtspResponse(551, { headers: { Unsupported: required } });
    if (method === 'OPTIONS')
      return this.#ok({ Public: [...new Set([...METHODS, ...handlers.keys()])].join(', ') });
    if (method.endsWith('_PARAMETER')) return request.body.length > 0 ? 451 : this.#ok();
    if (!METHODS.includes(method)) return 501;
    if (!target) return 400;
    if (method === 'DESCRIBE') return this.#describe(target);
    if (method === 'ANNOUNCE') return session ? 455 : this.#announce(request, target);
    if (method === 'SETUP') {
      if (session instanceof PublisherSession) return this.#setUpPublisher(request, session);
      return session && id === undefined ? 455 : this.#setUpReader(request, target, session);
    }
    if (!session) return 455;
    if (id === undefined) return 454;
    return this.#control(method, session, target);
  }

  #control(method: string, session: ReaderSession | PublisherSession, target: Target): Outcome {
    if (session instanceof ReaderSession && target.path !== session.path) return 454;
    if (method === 'TEARDOWN') {
      this.close();
      return 200;
    }
    if (session instanceof PublisherSession) {
      if (method === 'PLAY' || session.routes.size === 0) return 455;
      if (method === 'RECORD') session.record();
      else if (session.state === 'ready') return 455;
      else session.state = 'paused';
      return this.#ok();
    }
    if (target.track !== undefined && session.senders.size > 1) return 460;
    if (method === 'PLAY') return (reply) => this.#play(session, target, reply);
    if (method === 'RECORD' || session.state === 'ready') return 455;
    session.pause();
    return this.#ok();
  }

  async #open(path: string): Promise<Broadcast | number> {
    const mount = this.#server.mounts.get(path);
    if (!mount) return 404;
    if (mount !== this.#mount) {
      if (this.#session) return 455;
      this.#mount?.release(this.#reader);
    }
    this.#mount = mount;
    return (await mount.open(this.#reader)) ?? 503;
  }

  async #describe({ path, track, streamUrl }: Target): Promise<Outcome> {
    const broadcast = track === undefined ? await this.#open(path) : 404;
    if (typeof broadcast === 'number') return broadcast;
    const headers = { 'Content-Type': 'application/sdp', 'Content-Base': `${streamUrl}/` };
    return rtspResponse(200, { headers, body: broadcast.sdp() });
  }

  #announce({ url, body }: RtspRequest, { path }: Target): Outcome {
    const tracks = announcedTracks(body.toString(), url);
    if (!tracks) return this.#refuse(400, Refusal.badSdp);
    const session = new PublisherSession(path, tracks, this.#server, this.#peer);
    const refusal = session.claim();
    if (refusal) return this.#refuse(refusal === Refusal.noListener ? 405 : 403, refusal);
    this.#session = session;
    return 200;
  }

  /** The reason goes into the status line, which is all that most clients show. */
  #refuse(status: number, reason: Refusal): RtspResponse {
    this.#server.warnOfRefusal(this.#remoteAddress, reason);
    return rtspResponse(status, { reason });
  }

  async #setUpPublisher(
    { url, headers }: RtspRequest,
    session: PublisherSession,
  ): Promise<Outcome> {
    if (session.state !== 'ready') return 455;
    const track = session.trackAt(url);
    if (!track) return 404;
    const others = [...session.routes.values()];
    const route = await chooseRoute(
      headers.get('Transport') ?? '',
      track.index,
      others,
      this.#server,
      this.#peer,
    );
    if (!route) return 461;
    if (session !== this.#session) {
      route.close();
      return 503;
    }
    session.routes.set(track, route);
    return this.#ok({ Transport: serializeTransport({ ...route.transport, mode: 'record' }) });
  }

  async #setUpReader(
    { headers }: RtspRequest,
    target: Target,
    session: ReaderSession | undefined,
  ): Promise<Outcome> {
    const offers = headers.get('Transport') ?? '';
    if (/mode\s*=\s*"?record/i.test(offers) || (session && session.path !== target.path))
      return 455;
    const broadcast = await this.#open(target.path);
    if (typeof broadcast === 'number') return broadcast;
    if (session && (session.state !== 'ready' || session.broadcast !== broadcast)) return 455;
    if (target.track === undefined && broadcast.tracks.length > 1) return 459;
    const index = target.track ?? 0;
    const track = broadcast.tracks[index];
    if (!track) return 404;
    const others = [...(session?.routes ?? [])].flatMap(([other, it]) =>
      other === index ? [] : it,
    );
    const route = await chooseRoute(offers, index, others, this.#server, this.#peer);
    if (!route) return 461;
    if (!this.#peer.socket.writable || broadcast.ended) {
      route.close();
      return 503;
    }
    const { clock, warn, queueBytes } = this.#server;
    this.#session =
      session ??
      new ReaderSession(target.path, broadcast, {
        clock,
        warn,
        queueBytes,
        hangUp: this.#peer.hangUp,
      });
    this.#session.setUp(index, track, route);
    return this.#ok({
      Transport: serializeTransport({ ...route.transport, ssrc: track.packetizer.ssrc }),
    });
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
