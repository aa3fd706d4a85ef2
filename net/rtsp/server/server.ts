import { MillraceError } from '../../../core/errors.js';
import type { MediaSource } from '../../../core/media-source.js';
import { choiceOption, integerOption, invalidOption } from '../../../core/options.js';
import { warnOfUnknownOptions } from '../../../core/unknown-options.js';
import { resolveLimits } from '../../../protocols/rtsp/limits.js';
import type { RtspRequest, RtspResponse } from '../../../protocols/rtsp/message.js';
import { identityError, type TlsIdentity } from '../../listener.js';
import { MediaServer, type Serve } from '../../media-server.js';
import { PublisherClaims, Refusal } from '../../publisher-claims.js';
import { withoutSecrets } from '../without-secrets.js';
import type { ServerContext } from './context.js';
import { Mount, type MountReader } from './mount.js';
import type { RtspServerOptions } from './options.js';
import { mountPath } from './paths.js';
import type { RtspPublisherBin } from './publisher-bin.js';

const SCHEMES = ['digest', 'basic'] as const;

/** Events of `RtspServer`. Messages come with their passwords hidden. */
export interface RtspServerEvents {
  /** A publisher has begun. Mount or start its source, or stop it. With no listener, all are refused. */
  publish: [source: RtspPublisherBin, path: string];
  request: [request: RtspRequest];
  response: [response: RtspResponse];
}

/**
 * Plays sources to RTSP clients and takes their streams, over TCP, UDP and TLS.
 *
 * @example
 * ```ts
 * import { Mp4SourceBin, RtspServer } from 'millrace';
 *
 * const server = new RtspServer({ port: 8554 });
 * server.mount('/clip', () => new Mp4SourceBin({ path: 'clip.mp4', realTime: true, loop: true }));
 * await server.listen();
 * ```
 */
export class RtspServer extends MediaServer<RtspServerEvents> {
  readonly #mounts = new Map<string, Mount>();
  readonly #context: ServerContext;
  readonly #tls: TlsIdentity | undefined;

  constructor(options: RtspServerOptions = {}) {
    warnOfUnknownOptions('RtspServerOptions', options, true);
    const {
      tls,
      authorize,
      authSchemes = SCHEMES,
      handlers = {},
      queueBytes = 4 * 1024 * 1024,
    } = options;
    const checked = {
      limits: resolveLimits(options),
      queueBytes: integerOption('queueBytes', queueBytes),
      authSchemes: authSchemes.map((scheme) => choiceOption('authSchemes', scheme, SCHEMES)),
      handlers: new Map(Object.entries(handlers)),
    };
    super(tls ? 'rtsps' : 'rtsp', 8554, options);
    this.#tls = tls;
    const {
      claims = new PublisherClaims((path) =>
        this.#isVacant(path) ? undefined : Refusal.hasSource,
      ),
      nameOf = (path: string) => path,
    } = options.naming ?? {};
    this.#context = {
      ...this.settings,
      ...checked,
      authorize,
      isSecure: !!tls,
      mounts: this.#mounts,
      nameOf,
      claim: (path, claimant) =>
        this.listenerCount('publish') > 0 ? claims.claim(path, claimant) : Refusal.noListener,
      publish: (source, path) => this.emit('publish', source, `/${path}`),
      trace: (message) => {
        if (this.listenerCount(message.type) > 0) this.emit(message.type, withoutSecrets(message));
      },
    };
  }

  /**
   * Offers a source at a path. The first DESCRIBE sets it up, and the first PLAY starts it. A
   * function makes a source for the first reader, which is stopped after the last.
   */
  mount(path: string, source: MediaSource | (() => MediaSource)): void {
    this.checkOpen();
    const key = mountPath(path);
    if (
      typeof source !== 'function' &&
      typeof (source as Partial<MediaSource> | undefined)?.frames !== 'function'
    ) {
      const message =
        'mount takes a source of tracks, or a function that makes one. To serve a plain stream of frames, use gateway.input(name).';
      throw new MillraceError('INVALID_OPTION', message);
    }
    const isPushed = typeof source !== 'function' && source.isPushed;
    // The last publisher's media may still be draining when the next one begins.
    if (this.#mounts.get(key)?.hasEnded || (isPushed && this.#mounts.get(key)?.isPushed))
      this.unmount(key);
    if (this.#mounts.has(key)) throw invalidOption('path', 'one that is not mounted yet', path);
    const mount = new Mount(source, {
      cacheBytes: this.#context.queueBytes / 2,
      warn: (code, message) => this.settings.warn(code, `/${key}: ${message}`),
    });
    this.#mounts.set(key, mount);
    if (!isPushed) return;
    (source as unknown as NodeJS.EventEmitter).once('close', () => {
      if (this.#mounts.get(key) === mount) this.#mounts.delete(key);
    });
  }

  /** Says BYE to a path's readers, and closes the outputs that it took from the source. */
  unmount(path: string): void {
    const key = mountPath(path);
    this.#mounts.get(key)?.close();
    this.#mounts.delete(key);
  }

  /** How many clients are reading a path, or about to. */
  readersOf(path: string): number {
    return this.#mounts.get(mountPath(path))?.readers.size ?? 0;
  }

  /** @internal */
  readerList(path: string): Iterable<MountReader> {
    return this.#mounts.get(mountPath(path))?.readers ?? [];
  }

  /** @internal */
  protected override async prepare(): Promise<Serve> {
    const { Connection } = await import('./connection.js');
    const serve: Serve = (socket) => new Connection(socket, this.#context);
    if (!this.#tls) return serve;
    const { createSecureContext, TLSSocket } = await import('node:tls');
    try {
      const secureContext = createSecureContext({ key: this.#tls.key, cert: this.#tls.cert });
      return (socket) => serve(new TLSSocket(socket, { isServer: true, secureContext }));
    } catch (thrown) {
      throw identityError(thrown);
    }
  }

  /** @internal */
  protected override release(): void {
    for (const path of this.#mounts.keys()) this.unmount(path);
  }

  /** False for a path at which a publisher would replace something. */
  #isVacant(path: string): boolean {
    const mount = this.#mounts.get(path);
    return !mount || mount.hasEnded || mount.isPushed;
  }
}
