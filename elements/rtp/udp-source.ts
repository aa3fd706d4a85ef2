import { createSocket, type RemoteInfo, type Socket } from 'node:dgram';
import { isIP, isIPv6, SocketAddress } from 'node:net';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { ChannelPacket } from '../../core/chunks.js';
import { dateOn } from '../../core/clock.js';
import { ReadableElement, type ElementEvents, type ElementOptions } from '../../core/element.js';
import { MillraceError, systemCode, toMillraceError } from '../../core/errors.js';
import { owned } from '../../core/memory/borrowed.js';
import { integerOption, invalidOption } from '../../core/options.js';
import { DEFAULT_QUEUE_BYTES } from '../../core/pads/output-pad.js';
import { Queue } from '../../core/queue.js';
import type { Done } from '../../core/step.js';
import { warnOfUnknownOptions } from '../../core/unknown-options.js';
import { BulkReader } from './bulk-reader.js';
import { interfaceFor } from './multicast-interface.js';
import { PortLatch } from './port-latch.js';

const DEFAULT_RECEIVE_BUFFER_BYTES = 4 * 1024 * 1024;
/** Less than any kernel charges its buffer for a datagram, beside the bytes. */
const DATAGRAM_OVERHEAD_BYTES = 16;
/** Linux charges at least this much for one. */
const MIN_CHARGED_BYTES = 512;

/** Options of `UdpSource`. */
export interface UdpSourceOptions extends ElementOptions {
  /** Default: 0, any free port. */
  readonly port?: number | undefined;
  /** The local address, IPv4 or IPv6, or a multicast group to join. Default: `127.0.0.1`. */
  readonly host?: string | undefined;
  /** The name or address of the local interface on which a group is joined. Default: the system's choice. */
  readonly multicastInterface?: string | undefined;
  /** The `channel` of its packets. Default: 0. */
  readonly channel?: number | undefined;
  /**
   * Only datagrams from this IP address pass, and only from one port: that of the first, until it
   * falls silent and another keeps sending. Default: all pass.
   */
  readonly remoteAddress?: string | undefined;
  /** The kernel buffer to ask for. The system may grant less. Default: 4 MiB. */
  readonly receiveBufferBytes?: number | undefined;
  /** How much may wait for the reader. UDP cannot be held back, so more is dropped. Default: 4 MiB. */
  readonly queueBytes?: number | undefined;
}

/** @internal */
export function isMulticast(address: string): boolean {
  return isIP(address) > 0 && /^(?:2(?:2[4-9]|3\d)\.|ff[\da-f]{2}:)/i.test(address);
}

/** Gives the datagrams that arrive at one UDP port. It binds the port at once. */
export class UdpSource extends ReadableElement<ChannelPacket, ElementEvents> {
  /** @internal Takes packets in place of `data` listeners while it flows, which costs less. */
  shortcut: ((packet: ChannelPacket) => void) | undefined;
  readonly #socket: Socket;
  readonly #channel: number;
  readonly #remoteAddress: string | undefined;
  readonly #queueBytes: number;
  readonly #queue = new Queue<ChannelPacket>();
  readonly #latch: PortLatch;
  /** Resolves to the port, or to why there is none. */
  readonly #bound: Promise<number | Error>;
  #settleBound!: (outcome: number | Error) => void;
  #acceptedSpelling: string | undefined;
  #receivedBytes = 0;
  #kernelBytes = 0;
  /** Set while it is bound to a port that was named, and is not stopping. */
  #bulkReader: BulkReader | undefined;
  #wanted = false;
  #ending = false;
  #stopped: Promise<void> | undefined;
  #closed: Promise<void> | undefined;

