import type { Frame, RtpFields } from '../core/chunks.js';
import type { Format, RtpFormat } from '../core/format.js';
import type { RtpPayload } from '../protocols/codecs/codec.js';
import type { RtcpPacket } from '../protocols/rtcp/packet.js';
import type { RtspRequest } from '../protocols/rtsp/message.js';

/** A track of a `ScriptedCamera`, where its frames alone do not say enough. */
export interface CameraTrack {
  /** In decoding order. Iterated anew for each connection, and perhaps without end. */
  readonly frames: Iterable<Frame>;
  /** What the SDP announces. Default: the format of the first frame. */
  readonly format?: Format | RtpFormat | undefined;
  readonly ssrc?: number | undefined;
  readonly firstSequenceNumber?: number | undefined;
  /** The RTP timestamp at `pts` 0. */
  readonly firstTimestamp?: number | undefined;
}

/** The login that a `ScriptedCamera` demands with every request. */
export interface CameraLogin {
  readonly username: string;
  readonly password: string;
  /** The challenges, in their order. Default: `digest-md5` alone. */
  readonly schemes?: readonly ('basic' | 'digest-md5' | 'digest-sha-256')[] | undefined;
  readonly realm?: string | undefined;
  /** Whether Digest has `qop="auth"`. An answer must mirror that. Default: true. */
  readonly qop?: boolean | undefined;
}

/** A response that a script may change. It is written unchecked, with Content-Length added. */
export interface CameraResponse {
  status: number;
  /** Default: the status's own. */
  reason?: string;
  /** Spelled as in RFC 2326. An array is several lines, and `undefined` none. */
  headers: Record<string, string | string[] | undefined>;
  body: string;
}

/** One client's connection to a `ScriptedCamera`, and the session on it. */
export interface CameraConnection {
  /** Counts the camera's connections, from 0. */
  readonly index: number;
  /** What the last SETUP agreed on. */
  readonly transport: 'tcp' | 'udp' | undefined;
  /** True once every frame has been sent. */
  readonly finished: boolean;
  readonly closed: boolean;
  /** Writes raw bytes, in order with all else. */
  write(data: Buffer | string): void;
  /** Starts or resumes the media, as PLAY does. Resolves when it stops again, for any reason. */
  play(): Promise<void>;
  /** Stops the media. Requests are still answered. */
  pause(): void;
  /** Sends nothing ever again, and stays open. */
  hang(): void;
  /** Makes the Digest nonce stale. */
  renewNonce(): void;
  /** Closes after what has been written. */
  close(): void;
  /** Closes at once, with a TCP reset. */
  reset(): void;
}

/** Where in the stream a hook is called. */
export interface CameraPosition {
  readonly connection: CameraConnection;
  /** The index of the track. */
  readonly track: number;
  /** Counts the track's frames, from 0. */
  readonly frameIndex: number;
  /** The frame as the track gave it. */
  readonly frame: Frame;
}

/** Where in the stream a hook is called for one RTP packet. */
export interface CameraPacketPosition extends CameraPosition {
  /** Counts the frame's packets, from 0. */
  readonly packetIndex: number;
}

/** What a hook gives back, now or later. Nothing means "no change". */
// eslint-disable-next-line @typescript-eslint/no-invalid-void-type -- a hook need not return
export type HookResult<T> = T | void | Promise<T | void>;

/**
 * How a `ScriptedCamera` behaves. Media passes the hooks in the order `frame`, `payloads`, `rtp`,
 * `bytes`. A hook that returns nothing changes nothing.
 */
export interface CameraScript {
  readonly tracks: readonly (Iterable<Frame> | CameraTrack)[];
  readonly login?: CameraLogin | undefined;
  /** Default: `fast`, which is as fast as TCP takes it, or up to 2,000 datagrams a second. */
  readonly pace?: 'fast' | 'real-time' | undefined;
  /** What follows the last frame. `bye` and `silence` stay open. Default: `bye-and-close`. */
  readonly ending?: 'bye-and-close' | 'bye' | 'close' | 'silence' | undefined;
  /** Default: 1,400. */
  readonly maxPayloadBytes?: number | undefined;

  /** Rewrites the session description. */
  readonly sdp?: (text: string, connection: CameraConnection) => string;
  /**
   * Sees each request with a correct camera's response, and may change that in place. It may return
   * bytes to write instead, or `null` to write nothing. Either way the camera then does what the
   * response says: nothing after a failure, and it uses the channels that `Transport` names.
   */
  readonly respond?: (
    request: RtspRequest,
    response: CameraResponse,
    connection: CameraConnection,
  ) => HookResult<Buffer | string | null>;
  /**
   * Acts before a frame is sent, or replaces it. A changed time does not change when it is sent.
   * After a pause during this hook, it sees the same frame again.
   */
  readonly frame?: (frame: Frame, at: CameraPosition) => HookResult<readonly Frame[]>;
  /** Replaces the payloads that a frame was cut into, before they get sequence numbers. */
  readonly payloads?: (
    payloads: readonly RtpPayload[],
    at: CameraPosition,
  ) => readonly RtpPayload[] | undefined;
  /** Replaces a numbered packet with any packets or bytes. To return none is to lose it. */
  readonly rtp?: (
    packet: RtpFields,
    at: CameraPacketPosition,
  ) => readonly (RtpFields | Buffer)[] | undefined;
  /** Replaces the parts of a compound RTCP packet. One is sent for each second of a track. */
  readonly rtcp?: (
    packets: readonly RtcpPacket[],
    at: CameraPosition,
  ) => readonly (RtcpPacket | Buffer)[] | undefined;
  /**
   * Replaces one message or `$` frame on the connection with pieces, each written in a turn of its
   * own. `at` is given for the frames that carry RTP.
   */
  readonly bytes?: (data: Buffer, at?: CameraPacketPosition) => readonly Buffer[] | undefined;
}
