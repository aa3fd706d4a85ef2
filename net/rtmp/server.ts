import { integerOption } from '../../core/options.js';
import { warnOfUnknownOptions } from '../../core/unknown-options.js';
import { isAllowedByDefault } from '../access.js';
import { MediaServer, type Serve, type ServerOptions } from '../media-server.js';
import { PublisherClaims, Refusal } from '../publisher-claims.js';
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

/** @internal The app and the key, as the path of a URL. */
export function pathOf({ app, key }: RtmpPublisher): string {
  return key ? `${app}/${key}` : app;
}

/** Takes what OBS and ffmpeg push, and gives each publisher as a source. */
export class RtmpServer extends MediaServer<RtmpServerEvents> {
  readonly #context: RtmpContext;
  readonly #authorize: RtmpServerOptions['authorize'];

  constructor(options: RtmpServerOptions = {}) {
    warnOfUnknownOptions('RtmpServerOptions', options, true);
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
    this.#authorize = options.authorize;
    const { claims = new PublisherClaims(), nameOf = (path: string) => path } =
      options.naming ?? {};
    this.#context = {
      ...this.settings,
      limits,
      refusalOf: (publisher) => this.#refusalOf(publisher),
      claim: (publisher, claimant) => claims.claim(nameOf(pathOf(publisher)), claimant),
      publish: (source, publisher) => this.emit('publish', source, publisher),
    };
  }

  /** @internal */
  protected override async prepare(): Promise<Serve> {
    const { RtmpConnection } = await import('./connection.js');
    return (socket) => new RtmpConnection(socket, this.#context);
  }

  async #refusalOf(publisher: RtmpPublisher): Promise<Refusal | undefined> {
    if (this.listenerCount('publish') === 0) return Refusal.noListener;
    const { guard, host } = this.settings;
    const authorize = this.#authorize;
    if (!authorize) return isAllowedByDefault('publish', host) ? undefined : Refusal.noAuthorize;
    const { remoteAddress } = publisher;
    const isAllowed = await guard.admits(
      { protocol: 'rtmp', remoteAddress, showsLogin: true, isLoggedElsewhere: true },
      () => authorize(publisher),
    );
    return isAllowed ? undefined : Refusal.denied;
  }
}