  constructor(options: UdpSourceOptions = {}) {
    warnOfUnknownOptions('UdpSourceOptions', options);
    const { host = '127.0.0.1', port = 0, channel = 0, remoteAddress } = options;
    const { receiveBufferBytes = DEFAULT_RECEIVE_BUFFER_BYTES } = options;
    // Node takes an empty host to mean every interface.
    if (typeof host !== 'string' || !host) throw invalidOption('host', 'a local address', host);
    if (remoteAddress !== undefined && !isIP(remoteAddress)) {
      throw invalidOption('remoteAddress', 'an IP address', remoteAddress);
    }
    integerOption('port', port, 0, 0xffff);
    integerOption('channel', channel, 0);
    integerOption('receiveBufferBytes', receiveBufferBytes, 1, 2 ** 31 - 1);
    const queueBytes = integerOption('queueBytes', options.queueBytes ?? DEFAULT_QUEUE_BYTES);
    super({ signal: options.signal, clock: options.clock }, { highWaterMark: 1 });
    this.#channel = channel;
    this.#remoteAddress = remoteAddress && canonical(remoteAddress);
    this.#queueBytes = queueBytes;
    this.#latch = new PortLatch({
      maxHeldBytes: queueBytes / 2,
      now: () => this.clock.now(),
      pass: (packet) => this.#enqueue(packet),
      drop: (port, count) => this.#refuse(`port ${port}`, count),
    });
    this.#bound = new Promise((resolve) => (this.#settleBound = resolve));
    this.#socket = createSocket({
      type: isIPv6(host) ? 'udp6' : 'udp4',
      reuseAddr: isMulticast(host),
    });
    this.#socket.on('message', (data, sender) => this.#receive(data, sender));
    this.#bind(host, port, receiveBufferBytes, options.multicastInterface);
  }

  /** The port that `remoteAddress` sends from, once it has sent. */
  get remotePort(): number | undefined {
    return this.#latch.port;
  }

  /** @internal The size of the kernel's buffer, or 0 if datagrams cannot gather in it. */
  get gatherableBytes(): number {
    return this.#bulkReader ? this.#kernelBytes : 0;
  }

  /** @internal Lets its sender's datagrams wait for `readGathered`. To be called when none is waiting. */
  gather(): void {
    const { port } = this.#latch;
    if (this.#acceptedSpelling && port) this.#bulkReader?.take(this.#acceptedSpelling, port);
  }

  /** @internal Returns how many there were. With none it stops gathering, as the sender may have changed its port. */
  readGathered(): number {
    const wallclock = dateOn(this.clock);
    const receive = (data: Buffer): void =>
      this.#enqueue({ channel: this.#channel, data, wallclock });
    if (!this.#bulkReader?.hasTaken) return 0;
    const count = this.#bulkReader.read(this.#kernelBytes / MIN_CHARGED_BYTES, receive);
    if (count === 0) this.stopGathering();
    return count;
  }

  /** @internal */
  stopGathering(): void {
    this.#bulkReader?.giveBack();
  }

  /** Resolves to the port once it is bound. Rejects with `PORT_IN_USE` or `BIND_FAILED`. */
  async listening(): Promise<number> {
    // The caller learns of a failure here, so it must not also be an unhandled `error` event.
    const ignore = (): void => undefined;
    this.once('error', ignore);
    const outcome = await this.#bound;
    if (outcome instanceof Error) throw outcome;
    this.off('error', ignore);
    return outcome;
  }

  /** Sends a datagram from this port. A failure is only a warning. */
  send(data: Buffer, port: number, address: string): void {
    const report = (error: unknown): void => {
      if (!error || this.#closed) return;
      const reason = toMillraceError(error).message;
      this.warn('UDP_SEND_FAILED', `Could not send to ${address} port ${port}: ${reason}`);
    };
    try {
      this.stopGathering();
      this.#socket.send(data, port, address, report);
    } catch (thrown) {
      report(thrown);
    }
  }

  /** Reads what has arrived, frees the port, and ends the stream after what it holds. */
  stop(): Promise<void> {
    return (this.#stopped ??= this.#drain());
  }

  /** @internal */
  override backlog(): number {
    return this.#queue.length;
  }

  /** @internal */
  override _read(): void {
    this.#wanted = true;
    while (this.#queue.length > 0) if (!this.#deliver(this.#queue.shift())) break;
    if (this.#ending && this.#queue.length === 0) this.push(null);
  }

  /** @internal */
  override _destroy(error: Error | null, done: Done): void {
    this.#settleBound(error ?? new MillraceError('ABORTED', 'Closed before its port was bound.'));
    this.#queue.clear();
    void this.#close().then(() => done(error));
  }

  #bind(host: string, port: number, receiveBufferBytes: number, multicastInterface?: string): void {
    let isBound = false;
    this.#socket.on('error', (error) => {
      if (isBound) this.warn('UDP_RECEIVE_FAILED', `Could not read a datagram: ${error.message}`);
      else this.destroy(bindError(error, host, port));
    });
    // Bound to its group, a socket gets nothing that is sent to another. Windows does not allow that.
    const any = isIPv6(host) ? '::' : '0.0.0.0';
    const address = isMulticast(host) && process.platform === 'win32' ? any : host;
    this.#socket.bind({ address, port, exclusive: true }, () => {
      try {
        if (isMulticast(host))
          this.#socket.addMembership(host, interfaceFor(multicastInterface, host));
      } catch (thrown) {
        this.destroy(bindError(thrown as Error, host, port));
        return;
      }
      isBound = true;
      if (port > 0 && !isMulticast(host)) this.#bulkReader = BulkReader.of(this.#socket);
      this.#kernelBytes = growReceiveBuffer(this.#socket, receiveBufferBytes);
      this.#settleBound(this.#socket.address().port);
    });
  }

  #receive(data: Buffer, { address, port }: RemoteInfo): void {
    this.#receivedBytes += data.length + DATAGRAM_OVERHEAD_BYTES;
    const packet = { channel: this.#channel, data, wallclock: dateOn(this.clock) };
    if (this.#remoteAddress === undefined) {
      this.#enqueue(packet);
    } else if (address === this.#acceptedSpelling || canonical(address) === this.#remoteAddress) {
      this.#acceptedSpelling = address;
      this.#latch.add(packet, port);
    } else {
      this.#refuse(address, 1);
    }
  }

  #refuse(sender: string, count: number): void {
    this.count('dropped', count);
    this.warn('UDP_WRONG_SENDER', `Dropped datagrams from ${sender}, which is not the sender's.`);
  }

  #enqueue(packet: ChannelPacket): void {
    if (this.#wanted && this.#queue.length === 0) {
      if (this.shortcut && this.readableFlowing && this.readableLength === 0) this.shortcut(packet);
      else this.#deliver({ ...packet, data: owned(packet.data) });
    } else if (this.#queue.bytes < this.#queueBytes) {
      this.#queue.push({ ...packet, data: owned(packet.data) });
    } else {
      this.count('dropped');
      this.warn(
        'OUTPUT_OVERFLOW',
        `The reader is more than queueBytes (${this.#queueBytes}) behind, and UDP cannot be held ` +
          'back. Dropping datagrams. Read faster, or use TCP.',
      );
    }
  }

  /** Returns whether the reader wants more. */
  #deliver(packet: ChannelPacket | undefined): boolean {
    // Cleared first, because `push` may ask for more before it returns.
    this.#wanted = false;
    if (this.push(packet)) this.#wanted = true;
    return this.#wanted;
  }

  // A camera's last packets race its BYE, and libuv reads at most 32 datagrams in a turn.
  async #drain(): Promise<void> {
    await this.#bound;
    this.stopGathering();
    this.#bulkReader = undefined;
    // What exceeds the kernel's buffer came after the call, from a sender that may never stop.
    const limit = this.#receivedBytes + this.#kernelBytes;
    // Sockets are polled between any two immediates, but not always before the first.
    await nextTurn();
    for (let before = -1; before < this.#receivedBytes && this.#receivedBytes <= limit;) {
      before = this.#receivedBytes;
      await nextTurn();
    }
    await this.#close();
    if (this.destroyed) return;
    this.#latch.flush();
    this.#ending = true;
    if (this.#queue.length === 0) this.push(null);
  }

  #close(): Promise<void> {
    this.stopGathering();
    this.#bulkReader = undefined;
    return (this.#closed ??= new Promise((resolve) => this.#socket.close(resolve)));
  }
}

