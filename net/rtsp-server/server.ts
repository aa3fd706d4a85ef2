import { once } from 'node:events';
import { createServer, isIPv6, type AddressInfo, type Socket } from 'node:net';
import { MillraceError, systemCode, toMillraceError, type Warning } from '../../core/errors.js';
import { TypedEmitter } from '../../core/events.js';
import type { MediaSource } from '../../core/media-source.js';
import { invalidOption } from '../../core/options.js';
import { WarningLog } from '../../core/warning-log.js';
import { Connection } from './connection.js';
import { Mount } from './mount.js';
import { readOptions, type RtspServerOptions } from './options.js';
import { mountPath } from './paths.js';
import type { ServerContext } from './responder.js';

export type { RtspServerOptions } from './options.js';

/** Events of `RtspServer`. */
export interface RtspServerEvents {
  /** Trouble with one client or one source, which the server survived. */
  warning: [warning: Warning];
}

/** Plays sources to RTSP clients, over TCP and UDP. */
export class RtspServer extends TypedEmitter<RtspServerEvents> implements AsyncDisposable {
  readonly #listener = createServer({ noDelay: true }, (socket) => this.#accept(socket));
  readonly #mounts = new Map<string, Mount>();
  readonly #connections = new Set<Connection>();
  readonly #warnings = new WarningLog();
  readonly #context: ServerContext;
  readonly #signal: AbortSignal | undefined;
  #port: number;
  #listening: Promise<void> | undefined;
  #closed: Promise<void> | undefined;

  constructor(options: RtspServerOptions = {}) {
    super();
    this.#context = { ...readOptions(options), mounts: this.#mounts, warn: this.#warn };
    this.#port = this.#context.port;
    this.#signal = options.signal;
    if (this.#signal?.aborted) this.#abort();
    else this.#signal?.addEventListener('abort', this.#abort);
  }

  /** The port that it listens on, once `listen()` has resolved. */
  get port(): number {
    return this.#port;
  }

  /** Such as `rtsp://127.0.0.1:8554`. A mount's path goes after it. */
  get url(): string {
    const { host } = this.#context;
    return `rtsp://${isIPv6(host) ? `[${host}]` : host}:${this.#port}`;
  }

  /** Opens the port. Rejects with `PORT_IN_USE` or `BIND_FAILED`. */
  async listen(): Promise<void> {
    this.#checkOpen();
    await (this.#listening ??= this.#bind());
  }

  /** Offers a source at a path. The first DESCRIBE sets it up, and the first PLAY starts it. */
  mount(path: string, source: MediaSource): void {
    this.#checkOpen();
    const key = mountPath(path);
    if (this.#mounts.has(key)) throw invalidOption('path', 'one that is not mounted yet', path);
    const cacheBytes = this.#context.queueBytes / 2;
    const warn = (code: string, message: string): void => this.#warn(code, `/${key}: ${message}`);
    this.#mounts.set(key, new Mount(source, { cacheBytes, warn }));
  }

  /** Says BYE to a path's readers, and closes the outputs that it took from the source. */
  unmount(path: string): void {
    const key = mountPath(path);
    this.#mounts.get(key)?.close();
    this.#mounts.delete(key);
  }

  /** Unmounts everything, hangs up on every client and frees the port. */
  close(): Promise<void> {
    return (this.#closed ??= this.#shutDown());
  }

  /** The same as `close()`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #bind(): Promise<void> {
    const { host, port } = this.#context;
    try {
      await once(this.#listener.listen({ host, port }), 'listening');
    } catch (cause) {
      this.#listening = undefined;
      throw new MillraceError(
        systemCode(cause) === 'EADDRINUSE' ? 'PORT_IN_USE' : 'BIND_FAILED',
        `Cannot listen at ${this.url} (${toMillraceError(cause).message}). ` +
          'Choose another port, or another address of this computer.',
        { cause },
      );
    }
    this.#port = (this.#listener.address() as AddressInfo).port;
    this.#listener.on('error', ({ message }) => this.#warn('CONNECTION_FAILED', message));
  }

  #accept(socket: Socket): void {
    const { maxConnections } = this.#context;
    const connection = new Connection(socket, this.#context);
    if (this.#closed) {
      connection.close(503);
      return;
    }
    if (this.#connections.size >= maxConnections) {
      this.#warn('LIMIT_EXCEEDED', `Refused a client over maxConnections (${maxConnections}).`);
      connection.close(503);
      return;
    }
    this.#connections.add(connection);
    socket.once('close', () => this.#connections.delete(connection));
  }

  async #shutDown(): Promise<void> {
    this.#signal?.removeEventListener('abort', this.#abort);
    for (const path of this.#mounts.keys()) this.unmount(path);
    for (const connection of this.#connections) connection.close();
    await this.#listening?.catch(() => undefined);
    await new Promise((resolve) => this.#listener.close(resolve));
  }

  #checkOpen(): void {
    if (this.#closed) throw new MillraceError('ABORTED', 'The server is closed. Make a new one.');
  }

  readonly #abort = (): void => void this.close();

  readonly #warn = (code: string, message: string): void => {
    const warning = this.#warnings.record(code, message, 'RtspServer', this.#context.clock.now());
    if (warning) this.emit('warning', warning);
  };
}
