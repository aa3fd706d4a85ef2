import { integerOption } from '../../core/options.js';
import { isLoopback } from '../listener.js';
import { MediaServer, type Serve, type ServerOptions } from '../media-server.js';
import type { RtmpContext, RtmpPublisher } from './connection.js';
import type { RtmpSourceBin } from './source-bin.js';

/** Options of `RtmpServer`. */
export interface RtmpServerOptions extends ServerOptions {
  /** Checks a stream key before any media is taken. Default: all pass on loopback, and none elsewhere. */
  readonly authorize?: ((publisher: RtmpPublisher) => boolean | Promise<boolean>) | undefined;
  /** Default: 16 MiB. */
  readonly maxMessageBytes?: number | undefined;
  /** On one connection. Default: 64. */
  readonly maxChunkStreams?: number | undefined;
}

/** Events of `RtmpServer`. */
export interface RtmpServerEvents {
  /** A publisher has been accepted. Start its source, or stop it. */
  publish: [source: RtmpSourceBin, publisher: RtmpPublisher];
}

/** Takes what OBS and ffmpeg push, and gives each publisher as a source. */
export class RtmpServer extends MediaServer<RtmpServerEvents> {
  readonly #context: RtmpContext;
  readonly #authorize: NonNullable<RtmpServerOptions['authorize']>;
  readonly #live = new Set<string>();

  constructor(options: RtmpServerOptions = {}) {
    const limits = {
      maxMessageBytes: integerOption(
        'maxMessageBytes',
        options.maxMessageBytes ?? 2 ** 24,
        1,
        2 ** 24,
      ),
      maxChunkStreams: integerOption('maxChunkStreams', options.maxChunkStreams ?? 64),
    };
    super('rtmp', 1935, options);
    this.#authorize = options.authorize ?? (() => isLoopback(this.settings.host));
    this.#context = {
      ...this.settings,
      limits,
      admit: (publisher) => this.#admit(publisher),
      publish: (source, publisher) => this.emit('publish', source, publisher),
    };
  }

  /** @internal */
  protected override async prepare(): Promise<Serve> {
    const { RtmpConnection } = await import('./connection.js');
    return (socket) => new RtmpConnection(socket, this.#context);
  }

  async #admit(publisher: RtmpPublisher): Promise<string | (() => void)> {
    const name = `${publisher.app}/${publisher.key}`;
    const isAllowed = this.listenerCount('publish') > 0 && (await this.#authorize(publisher));
    if (isAllowed && !this.#live.has(name)) {
      this.#live.add(name);
      return () => this.#live.delete(name);
    }
    // The key is a secret, so the warning does not name it.
    const reason = isAllowed
      ? 'That stream is already live.'
      : 'The stream key or login was refused.';
    this.settings.warn(
      'PUBLISHER_REFUSED',
      `Refused a publisher at ${publisher.remoteAddress}. ${reason}`,
    );
    return reason;
  }
}
