import type { RtpPacket } from '../../../core/chunks.js';
import type { RtpFormat } from '../../../core/format.js';
import { AudioFrames } from '../audio-frames.js';
import type { CodecContext, Depacketizer } from '../codec.js';
import type { DropCause } from '../drop-log.js';
import { GrowingBuffer } from '../growing-buffer.js';
import { assumeAac, describeAac } from './config.js';
import { readElements, readMuxConfig, type MuxConfig } from './latm.js';

/** What an SDP says of LATM (RFC 6416, 7.3). */
export function declaredLatm(rtp: RtpFormat): { config: MuxConfig; inBand: boolean } {
  const bytes = Buffer.from(rtp.fmtp.config ?? '', 'hex');
  const declared = readMuxConfig(bytes);
  // Some cameras give the bare AudioSpecificConfig.
  const stream = describeAac(bytes) ?? assumeAac(rtp.clockRate, rtp.rtpmap.channels ?? 1);
  // The default is 1, but those that give a config and say nothing mean 0.
  const { cpresent = bytes.length > 0 ? '0' : '1' } = rtp.fmtp;
  return {
    config: declared ?? { stream, unitsInElement: 1, otherBits: 0 },
    inBand: cpresent !== '0',
  };
}

/** Turns RTP packets of LATM into raw AAC frames. It goes by sizes, and needs no marker bits. */
export class LatmDepacketizer implements Depacketizer {
  readonly #frames: AudioFrames;
  readonly #inBand: boolean;
  readonly #held = new GrowingBuffer();
  #config: MuxConfig;
  #neededBytes = 0;
  #timestamp = NaN;
  #isSkipping = false;

  constructor(rtp: RtpFormat, context: CodecContext) {
    this.#frames = new AudioFrames(context);
    ({ config: this.#config, inBand: this.#inBand } = declaredLatm(rtp));
  }

  add(packet: RtpPacket): void {
    const isSameTime = packet.timestamp === this.#timestamp;
    // After a loss within one element, its remaining fragments would be read as a new one.
    const lostItsStart = packet.discontinuity && isSameTime;
    if (packet.discontinuity) this.#abandon('gap');
    else if (!isSameTime) this.flush();
    this.#isSkipping ||= lostItsStart;
    this.#timestamp = packet.timestamp;
    this.#frames.note(packet);
    if (this.#isSkipping || packet.payload.length === 0) return;
    if (!this.#frames.fits(this.#held.length + packet.payload.length)) {
      this.#frames.drop();
      this.#skipElement();
      return;
    }
    this.#held.append(packet.payload);
    if (this.#held.length >= this.#neededBytes) this.#read(packet);
  }

  flush(): void {
    this.#abandon('no-end');
  }

  #abandon(cause: DropCause): void {
    if (this.#held.length > 0) {
      this.#frames.dropIncomplete('aac', cause);
      this.#skipElement();
    }
    this.#isSkipping = false;
  }

  #read(packet: RtpPacket): void {
    const found = readElements(this.#held.view, this.#config, this.#inBand);
    if (!found) {
      this.#frames.dropMalformed(packet);
      this.#skipElement();
    } else if ('neededBytes' in found) {
      this.#neededBytes = found.neededBytes;
    } else {
      const { stream } = this.#config;
      // A repeat of the config must keep the format, which is the same object until it changes.
      const isSame = found.config.stream.format.config.equals(stream.format.config);
      this.#config = isSame ? { ...found.config, stream } : found.config;
      const { format, config } = this.#config.stream;
      for (const unit of found.units) this.#frames.emit(format, unit, config.frameSamples, packet);
      this.#held.clear();
      this.#neededBytes = 0;
    }
  }

  #skipElement(): void {
    this.#held.clear();
    this.#neededBytes = 0;
    this.#isSkipping = true;
  }
}
