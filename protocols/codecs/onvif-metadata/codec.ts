import type { RtpPacket } from '../../../core/chunks.js';
import type { ApplicationFormat, RtpFormat } from '../../../core/format.js';
import type { Codec, CodecContext, Depacketizer } from '../codec.js';
import { cutPayloads } from '../cut-payloads.js';
import { dropIncomplete, type DropCause } from '../drop-log.js';
import { limitMessage } from '../frame-limits.js';
import { GrowingBuffer } from '../growing-buffer.js';

const NAME = 'onvif-metadata';
const ENCODING = 'vnd.onvif.metadata';
const RTP_CLOCK_RATE = 90_000;
/** How much of each end of a document is looked at. */
const EDGE_BYTES = 128;
const OPENING = /^(?:\xef\xbb\xbf)?\s*<(?:\?xml|(?:[\w-]+:)?MetadataStream)/i;
const CLOSING = /<\/(?:[\w-]+:)?MetadataStream\s*>[\s\0]*$/i;
const ROOT = /<(?:[\w-]+:)?MetadataStream/i;

function fromRtpFormat({ clockRate }: RtpFormat): ApplicationFormat {
  return { type: 'application', codec: NAME, clockRate };
}

/** Cameras set the marker on no packet or on each, so a document's own tags outrank it. */
class MetadataDepacketizer implements Depacketizer {
  readonly #format: ApplicationFormat;
  readonly #context: CodecContext;
  readonly #held = new GrowingBuffer();
  #first: RtpPacket | undefined;
  #hadMarker = false;
  #discontinuity = false;
  /** True while packets may be the rest of a document whose start is gone. */
  #isAdrift = false;

  constructor(rtp: RtpFormat, context: CodecContext) {
    this.#format = fromRtpFormat(rtp);
    this.#context = context;
  }

  add(packet: RtpPacket): void {
    const { payload, marker } = packet;
    const opens = OPENING.test(payload.toString('latin1', 0, EDGE_BYTES));
    if (packet.discontinuity) this.#abandon('gap');
    // The root's tag may come in the packet after the XML declaration.
    else if (opens && (this.#held.length > EDGE_BYTES || this.#hasRoot())) this.flush();
    if (this.#isAdrift && !opens) return;
    this.#isAdrift = false;
    const { limits, warn } = this.#context;
    if (this.#held.length + payload.length > limits.maxFrameBytes) {
      warn('LIMIT_EXCEEDED', limitMessage(limits, 'maxFrameBytes'));
      this.#first ??= packet;
      this.#abandon();
      return;
    }
    if (payload.length > 0) this.#first ??= packet;
    this.#held.append(payload);
    this.#hadMarker = marker;
    const tail = this.#held.view.toString('latin1', Math.max(this.#held.length - EDGE_BYTES, 0));
    if (CLOSING.test(tail) || (marker && !this.#hasRoot() && /[^?]>\s*$/.test(tail))) this.#emit();
  }

  flush(): void {
    if (this.#hadMarker) this.#emit();
    else if (this.#first) this.#abandon('no-end');
  }

  #hasRoot(): boolean {
    return ROOT.test(this.#held.view.toString('latin1', 0, EDGE_BYTES));
  }

  #emit(): void {
    if (!this.#first) return;
    const { pts, wallclock } = this.#first;
    const format = this.#format;
    const data = Buffer.from(this.#held.view);
    const discontinuity = this.#discontinuity;
    this.#held.clear();
    this.#first = undefined;
    this.#discontinuity = false;
    this.#context.emit({ format, data, pts, dts: pts, keyframe: true, wallclock, discontinuity });
  }

  /** With no `cause`, the caller has warned of it. */
  #abandon(cause?: DropCause): void {
    if (this.#first && cause) dropIncomplete(this.#context, NAME, cause);
    else if (this.#first) this.#context.drop();
    this.#held.clear();
    this.#first = undefined;
    this.#discontinuity = this.#isAdrift = true;
  }
}

/** ONVIF's events and analytics (Streaming Specification, 5.1.2): one XML document a frame. */
export const onvifMetadata: Codec = {
  name: NAME,
  type: 'application',
  encodingNames: [ENCODING],
  fromRtpFormat,
  toRtpFormat: (_, payloadType) => ({
    type: 'application',
    codec: NAME,
    clockRate: RTP_CLOCK_RATE,
    rtpmap: { payloadType, encodingName: ENCODING, clockRate: RTP_CLOCK_RATE },
    fmtp: {},
  }),
  createDepacketizer: (rtp, context) => new MetadataDepacketizer(rtp, context),
  packetize: ({ data }, maxBytes) => cutPayloads(data, maxBytes),
};
