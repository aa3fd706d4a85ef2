import { randomBytes } from 'node:crypto';
import type { Socket } from 'node:net';
import type { Clock } from '../core/clock.js';
import { SerialQueue } from '../core/serial-queue.js';
import type { RtspRequest } from '../protocols/rtsp/message.js';
import { serializeSdp } from '../protocols/sdp/serialize.js';
import type { CameraConnection, CameraResponse, CameraScript } from './camera-script.js';
import { CameraWire } from './camera-wire.js';
import { LoginGuard } from './login-guard.js';
import { Playback } from './playback.js';
import { TrackSender } from './track-sender.js';
import { openUdpRoute, type UdpRoute } from './udp-route.js';

const METHODS = 'OPTIONS, DESCRIBE, SETUP, PLAY, PAUSE, GET_PARAMETER, SET_PARAMETER, TEARDOWN';

export interface SessionSetup {
  readonly index: number;
  readonly script: CameraScript;
  readonly clock: Clock;
  /** The socket that RTSP is spoken on, and the one beneath it. They differ with TLS. */
  readonly socket: Socket;
  readonly tcp: Socket;
  readonly onRtcp: (data: Buffer) => void;
  readonly onFinish: () => void;
  readonly onError: (thrown: unknown) => void;
}

/** A default response, and what the camera does if it still says "OK" after the script's hook. */
type Answer = Partial<CameraResponse> & { readonly act?: (final: CameraResponse) => void };

/** The RTSP state of one connection to a `ScriptedCamera`. */
export class CameraSession implements CameraConnection {
  readonly index: number;
  transport: 'tcp' | 'udp' | undefined;
  finished = false;
  readonly #setup: SessionSetup;
  readonly #wire: CameraWire;
  readonly #guard: LoginGuard | undefined;
  readonly #senders: TrackSender[];
  readonly #playback: Playback;
  readonly #udpRoutes: UdpRoute[] = [];
  readonly #id = randomBytes(6).toString('hex');
  readonly #trackUrls = new Map<TrackSender, string>();
  readonly #answers = new SerialQueue();
  #silent = false;

