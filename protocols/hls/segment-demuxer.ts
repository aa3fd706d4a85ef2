import { MillraceError } from '../../core/errors.js';
import { id3Length, parseAdtsHeader } from '../codecs/aac/adts.js';
import type { FrameLimitOptions } from '../codecs/frame-limits.js';
import { findBox } from '../mp4/box-reader.js';
import { FragmentDemuxer } from '../mp4/fragment-demuxer.js';
import { TsDemuxer } from '../mpegts/demuxer.js';
import { createPayloadReader } from '../mpegts/elementary-streams.js';
import { CLOCK_RATE, findPackets, TIMESTAMP_RANGE } from '../mpegts/packet.js';
import type { SampleListener } from '../sample.js';

/** The owner of the ID3 frame that holds the time of packed audio (RFC 8216, 3.4). */
const TIMESTAMP_OWNER = 'com.apple.streaming.transportStreamTimestamp\0';
const AAC = { pid: 0, type: 'audio', codec: 'aac' } as const;

/** A segment as it has been downloaded and decrypted. */
export interface SegmentBytes {
  readonly data: Buffer;
  /** Where it lies in its file. */
  readonly offset: number;
  readonly init: Buffer | undefined;
  readonly durationMs: number;
}

/** Reads the segments of one playlist into samples: fragmented MP4, MPEG-TS or packed AAC. */
export class SegmentDemuxer {
  readonly #listener: SampleListener;
  readonly #ts: TsDemuxer;
  readonly #mp4: FragmentDemuxer;
  readonly #readAac: ReturnType<typeof createPayloadReader>;
  #init: Buffer | undefined;
  /** Where the segment of packed audio begins, once there has been one. */
  #packedMs: number | undefined;

  constructor(listener: SampleListener, limits: FrameLimitOptions) {
    this.#listener = listener;
    this.#ts = new TsDemuxer(listener, limits);
    this.#mp4 = new FragmentDemuxer(listener);
    this.#readAac = createPayloadReader(AAC, 0, {
      frame: (format, data, offsetMs) => {
        const timeMs = (this.#packedMs ?? 0) + offsetMs;
        listener.add({ track: 'audio', format, data: Buffer.from(data), timeMs });
      },
      damaged: () => {
        listener.warn('FRAME_MALFORMED', 'Dropped AAC in an HLS segment that is damaged.');
        listener.drop();
      },
    });
  }

  /** Throws `INPUT_UNRECOGNIZED`, `MP4_MALFORMED` or `LIMIT_EXCEEDED`. */
  add({ data, offset, init, durationMs }: SegmentBytes): void {
    if (init && init !== this.#init) {
      if (findBox(init, 'moov')) this.#mp4.add(init, 0);
      else this.#ts.add(init);
      this.#init = init;
    }
    if (findBox(data, 'moof')) this.#mp4.add(data, offset);
    else if (id3Length(data) > 0 || parseAdtsHeader(data)) this.#addPacked(data, durationMs);
    else if (findPackets(data)) {
      this.#ts.add(data);
      this.#ts.flush();
    } else throw new MillraceError('INPUT_UNRECOGNIZED', 'It is no MPEG-TS, MP4 or AAC.');
  }

  #addPacked(data: Buffer, durationMs: number): void {
    let at = 0;
    for (let length; (length = id3Length(data.subarray(at))) > 0;) at += length;
    if (!parseAdtsHeader(data, at))
      throw new MillraceError('INPUT_UNRECOGNIZED', 'Its audio is no AAC.');
    if (this.#packedMs === undefined) this.#listener.declare([{ key: 'audio', ...AAC }]);
    const startMs = (this.#packedMs = this.#timeIn(data.subarray(0, at)) ?? this.#packedMs ?? 0);
    this.#readAac?.(data.subarray(at), true);
    this.#packedMs = startMs + durationMs;
  }

  /** The timestamp has 33 bits, and wraps as those of MPEG-TS do. */
  #timeIn(tags: Buffer): number | undefined {
    const at = tags.indexOf(TIMESTAMP_OWNER) + TIMESTAMP_OWNER.length;
    if (at < TIMESTAMP_OWNER.length || at + 8 > tags.length) return undefined;
    const timeMs = (1000 * (tags.readUIntBE(at + 3, 5) % TIMESTAMP_RANGE)) / CLOCK_RATE;
    const rangeMs = (1000 * TIMESTAMP_RANGE) / CLOCK_RATE;
    return timeMs + rangeMs * Math.round(((this.#packedMs ?? timeMs) - timeMs) / rangeMs);
  }
}
