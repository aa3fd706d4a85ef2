import { once } from 'node:events';
import { createServer, isIPv6, type AddressInfo, type Server, type Socket } from 'node:net';
import { createSecureContext, TLSSocket, type SecureContext } from 'node:tls';
import { systemClock, type Clock } from '../core/clock.js';
import { MillraceError, systemCode, toMillraceError } from '../core/errors.js';
import { TypedEmitter } from '../core/events.js';
import { choiceOption, integerOption, invalidOption } from '../core/options.js';
import type { RtcpPacket } from '../protocols/rtcp/packet.js';
import { parseRtcpPackets } from '../protocols/rtcp/parse.js';
import type { RtspMessage, RtspRequest, RtspResponse } from '../protocols/rtsp/message.js';
import { RtspParser } from '../protocols/rtsp/parser.js';
import type { CameraConnection, CameraScript } from './camera-script.js';
import { CameraSession } from './camera-session.js';

/** What a `$` frame can hold, less the RTP header. */
const MAX_PAYLOAD_BYTES = 0xffff - 12;

/** Options of `ScriptedCamera`. */
export interface ScriptedCameraOptions extends CameraScript {
  /** Default: `127.0.0.1`. */
  readonly host?: string | undefined;
  /** Default: any free port. */
  readonly port?: number | undefined;
  /** A key and a certificate in PEM, for `rtsps://`. */
  readonly tls?: { readonly key: string | Buffer; readonly cert: string | Buffer } | undefined;
  /** Changes the script for one connection. It may also keep state for that connection's hooks. */
  readonly eachConnection?: (index: number) => Partial<CameraScript> | undefined;
  /** Paces `real-time`. Default: real time. */
  readonly clock?: Clock | undefined;
  /** Closes the camera when it aborts. */
  readonly signal?: AbortSignal | undefined;
}

/** Events of `ScriptedCamera`. */
export interface ScriptedCameraEvents {
  connection: [connection: CameraConnection];
  /** Fires on arrival, before the request is answered. */
  request: [request: RtspRequest, connection: CameraConnection];
  /** A hook threw, or the client sent what is not RTSP. The connection is dropped. */
  error: [error: MillraceError];
}

/**
 * An RTSP camera for tests. It is correct, and answers under any path, until its script says
 * otherwise. It keeps all that it receives.
 *
 * @example
 * ```ts
 * import { RecordPipeline } from 'millrace';
 * import { sampleClip, ScriptedCamera } from 'millrace/testing';
 *
 * await using camera = await ScriptedCamera.start({ tracks: [sampleClip().video] });
 * const source = camera.url;
 * await new RecordPipeline({ source, path: 'clip.mp4', onConnectionClosed: 'end' }).run();
 * ```
 */
export class ScriptedCamera extends TypedEmitter<ScriptedCameraEvents> implements AsyncDisposable {
  readonly #options: ScriptedCameraOptions;
  readonly #host: string;
  readonly #tls: SecureContext | undefined;
  readonly #connections: CameraConnection[] = [];
  readonly #requests: RtspRequest[] = [];
  readonly #responses: RtspResponse[] = [];
  readonly #rtcp: RtcpPacket[] = [];
  /** Each open socket, and when all that it owns is free. */
  readonly #open = new Map<Socket, Promise<void>>();
  readonly #waiters = new Set<() => void>();
  readonly #abort = (): void => void this.close();
  #server: Server | undefined;
  #port: number;

