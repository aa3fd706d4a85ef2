// All that touches node-datachannel's connections. What it needs of that library's habits is here.
import { randomBytes } from 'node:crypto';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { PeerConnection, Track } from 'node-datachannel';
import { credentialLines } from '../../protocols/webrtc/answer.js';
import { credentialsIn, linesOf, type Credentials } from '../../protocols/webrtc/offer.js';
import type { Address } from '../listener.js';
import type { Addon } from './addon.js';

/** A UDP port that connections share. Its `host` is an IP address. */
export interface MuxedPort extends Address {
  readonly addon: Addon;
}

export interface TransportListener {
  readonly opened: () => void;
  /** An RTP or RTCP packet, decrypted. */
  readonly packet: (data: Buffer) => void;
  /** `isFailure` is false if the peer has hung up. */
  readonly ended: (isFailure: boolean) => void;
  /** One of the others has thrown. */
  readonly threw: (thrown: unknown) => void;
}

/** The addon's threads use a connection until it has closed, whether or not JavaScript still does. */
const unclosed = new Set<SecureTransport>();

/**
 * The offer that the addon is shown. With one section it passes every packet on, whatever its
 * SSRC, and a stranger's text and candidates never reach native code.
 */
function transportOffer(remote: Credentials): string {
  const session = ['v=0', 'o=- 0 0 IN IP4 0.0.0.0', 's=-', 't=0 0'];
  const section = ['m=video 9 UDP/TLS/RTP/SAVPF 96', 'a=mid:0', 'a=sendrecv', 'a=rtcp-mux'];
  return [...session, ...section, ...credentialLines(remote), ''].join('\r\n');
}

/** The addon's own user names are so short that two on one port could be equal. */
function iceCredentials(): { iceUfrag: string; icePwd: string } {
  return { iceUfrag: randomBytes(8).toString('hex'), icePwd: randomBytes(16).toString('hex') };
}

/** ICE, DTLS and SRTP with one peer. It sends only to an address from which a valid ICE check came. */
export class SecureTransport {
  readonly #connection: PeerConnection;
  readonly #track: Track;
  readonly #allClosed: Promise<unknown>;
  #closed: Promise<void> | undefined;

  constructor({ addon, host, port }: MuxedPort, listener?: TransportListener) {
    // An exception that left a callback would unwind through C++.
    const guarded = (callback: () => void): void => {
      try {
        if (!this.#closed) callback();
      } catch (thrown) {
        listener?.threw(thrown);
      }
    };
    this.#connection = new addon.PeerConnection('millrace', {
      iceServers: [],
      enableIceUdpMux: true,
      bindAddress: host,
      portRangeBegin: port,
      portRangeEnd: port,
      disableAutoNegotiation: true,
    });
    const media = new addon.Video('0', 'SendRecv');
    media.addH264Codec(96);
    this.#track = this.#connection.addTrack(media);
    this.#track.onOpen(() => guarded(() => listener?.opened()));
    this.#track.onMessage((data) => guarded(() => listener?.packet(data)));
    // Each keeps the process alive until it has called these, so they must be set.
    this.#allClosed = Promise.all([
      new Promise<void>((resolve) => this.#track.onClosed(resolve)),
      new Promise<void>((resolve) => {
        this.#connection.onStateChange((state) => {
          if (state === 'closed') resolve();
          if (['disconnected', 'failed', 'closed'].includes(state))
            guarded(() => listener?.ended(state === 'failed'));
        });
      }),
    ]);
    unclosed.add(this);
  }

  /**
   * Holds a port open between peers, as a connection that is never answered. The addon's
   * `IceUdpMuxListener` is meant for this, but in 0.33 its `stop` often leaves the port open.
   */
  static async keepOpen(port: MuxedPort): Promise<SecureTransport> {
    const keeper = new SecureTransport(port);
    try {
      keeper.#connection.setLocalDescription('offer', iceCredentials());
    } catch (thrown) {
      await keeper.close();
      throw thrown;
    }
    return keeper;
  }

  /** Begins to wait for the peer, and returns our own credentials. */
  accept(remote: Credentials): Credentials {
    this.#connection.setRemoteDescription(transportOffer(remote), 'offer');
    this.#connection.setLocalDescription('answer', iceCredentials());
    return credentialsIn(linesOf(this.#connection.localDescription()?.sdp ?? ''));
  }

  /** Copies and encrypts the packet before it returns. False if it could not be sent. */
  send(packet: Buffer): boolean {
    try {
      return !this.#closed && this.#track.sendMessageBinary(packet);
    } catch {
      // The connection has closed on another thread, and `ended` is about to say so.
      return false;
    }
  }

  close(): Promise<void> {
    return (this.#closed ??= this.#close());
  }

  async #close(): Promise<void> {
    // Closing frees the callbacks, and this may have been called from one.
    await nextTurn();
    this.#track.close();
    this.#connection.close();
    await this.#allClosed;
    // The addon cleans up after the last callback has returned.
    await nextTurn();
    unclosed.delete(this);
  }
}
