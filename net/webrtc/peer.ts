import { randomBytes } from 'node:crypto';
import type { Element } from '../../core/element.js';
import { MillraceError, reportedElsewhere } from '../../core/errors.js';
import { durationOption } from '../../core/options.js';
import { serializeAnswer } from '../../protocols/webrtc/answer.js';
import type { Agreement } from '../../protocols/webrtc/negotiate.js';
import { parseOffer, type Offer } from '../../protocols/webrtc/offer.js';
import { addressOption, type Address } from '../listener.js';
import { announcedAddresses } from './announced-addresses.js';
import { announcedHost } from './announced-host.js';
import type { WebRtcOptions } from './options.js';
import { SecureTransport } from './secure-transport.js';
import { leasePort, type PortLease } from './shared-port.js';

/** A peer sends RTCP every few seconds. One that never does is ended by ICE, after 30 s. */
const SILENCE = { maxMs: 20_000, checkEveryMs: 5000 };

export interface PeerListener {
  readonly connected: () => void;
  readonly packet: (data: Buffer) => void;
  /** The code is `CONNECTION_CLOSED` if the peer has hung up. */
  readonly lost: (reason: MillraceError) => void;
}

type Owner = Pick<Element, 'after' | 'repeat' | 'fail' | 'clock'>;

/** The other end of a WebRTC connection, from its offer until it leaves. */
export class Peer {
  readonly offer: Offer;
  /** Our CNAME (RFC 7022). */
  readonly name = randomBytes(12).toString('hex');
  isConnected = false;
  readonly #address: Address;
  readonly #announcedHosts: readonly string[];
  readonly #timeoutMs: number;
  #answer: Promise<string> | undefined;
  #lease: PortLease | undefined;
  #transport: SecureTransport | undefined;
  #heardAtMs = Infinity;
  #closed: Promise<void> | undefined;

  /** Throws for a wrong option or offer. */
  constructor({ offer, host, port = 0, announcedHosts = [], timeoutMs = 10_000 }: WebRtcOptions) {
    this.#address = addressOption(host, port);
    this.#announcedHosts = announcedHosts.map(announcedHost);
    this.#timeoutMs = durationOption('timeoutMs', timeoutMs);
    this.offer = parseOffer(offer);
  }

  /** Opens the port, and resolves to the SDP answer. Every call gives the same one. */
  answer(agreements: readonly Agreement[], owner: Owner, listener: PeerListener): Promise<string> {
    return (this.#answer ??= this.#open(agreements, owner, listener));
  }

  readonly send = (packet: Buffer): boolean => this.#transport?.send(packet) ?? false;

  close(): Promise<void> {
    return (this.#closed ??= this.#close());
  }

  async #open(
    agreements: readonly Agreement[],
    owner: Owner,
    listener: PeerListener,
  ): Promise<string> {
    this.#checkOpen();
    const lease = (this.#lease = await leasePort(this.#address));
    const addresses = await announcedAddresses(lease.host, this.#announcedHosts);
    this.#checkOpen();
    const cancelTimeout = owner.after(this.#timeoutMs, () => {
      const message =
        `The WebRTC peer did not connect within ${this.#timeoutMs} ms. It must be able to reach ` +
        `UDP port ${lease.port} at ${addresses.join(' or ')}.`;
      listener.lost(new MillraceError('TIMEOUT', message));
    });
    this.#transport = new SecureTransport(lease, {
      opened: () => {
        cancelTimeout();
        this.isConnected = true;
        owner.repeat(SILENCE.checkEveryMs, () => this.#checkSilence(owner, listener));
        listener.connected();
      },
      packet: (data) => {
        this.#heardAtMs = owner.clock.now();
        listener.packet(data);
      },
      ended: (isFailure) => listener.lost(this.#endError(isFailure)),
      threw: (thrown) => owner.fail(thrown),
    });
    const local = { ...this.#transport.accept(this.offer), addresses, port: lease.port };
    return serializeAnswer(this.offer, agreements, { ...local, name: this.name });
  }

  #checkOpen(): void {
    if (this.#closed) throw new MillraceError('ALREADY_ENDED', 'It ended before it had answered.');
  }

  #checkSilence({ clock }: Owner, listener: PeerListener): void {
    if (clock.now() - this.#heardAtMs < SILENCE.maxMs) return;
    const message = `The WebRTC peer has sent nothing for ${SILENCE.maxMs / 1000} s.`;
    listener.lost(new MillraceError('TIMEOUT', message));
  }

  #endError(isFailure: boolean): MillraceError {
    if (this.isConnected && !isFailure)
      return new MillraceError('CONNECTION_CLOSED', 'The WebRTC peer has hung up.');
    const message = this.isConnected
      ? 'The WebRTC peer can no longer be reached.'
      : 'The WebRTC handshake failed. The certificate of the peer must match the fingerprint in its offer.';
    return new MillraceError('CONNECTION_FAILED', message);
  }

  async #close(): Promise<void> {
    await this.#answer?.catch(reportedElsewhere);
    await this.#transport?.close();
    await this.#lease?.release();
  }
}
