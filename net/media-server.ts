import { createServer, type Socket } from 'node:net';
import { systemClock, type Clock } from '../core/clock.js';
import { MillraceError, reportedElsewhere, type Warn, type Warning } from '../core/errors.js';
import { TypedEmitter } from '../core/events.js';
import { durationOption, integerOption } from '../core/options.js';
import { WarningLog } from '../core/warning-log.js';
import { AccessGuard } from './access-guard.js';
import { checkGuardOptions } from './guard-options.js';
import { addressOption, listenAt, originOf } from './listener.js';
import type { PublisherClaims, Refusal } from './publisher-claims.js';

/** Options of any server of media. */
export interface ServerOptions {
  /** The local address. Default: `127.0.0.1`. */
  readonly host?: string | undefined;
  /** 0 is any free port. Default: 8554 for RTSP, 1935 for RTMP. */
  readonly port?: number | undefined;
  /** Further connections are refused. Default: 1,024. */
  readonly maxConnections?: number | undefined;
  /** The same, for those that have not logged in yet. Default: 256. */
  readonly maxAnonymousConnections?: number | undefined;
  /** How long a client may take to send one request, and to log in. Default: 10,000. */
  readonly requestTimeoutMs?: number | undefined;
  /** How long a client may send nothing. Default: 60,000. */
  readonly sessionTimeoutMs?: number | undefined;
  /** Closes the server. */
  readonly signal?: AbortSignal | undefined;
  /** Default: real time. */
  readonly clock?: Clock | undefined;
  /** @internal Default: each path is a stream of this server alone. */
  readonly naming?: StreamNaming | undefined;
  /** @internal Default: one of its own. */
  readonly guard?: AccessGuard | undefined;
}

/** How a gateway makes its servers agree on who publishes what. */
export interface StreamNaming {
  readonly claims: PublisherClaims;
  /** The stream that a path means. The path has no slash at either end. */
  readonly nameOf: (path: string) => string;
}

/** Events of any server of media. */
export interface ServerEvents {
  /** Trouble with one client or one source, which the server survived. */
  warning: [warning: Warning];
}

/** What a server's connections need of it. */
export interface ServerSettings {
  readonly host: string;
  readonly requestTimeoutMs: number;
  readonly sessionTimeoutMs: number;
  readonly clock: Clock;
  readonly guard: AccessGuard;
  readonly warn: Warn;
  readonly warnOfRefusal: (remoteAddress: string, reason: Refusal) => void;
}

export interface Client {
  readonly isAnonymous: boolean;
  /** `isRefused` says that it was never let in. */
  hangUp(isRefused: boolean): void;
}

/** Makes a client of a new socket. */
export type Serve = (socket: Socket) => Client;

