// What is inside the PES packets of each codec.
import type { AudioFormat, Format } from '../../core/format.js';
import { viewOf } from '../../core/memory/views.js';
import { parseAdtsHeader, streamOfAdts } from '../codecs/aac/adts.js';
import type { AacStream } from '../codecs/aac/config.js';
import { joinUnits, splitAnnexB } from '../codecs/nal/framing.js';
import { findCodec } from '../codecs/table.js';
import { CLOCK_RATE } from './packet.js';
import type { TsStream } from './tables.js';

const OPUS_RATE = 48_000;
const ADTS_HEADER_BYTES = 7;
const NOTHING = Buffer.alloc(0);

export interface PayloadListener {
  /** `offsetMs` is how long after the PES packet's time the frame begins. */
  readonly frame: (format: Format, data: Buffer, offsetMs: number) => void;
  readonly damaged: () => void;
  readonly allocate?: (size: number) => Buffer;
}

/** Reads the payload of one PES packet, which it does not keep. `isAfterLoss` makes it forget the last. */
export type PayloadReader = (payload: Buffer, isAfterLoss: boolean) => void;

function videoReader(
  codec: string,
  maxNalUnits: number,
  { frame, allocate }: PayloadListener,
): PayloadReader {
  const format = { type: 'video', codec, clockRate: CLOCK_RATE } as const;
  return (payload) =>
    frame(format, joinUnits(splitAnnexB(payload, maxNalUnits), undefined, allocate), 0);
}

function aacReader({ frame, damaged }: PayloadListener): PayloadReader {
  let stream: AacStream | undefined;
  /** The start of a frame that goes on in the next packet. */
  let carried = NOTHING;
  return (payload, isAfterLoss) => {
    const bytes = Buffer.concat([isAfterLoss ? NOTHING : carried, payload]);
    const carriedBytes = bytes.length - payload.length;
    let offsetMs = 0;
    let at = 0;
    for (let isSkipping = false; at + ADTS_HEADER_BYTES <= bytes.length;) {
      const header = parseAdtsHeader(bytes, at);
      const found = header?.blocks === 1 ? streamOfAdts(header, stream) : undefined;
      if (!header || !found) {
        if (!isSkipping) damaged();
        isSkipping = true;
        at++;
        continue;
      }
      if (at + header.frameBytes > bytes.length) break;
      stream = found;
      isSkipping = false;
      const durationMs = (1000 * found.config.frameSamples) / found.config.sampleRate;
      // A packet's time is that of the first frame that begins in it.
      if (at < carriedBytes) offsetMs -= durationMs;
      const data = viewOf(bytes, at + header.headerBytes, at + header.frameBytes);
      if (data.length > 0) frame(found.format, data, offsetMs);
      offsetMs += durationMs;
      at += header.frameBytes;
    }
    carried = bytes.subarray(at);
  };
}

/** Each Opus packet has a control header, with its size in steps of 255. */
function opusReader(channels: number, { frame, damaged }: PayloadListener): PayloadReader {
  const format: AudioFormat = {
    type: 'audio',
    codec: 'opus',
    clockRate: OPUS_RATE,
    sampleRate: OPUS_RATE,
    channels,
  };
  const samplesOf = findCodec('opus')?.mp4?.(format)?.duration;
  return (payload) => {
    let offsetMs = 0;
    for (let at = 0; at < payload.length;) {
      const flags = payload[at + 1] ?? 0;
      const hasHeader = payload[at] === 0x7f && flags >= 0xe0;
      let size = 0;
      for (at += 2; payload[at] === 255; at++) size += 255;
      size += payload[at++] ?? 0;
      at += (flags & 0x10 ? 2 : 0) + (flags & 0x08 ? 2 : 0);
      if (flags & 0x04) at += 1 + (payload[at] ?? 0);
      if (!hasHeader || size === 0 || at + size > payload.length) {
        damaged();
        return;
      }
      const data = Buffer.from(payload.subarray(at, (at += size)));
      frame(format, data, offsetMs);
      offsetMs += (1000 * (samplesOf?.(data) ?? 0)) / OPUS_RATE;
    }
  };
}

/** Undefined for a codec that is not read. */
export function createPayloadReader(
  { codec, channels = 2 }: TsStream,
  maxNalUnits: number,
  listener: PayloadListener,
): PayloadReader | undefined {
  if (codec === 'h264' || codec === 'h265') return videoReader(codec, maxNalUnits, listener);
  if (codec === 'aac') return aacReader(listener);
  return codec === 'opus' ? opusReader(channels, listener) : undefined;
}
