import type { RtspLimits } from '../../../protocols/rtsp/limits.js';
import type { RtspRequest, RtspResponse } from '../../../protocols/rtsp/message.js';
import type { TlsIdentity } from '../../listener.js';
import type { Login } from '../../login.js';
import type { ServerOptions } from '../../media-server.js';

/** Who wants to do what, at which path. */
export interface RtspAccess extends Login {
  /** Decoded, with one slash before it and none after. */
  readonly path: string;
  readonly action: 'read' | 'publish';
  readonly remoteAddress: string;
}

/** Answers a request in the server's place, or returns nothing to leave it to the server. */
export type RtspHandler = (
  request: RtspRequest,
  client: { readonly path: string | undefined; readonly remoteAddress: string },
) => RtspResponse | undefined | Promise<RtspResponse | undefined>;

/** Options of `RtspServer`. */
export interface RtspServerOptions extends ServerOptions, RtspLimits {
  /** Makes it an `rtsps://` server, which refuses UDP. */
  readonly tls?: TlsIdentity | undefined;
  /**
   * Decides on each client, first without a login and then with one. Default: all may read, and on
   * loopback all may publish.
   */
  readonly authorize?: ((access: RtspAccess) => boolean | Promise<boolean>) | undefined;
  /** The logins that are offered. Default: both. */
  readonly authSchemes?: readonly ('basic' | 'digest')[] | undefined;
  /** By method. All but that of OPTIONS run after the login. */
  readonly handlers?: Readonly<Record<string, RtspHandler>> | undefined;
  /** How far a TCP reader may fall behind before frames are dropped for it. Default: 4 MiB. */
  readonly queueBytes?: number | undefined;
}