/** The base of a server: its port, its limits on connections, and its end. */
export abstract class MediaServer<Events>
  extends TypedEmitter<Events & ServerEvents>
  implements AsyncDisposable
{
  /** @internal */
  protected readonly settings: ServerSettings;
  readonly #listener = createServer({ noDelay: true });
  readonly #clients = new Set<Client>();
  readonly #scheme: string;
  readonly #limits: { readonly maxConnections: number; readonly maxAnonymousConnections: number };
  readonly #signal: AbortSignal | undefined;
  #port: number;
  #listening: Promise<void> | undefined;
  #closed: Promise<void> | undefined;

  /** @internal */
  constructor(scheme: string, usualPort: number, options: ServerOptions & { authorize?: unknown }) {
    super();
    checkGuardOptions(options);
    const { maxConnections = 1024, maxAnonymousConnections = 256, clock = systemClock } = options;
    const { host, port } = addressOption(options.host, options.port ?? usualPort);
    const warnings = new WarningLog();
    this.settings = {
      host,
      clock,
      guard:
        options.guard ??
        new AccessGuard(clock, (warning) =>
          this.emit('warning', { ...warning, path: this.constructor.name }),
        ),
      requestTimeoutMs: durationOption('requestTimeoutMs', options.requestTimeoutMs ?? 10_000),
      sessionTimeoutMs: durationOption(
        'sessionTimeoutMs',
        options.sessionTimeoutMs ?? 60_000,
        1000,
      ),
      warn: (code, message) => {
        const warning = warnings.record(code, message, this.constructor.name, clock.now());
        if (warning) this.emit('warning', warning);
      },
      warnOfRefusal: (remoteAddress, reason) => {
        const message = `Refused a publisher at ${remoteAddress} over ${scheme.toUpperCase()}. ${reason}`;
        // The rate is limited for each reason, so that a frequent one does not hide the others.
        const warning = warnings.record(reason, message, this.constructor.name, clock.now());
        if (warning) this.emit('warning', { ...warning, code: 'PUBLISHER_REFUSED' });
      },
    };
    this.#limits = {
      maxConnections: integerOption('maxConnections', maxConnections),
      maxAnonymousConnections: integerOption('maxAnonymousConnections', maxAnonymousConnections),
    };
    this.#scheme = scheme;
    this.#port = port;
    this.#signal = options.signal;
    this.#listener.on('error', ({ message }) => {
      if (this.#listener.listening) this.settings.warn('CONNECTION_FAILED', message);
    });
    if (this.#signal?.aborted) this.#closed = Promise.resolve();
    else this.#signal?.addEventListener('abort', this.#abort);
  }

  /** The port that it listens on, once `listen()` has resolved. */
  get port(): number {
    return this.#port;
  }

  /** Such as `rtsp://127.0.0.1:8554`. A stream's path goes after it. */
  get url(): string {
    return originOf(this.#scheme, { host: this.settings.host, port: this.#port });
  }

  /** Opens the port. Rejects with `PORT_IN_USE` or `BIND_FAILED`. */
  async listen(): Promise<void> {
    this.checkOpen();
    await (this.#listening ??= this.#bind());
  }

  /** Hangs up on every client, and frees the port. */
  close(): Promise<void> {
    return (this.#closed ??= this.#shutDown());
  }

  /** The same as `close()`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** @internal Runs before the port is opened, and loads the code that only a server needs. */
  protected abstract prepare(): Promise<Serve>;

  /** @internal Runs before the clients are hung up on. */
  protected release?(): void;

  /** @internal */
  protected checkOpen(): void {
    if (this.#closed) throw new MillraceError('ABORTED', 'The server is closed. Make a new one.');
  }

  async #bind(): Promise<void> {
    try {
      const serve = await this.prepare();
      this.#port = await listenAt(this.#listener, this.#scheme, {
        host: this.settings.host,
        port: this.#port,
      });
      this.#listener.on('connection', (socket) => this.#accept(socket, serve));
    } catch (thrown) {
      this.#listening = undefined;
      throw thrown;
    }
  }

  #accept(socket: Socket, serve: Serve): void {
    const client = serve(socket.on('error', () => socket.destroy()));
    const limit = this.#exceededBy(client);
    if (limit)
      this.settings.warn(
        'LIMIT_EXCEEDED',
        `Refused a client over ${limit} (${this.#limits[limit]}).`,
      );
    if (limit || this.#closed) {
      client.hangUp(true);
      return;
    }
    this.#clients.add(client);
    socket.once('close', () => this.#clients.delete(client));
  }

  #exceededBy({ isAnonymous }: Client): 'maxConnections' | 'maxAnonymousConnections' | undefined {
    if (this.#clients.size >= this.#limits.maxConnections) return 'maxConnections';
    const anonymous = isAnonymous ? [...this.#clients].filter((it) => it.isAnonymous).length : 0;
    return anonymous >= this.#limits.maxAnonymousConnections
      ? 'maxAnonymousConnections'
      : undefined;
  }

  async #shutDown(): Promise<void> {
    this.#signal?.removeEventListener('abort', this.#abort);
    this.release?.();
    this.settings.guard.close();
    for (const client of this.#clients) client.hangUp(false);
    await this.#listening?.catch(reportedElsewhere);
    await new Promise((resolve) => this.#listener.close(resolve));
  }

  readonly #abort = (): void => void this.close();
}
