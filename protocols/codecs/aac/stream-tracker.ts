import type { RtpFormat } from '../../../core/format.js';
import { parseAdtsHeader, streamOfAdts } from './adts.js';
import { PAIR, SINGLE } from './channels.js';
import { assumeAac, describeAac, type AacStream } from './config.js';

/** Knows an RTP stream's config: from ADTS headers, or else the fmtp, or else the rtpmap. */
export class AacStreamTracker {
  stream: AacStream;
  #assumed: boolean;

  constructor({ fmtp, rtpmap, clockRate }: RtpFormat) {
    const hex = (fmtp.config ?? '').replace(/^\W*(?:0x)?/i, '');
    const declared = describeAac(Buffer.from(hex, 'hex'));
    this.stream = declared ?? assumeAac(clockRate, rtpmap.channels ?? 1);
    this.#assumed = !declared;
  }

  /** Learns from a unit, and returns it as a raw frame. */
  unwrap(unit: Buffer): Buffer {
    const header = parseAdtsHeader(unit);
    if (header) {
      this.stream = streamOfAdts(header, this.stream) ?? this.stream;
      this.#assumed = false;
      return unit.subarray(header.headerBytes);
    }
    const element = (unit[0] ?? 0) >> 5;
    if (this.#assumed && (element === SINGLE || element === PAIR)) {
      // A frame's first element tells mono from stereo better than an rtpmap does.
      const { sampleRate, channels } = this.stream.config;
      if (channels <= 2) this.stream = assumeAac(sampleRate, element === PAIR ? 2 : 1);
      this.#assumed = false;
    }
    return unit;
  }
}