/** One spelling for each address: no zone, shortest IPv6, and IPv4 not mapped into IPv6. */
function canonical(address: string): string {
  if (!isIPv6(address)) return address;
  const shortest = new SocketAddress({ address: address.split('%')[0], family: 'ipv6' }).address;
  return shortest.replace(/^::ffff:(?=\d+\.)/, '');
}

/** Returns the size that was granted. */
function growReceiveBuffer(socket: Socket, wantedBytes: number): number {
  for (let bytes = wantedBytes; bytes > socket.getRecvBufferSize(); bytes >>= 1) {
    try {
      socket.setRecvBufferSize(bytes);
      break;
    } catch {
      // Linux grants what it can, but the BSDs refuse more than their limit.
    }
  }
  return socket.getRecvBufferSize();
}

function bindError(cause: Error, host: string, port: number): MillraceError {
  if (cause instanceof MillraceError) return cause;
  const place = `UDP port ${port} of ${host}`;
  if (systemCode(cause) === 'EADDRINUSE') {
    return new MillraceError('PORT_IN_USE', `${place} is in use. Choose another.`, { cause });
  }
  return new MillraceError(
    'BIND_FAILED',
    `Cannot bind ${place} (${systemCode(cause) ?? cause.message}). ` +
      'Use an address of this machine, and a port that this user may open.',
    { cause },
  );
}
