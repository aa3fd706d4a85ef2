import type { Frame } from '../../core/chunks.js';
import type { ElementOptions, Output } from '../../core/element.js';
import { reportedElsewhere } from '../../core/errors.js';
import type { Format } from '../../core/format.js';
import type { BinEvents } from '../../core/graph/bin-options.js';
import { warnOfUnknownOptions } from '../../core/unknown-options.js';
import { TrackMerger } from '../../elements/track-merger.js';
import type { WebRtcOptions } from '../../net/webrtc/options.js';
import { Peer } from '../../net/webrtc/peer.js';
import { MergingBin } from '../merging-bin.js';
import { WebRtcSender } from './sender.js';

/** Options of `WebRtcSinkBin`. */
export interface WebRtcSinkBinOptions extends WebRtcOptions, ElementOptions {
  /**
   * The formats of all tracks that will come. With them, a viewer who cannot play the video is
   * refused at once, and the answer promises only these. Default: whatever the offer can take.
   */
  readonly formats?: readonly (Format | undefined)[] | undefined;
  /** Takes the viewer's microphone, if the offer has one. Default: false. */
  readonly microphone?: boolean | undefined;
  /** Waits for further inputs when the last one ends, until `end()` is called. Default: false. */
  readonly keepOpen?: boolean | undefined;
}

/** Events of `WebRtcSinkBin`. */
export interface WebRtcSinkBinEvents extends BinEvents {
  /** The viewer has connected, and media flows. */
  connected: [];
}

/**
 * Sends the frames of its own side and of any `input` pads to one WebRTC viewer, as they come.
 * The viewer starts at the latest key frame that was written before it connected. When it leaves,
 * the bin fails with `CONNECTION_CLOSED`.
 */
export class WebRtcSinkBin extends MergingBin<WebRtcSinkBinEvents> {
  readonly #peer: Peer;
  readonly #sender: WebRtcSender;

  /** Throws `SDP_INVALID` or `NO_COMMON_CODEC`. */
  constructor(options: WebRtcSinkBinOptions) {
    warnOfUnknownOptions('WebRtcSinkBinOptions', options);
    const formats = options.formats?.filter((format) => format !== undefined);
    const peer = new Peer(options);
    const sender = new WebRtcSender(peer, formats, options.microphone === true);
    const merger = new TrackMerger({ keepOpen: options.keepOpen, isUnordered: true }, () => true);
    super(options, 'merger', merger);
    this.#peer = peer;
    this.#sender = this.add('sender', sender);
    this.link(merger).to(sender);
    sender.on('connected', () => this.emit('connected'));
    // A viewer may leave before anything is linked, and that must not end the process.
    this.on('error', reportedElsewhere);
  }

  /** What the viewer says, as frames of G.711 that a camera's back channel takes. It needs the option of this name. */
  get microphone(): Output<Frame> | undefined {
    return this.#sender.microphone?.frames;
  }

  /** Opens the UDP port, and resolves to the SDP answer, which has all its candidates. */
  async answer(): Promise<string> {
    try {
      return await this.#sender.answer();
    } catch (thrown) {
      // A stop cuts the answer short, and must not fail because of that.
      if (!this.stopping) this.fail(thrown);
      throw this.#sender.errored ?? thrown;
    }
  }

  /** @internal Gives the first frames time to fail it with `B_FRAMES`, so that `answer` rejects. */
  judgeVideo(timeoutMs: number): Promise<void> {
    return this.#sender.judgeVideo(timeoutMs);
  }

  /** @internal It has closed only once its port is free. */
  protected override release(): Promise<void> {
    return this.#peer.close();
  }
}