  private constructor(options: ScriptedCameraOptions) {
    super();
    this.#options = checkScript(options);
    this.#host = options.host ?? '127.0.0.1';
    if (!this.#host) throw invalidOption('host', 'a local address', this.#host);
    this.#port = integerOption('port', options.port ?? 0, 0, 0xffff);
    this.#tls = options.tls && createSecureContext(options.tls);
  }

  /** Makes a camera, and resolves once it listens. */
  static async start(options: ScriptedCameraOptions): Promise<ScriptedCamera> {
    const camera = new ScriptedCamera(options);
    await camera.listen();
    return camera;
  }

  get port(): number {
    return this.#port;
  }

  /** Its address, with no login in it. */
  get url(): string {
    const host = isIPv6(this.#host) ? `[${this.#host}]` : this.#host;
    return `${this.#tls ? 'rtsps' : 'rtsp'}://${host}:${this.#port}/live`;
  }

  /** Every connection so far, the closed ones too. */
  get connections(): readonly CameraConnection[] {
    return this.#connections;
  }

  /** Every request so far. */
  get requests(): readonly RtspRequest[] {
    return this.#requests;
  }

  /** What clients answered to requests that the script wrote. */
  get responses(): readonly RtspResponse[] {
    return this.#responses;
  }

  /** Every RTCP packet that clients sent, over TCP or UDP. */
  get rtcp(): readonly RtcpPacket[] {
    return this.#rtcp;
  }

  /**
   * Resolves to the condition's first truthy value. It is asked now, and whenever something is
   * received or a connection opens, finishes or closes.
   */
  async until<T>(condition: () => T): Promise<NonNullable<T>> {
    for (;;) {
      const value = condition();
      if (value) return value;
      await new Promise<void>((resolve) => this.#waiters.add(resolve));
    }
  }

  /** Listens again after `close()`, on the same port. */
  async listen(): Promise<void> {
    if (this.#server) return;
    const { signal } = this.#options;
    const server = createServer({ noDelay: true }, (tcp) => this.#accept(tcp));
    try {
      await once(server.listen(this.#port, this.#host), 'listening');
    } catch (cause) {
      const message = `${toMillraceError(cause).message}. Choose another host or port.`;
      throw systemCode(cause) === 'EADDRINUSE'
        ? new MillraceError('PORT_IN_USE', message, { cause })
        : new MillraceError('BIND_FAILED', message, { cause });
    }
    this.#server = server;
    this.#port = (server.address() as AddressInfo).port;
    signal?.addEventListener('abort', this.#abort);
    if (!signal?.aborted) return;
    await this.close();
    throw new MillraceError('ABORTED', 'Aborted by its signal.', { cause: signal.reason });
  }

  /** Stops listening, and drops every connection. */
  async close(): Promise<void> {
    this.#options.signal?.removeEventListener('abort', this.#abort);
    this.#server?.close();
    this.#server = undefined;
    for (const socket of this.#open.keys()) socket.destroy();
    await Promise.all(this.#open.values());
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #accept(tcp: Socket): void {
    const secureContext = this.#tls;
    const socket = secureContext ? new TLSSocket(tcp, { isServer: true, secureContext }) : tcp;
    // A client may leave in any way that it likes.
    socket.on('error', () => socket.destroy());
    const onError = (thrown: unknown): void => {
      socket.destroy();
      process.nextTick(() => this.emit('error', toMillraceError(thrown)));
    };
    try {
      const index = this.#connections.length;
      const session = new CameraSession({
        index,
        script: checkScript({ ...this.#options, ...this.#options.eachConnection?.(index) }),
        clock: this.#options.clock ?? systemClock,
        socket,
        tcp,
        onRtcp: (data) => this.#receiveRtcp(data),
        onFinish: () => this.#notify(),
        onError,
      });
      this.#read(socket, session, onError);
      this.#connections.push(session);
      this.emit('connection', session);
      this.#notify();
    } catch (thrown) {
      onError(thrown);
    }
  }

  #read(socket: Socket, session: CameraSession, onError: (thrown: unknown) => void): void {
    const onMessage = (message: RtspMessage): void => this.#receive(message, session);
    const parser = new RtspParser({ strict: true, onMessage });
    socket.on('data', (data) => {
      try {
        parser.push(data);
      } catch (thrown) {
        onError(thrown);
      }
    });
    const closed = new Promise((resolve) => socket.once('close', resolve));
    const released = closed.then(async () => {
      await session.release();
      this.#open.delete(socket);
      this.#notify();
    });
    this.#open.set(socket, released);
  }

  #receive(message: RtspMessage, session: CameraSession): void {
    if (message.type === 'data') {
      this.#receiveRtcp(message.data);
    } else if (message.type === 'response') {
      this.#responses.push(message);
    } else {
      this.#requests.push(message);
      this.emit('request', message, session);
      session.receive(message);
    }
    this.#notify();
  }

  #receiveRtcp(data: Buffer): void {
    this.#rtcp.push(...parseRtcpPackets(data));
    this.#notify();
  }

  #notify(): void {
    for (const wake of this.#waiters) wake();
    this.#waiters.clear();
  }
}

function checkScript<T extends CameraScript>(script: T): T {
  const { tracks, pace = 'fast', ending = 'bye-and-close', maxPayloadBytes } = script;
  if (!Array.isArray(tracks) || tracks.length === 0) {
    throw invalidOption('tracks', 'an array of one track or more', tracks);
  }
  choiceOption('pace', pace, ['fast', 'real-time']);
  choiceOption('ending', ending, ['bye-and-close', 'bye', 'close', 'silence']);
  if (maxPayloadBytes !== undefined) {
    integerOption('maxPayloadBytes', maxPayloadBytes, 1, MAX_PAYLOAD_BYTES);
  }
  return script;
}
