import type { ChannelPacket } from '../../core/chunks.js';
import { dateOn } from '../../core/clock.js';
import type { ElementEvents, ElementOptions } from '../../core/element.js';
import { Filter } from '../../core/filter.js';
import { warnOfUnknownOptions } from '../../core/unknown-options.js';
import type { RtspMessage, RtspRequest, RtspResponse } from '../../protocols/rtsp/message.js';
import { RtspParser, type RtspLimits } from '../../protocols/rtsp/parser.js';

/** Options of `TcpInterleavedSource`. */
export interface TcpInterleavedSourceOptions extends ElementOptions, RtspLimits {
  /** Makes damage an error, in place of skipping it with a warning. Default: false. */
  readonly strict?: boolean | undefined;
}

/** Events of `TcpInterleavedSource`. */
export interface TcpInterleavedSourceEvents extends ElementEvents {
  /** A request or a response. The packets before it have been pushed, and none after it. */
  message: [message: RtspRequest | RtspResponse];
}

/** Splits the bytes of an RTSP connection into the packets of its channels (RFC 2326, 10.12). */
export class TcpInterleavedSource extends Filter<
  Buffer,
  ChannelPacket,
  TcpInterleavedSourceEvents
> {
  readonly #parser: RtspParser;
  #wallclock = 0;

  constructor(options: TcpInterleavedSourceOptions = {}) {
    warnOfUnknownOptions('TcpInterleavedSourceOptions', options);
    super({ ...options, accepts: { kinds: ['bytes'] } });
    this.#parser = new RtspParser({
      ...options,
      onMessage: (message) => this.#handOn(message),
      warn: (code, message) => this.warn(code, message),
    });
  }

  protected override process(bytes: Buffer): void {
    this.#wallclock = dateOn(this.clock);
    this.#parser.push(bytes);
  }

  protected override finish(): void {
    this.#parser.end();
  }

  #handOn(message: RtspMessage): void {
    if (message.type !== 'data') this.emit('message', message);
    else this.push({ channel: message.channel, data: message.data, wallclock: this.#wallclock });
  }
}
