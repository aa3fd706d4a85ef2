import type { Socket } from 'node:net';
import type { Limits } from '../../../protocols/rtsp/limits.js';
import type { RtspRequest, RtspResponse } from '../../../protocols/rtsp/message.js';
import type { ServerSettings } from '../../media-server.js';
import type { Claimant, Refusal } from '../../publisher-claims.js';
import type { Mount } from './mount.js';
import type { RtspHandler, RtspServerOptions } from './options.js';
import type { RtspPublisherBin } from './publisher-bin.js';

/** What all connections of a server share. */
export interface ServerContext extends ServerSettings {
  readonly limits: Limits;
  readonly queueBytes: number;
  readonly isSecure: boolean;
  readonly authorize: RtspServerOptions['authorize'];
  readonly authSchemes: readonly ('basic' | 'digest')[];
  readonly handlers: ReadonlyMap<string, RtspHandler>;
  readonly mounts: ReadonlyMap<string, Mount>;
  /** Reserves a path for a publisher. Returns a function that frees it, or the reason for a refusal. */
  readonly claim: (path: string, claimant: Claimant) => Refusal | (() => void);
  /** The path that is authorized and used, for the one in a URL. */
  readonly nameOf: (path: string) => string;
  readonly publish: (source: RtspPublisherBin, path: string) => void;
  readonly trace: (message: RtspRequest | RtspResponse) => void;
}

/** The client's end of a session. */
export interface Peer {
  readonly socket: Socket;
  readonly onHeard: () => void;
  /** Halts reading, or goes on with it. */
  readonly holdBack: (isHeld: boolean) => void;
  readonly hangUp: () => void;
}