  constructor(setup: SessionSetup) {
    const { script } = setup;
    this.index = setup.index;
    this.#setup = setup;
    this.#wire = new CameraWire(setup.socket, script.bytes);
    this.#guard = script.login && new LoginGuard(script.login);
    this.#senders = script.tracks.map(
      (track, index) => new TrackSender(script, track, index, this),
    );
    this.#playback = new Playback({
      senders: this.#senders,
      clock: script.pace === 'real-time' ? setup.clock : undefined,
      room: () => this.#wire.room(),
      onEnd: () => this.#finish(),
    });
  }

  get closed(): boolean {
    return this.#setup.socket.closed;
  }

  write(data: Buffer | string): void {
    this.#wire.write(Buffer.from(data));
  }

  async play(): Promise<void> {
    if (this.#silent || this.#trackUrls.size === 0) return;
    await this.#playback.play().catch(this.#setup.onError);
  }

  pause(): void {
    this.#playback.pause();
  }

  hang(): void {
    this.#silent = true;
    this.#wire.mute();
    this.#stopMedia();
  }

  renewNonce(): void {
    this.#guard?.renewNonce();
  }

  close(): void {
    this.hang();
    void this.#wire.end();
  }

  reset(): void {
    this.hang();
    if (!this.#setup.tcp.destroyed) this.#setup.tcp.resetAndDestroy();
    this.#setup.socket.destroy();
  }

  /** Answers in the order of arrival, however long a hook takes. */
  receive(request: RtspRequest): void {
    this.#answers.run(() => this.#answer(request)).catch(this.#setup.onError);
  }

  /** Frees the ports, once the socket has closed. */
  async release(): Promise<void> {
    this.hang();
    await Promise.all(this.#udpRoutes.splice(0).map((route) => route.close()));
  }

  async #answer(request: RtspRequest): Promise<void> {
    if (this.#silent) return;
    const { act, headers, ...rest } = await this.#decide(request);
    const CSeq = request.headers.get('CSeq');
    const response = { status: 200, body: '', ...rest, headers: { CSeq, ...headers } };
    const instead = await this.#setup.script.respond?.(request, response, this);
    if (instead === undefined) this.#wire.writeResponse(response);
    else if (instead !== null) this.write(instead);
    if (response.status < 300) act?.(response);
  }

  async #decide(request: RtspRequest): Promise<Answer> {
    const { method, url, headers } = request;
    const challenges = this.#guard?.check(method, url, headers.get('Authorization'));
    if (challenges) return { status: 401, headers: { 'WWW-Authenticate': challenges } };
    const session = headers.get('Session')?.split(';')[0];
    const hasSession = this.#trackUrls.size > 0 && session === this.#id;
    const needsSession = ['PLAY', 'PAUSE', 'TEARDOWN'].includes(method);
    if (!hasSession && (needsSession || session !== undefined)) return { status: 454 };
    const echo = { Session: session };

    switch (method) {
      case 'OPTIONS':
        return { headers: { ...echo, Public: METHODS } };
      case 'DESCRIBE':
        return this.#describe(url);
      case 'SETUP':
        return this.#setUp(url, headers.get('Transport') ?? '');
      case 'PLAY':
        return this.#startPlaying(headers.get('Range') ?? '');
      case 'PAUSE':
        return { headers: echo, act: () => this.pause() };
      case 'TEARDOWN':
        return { headers: echo, act: () => this.#stopMedia() };
      case 'GET_PARAMETER':
      case 'SET_PARAMETER':
        return { headers: echo };
      default:
        return { status: 501 };
    }
  }

  #describe(url: string): Answer {
    const tracks = this.#senders.map((it) => ({ ...it.format, controlUrl: `trackID=${it.index}` }));
    const text = serializeSdp({ name: 'ScriptedCamera', range: 'npt=0-', tracks });
    return {
      headers: { 'Content-Base': `${url}/`, 'Content-Type': 'application/sdp' },
      body: this.#setup.script.sdp?.(text, this) ?? text,
    };
  }

  async #setUp(url: string, transport: string): Promise<Answer> {
    // The script may have removed a single track's control URL from the SDP.
    const named = /trackID=(\d+)$/.exec(url)?.[1] ?? (this.#senders.length === 1 ? 0 : -1);
    const sender = this.#senders[Number(named)];
    if (!sender) return { status: 404 };
    const [asked = ''] = transport.split(',');
    const ssrc = `ssrc=${sender.ssrc.toString(16).toUpperCase().padStart(8, '0')}`;
    const agree = (Transport: string, route: (final: string) => TrackSender['route']): Answer => ({
      headers: { Transport, Session: `${this.#id};timeout=60` },
      act: (final) => {
        this.#trackUrls.set(sender, url);
        sender.route = route(String(final.headers.Transport));
        this.transport = sender.route?.room ? 'udp' : 'tcp';
      },
    });

    if (asked.startsWith('RTP/AVP/TCP')) {
      const channels = pair(asked, 'interleaved') ?? [2 * sender.index, 2 * sender.index + 1];
      return agree(`RTP/AVP/TCP;unicast;interleaved=${channels.join('-')};${ssrc}`, (final) => {
        const [rtp, rtcp] = pair(final, 'interleaved') ?? channels;
        return {
          rtp: (data, at) => this.#wire.writeFrame(rtp, data, at),
          rtcp: (data) => this.#wire.writeFrame(rtcp, data),
        };
      });
    }
    const clientPorts = pair(asked, 'client_port');
    const { localAddress: host, remoteAddress: clientAddress } = this.#setup.socket;
    if (!clientPorts || !host || !clientAddress) return { status: 461 };
    const { onRtcp, script } = this.#setup;
    const gentle = script.pace !== 'real-time';
    const route = await openUdpRoute({ host, clientAddress, clientPorts, gentle, onRtcp });
    this.#udpRoutes.push(route);
    if (this.closed) await this.release();
    const ports = `client_port=${clientPorts.join('-')};server_port=${route.port}-${route.port + 1}`;
    return agree(`RTP/AVP;unicast;${ports};${ssrc}`, () => route);
  }

  #startPlaying(range: string): Answer {
    // As with a live camera, a start of 0 means "from where you are".
    const startMs = 1000 * Number(/^npt=([\d.]+)-/.exec(range)?.[1]);
    if (startMs > 0) {
      this.#playback.seek(startMs);
      this.finished = false;
    }
    const { positionMs } = this.#playback;
    const tracks = [...this.#trackUrls].map(([it, url]) => `url=${url};${it.rtpInfo(positionMs)}`);
    const Range = `npt=${(Math.max(positionMs, 0) / 1000).toFixed(3)}-`;
    return {
      headers: { Session: this.#id, Range, 'RTP-Info': tracks.join(',') },
      act: () => void this.play(),
    };
  }

  #stopMedia(): void {
    this.pause();
    this.#trackUrls.clear();
    for (const sender of this.#senders) sender.route = undefined;
  }

  #finish(): void {
    if (this.finished) return;
    this.finished = true;
    const { ending = 'bye-and-close' } = this.#setup.script;
    if (ending.startsWith('bye')) for (const sender of this.#trackUrls.keys()) sender.sendBye();
    // Queued, so that a reply under way (PLAY's, where media comes before it) is not cut off.
    if (ending.endsWith('close')) void this.#answers.run(() => this.close());
    this.#setup.onFinish();
  }
}

/** Reads `name=4-5` or `name=4` from a Transport header. */
function pair(transport: string, name: string): [number, number] | undefined {
  const [, first, second] = new RegExp(`${name} *= *(\\d+)(?:-(\\d+))?`, 'i').exec(transport) ?? [];
  return first === undefined ? undefined : [Number(first), Number(second ?? Number(first) + 1)];
}
