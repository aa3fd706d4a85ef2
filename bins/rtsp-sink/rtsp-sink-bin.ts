import { backoffOption, type Backoff } from '../../core/backoff.js';
import type { BinEvents } from '../../core/graph/bin-options.js';
import { Bin } from '../../core/graph/bin.js';
import type { Frame } from '../../core/chunks.js';
import type { Input } from '../../core/element.js';
import type { MillraceError } from '../../core/errors.js';
import type { InputOptions, MergerOptions } from '../../core/merger.js';
import { choiceOption, invalidOption } from '../../core/options.js';
import { TrackMerger } from '../../elements/track-merger.js';
import { clientSettings, type RtspClientOptions } from '../../net/rtsp/client/options.js';
import { portRangeOption, type PortRange } from '../../net/rtp/udp-pair.js';
import { fitsRtp } from '../../protocols/codecs/table.js';
import type { RtspRequest, RtspResponse } from '../../protocols/rtsp/message.js';
import { RtspSender } from './sender.js';

/** Options of `RtspSinkBin`. */
export interface RtspSinkBinOptions extends RtspClientOptions, MergerOptions {
  /** Default: `tcp`. */
  readonly transport?: 'tcp' | 'udp' | undefined;
  /** The local ports that UDP may use, two for each track. Default: any. */
  readonly portRange?: PortRange | undefined;
  /** With `reconnect`, frames are dropped until the server is back. Default: `error`. */
  readonly onConnectionClosed?: 'error' | 'reconnect' | undefined;
  /** The wait before each reconnection. Default: from 500 ms to 10 s. */
  readonly backoff?: Partial<Backoff> | undefined;
}

/** Events of `RtspSinkBin`. Messages come with their passwords hidden. */
export interface RtspSinkBinEvents extends BinEvents {
  /** The server has accepted the stream, for the first time or again. */
  publishing: [];
  reconnecting: [plan: { attempt: number; delayMs: number; reason: MillraceError }];
  request: [request: RtspRequest];
  response: [response: RtspResponse];
}

/** Publishes the frames of its own side and of any `input` pads to an RTSP server, as they come. */
export class RtspSinkBin extends Bin<Frame, never, RtspSinkBinEvents> {
  readonly #merger: TrackMerger;
  readonly #sender: RtspSender;

  constructor(options: RtspSinkBinOptions) {
    const {
      transport = 'tcp',
      onConnectionClosed = 'error',
      portRange,
      maxWaitMs,
      keepOpen,
    } = options;
    const client = clientSettings(options);
    if (choiceOption('transport', transport, ['tcp', 'udp']) === 'udp' && client.url.secure) {
      throw invalidOption('transport', "'tcp' for rtsps://, as UDP is not encrypted", transport);
    }
    const sender = new RtspSender({
      ...{ client, transport },
      portRange: portRange && portRangeOption('portRange', portRange),
      reconnects:
        choiceOption('onConnectionClosed', onConnectionClosed, ['error', 'reconnect']) !== 'error',
      backoff: backoffOption(options.backoff, { initialMs: 500, maxMs: 10_000 }),
    });
    const merger = new TrackMerger({ maxWaitMs, keepOpen }, fitsRtp);
    super({ signal: options.signal, clock: options.clock, accepts: { kinds: ['frame'] } });
    this.#merger = this.add('merger', merger);
    this.#sender = this.add('sender', sender);
    this.link(this.inlet).to(merger).to(sender);
    for (const event of ['publishing', 'reconnecting', 'request', 'response']) {
      sender.on(event, (...values: unknown[]) => this.emit(event, ...values));
    }
  }

  /** A further writable side, for one more track. */
  input(options: InputOptions = {}): Input<Frame> {
    return this.exposeInput(this.#merger.input({ ...options, id: undefined }), options.id);
  }

  /** Sends PAUSE, and drops frames from then on. */
  pausePublishing(): Promise<void> {
    return this.#sender.setPaused(true);
  }

  /** Goes on from the next key frame. */
  resumePublishing(): Promise<void> {
    return this.#sender.setPaused(false);
  }
}
