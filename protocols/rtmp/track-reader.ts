import { isDeepStrictEqual } from 'node:util';
import type { Frame } from '../../core/chunks.js';
import type { Track } from '../../core/media-source.js';
import type { StoredFormat } from '../codecs/codec.js';
import { parseAmf, type AmfObject } from './amf.js';
import { readAudioTag, readVideoTag, type MediaTag } from './media-tags.js';
import { MessageType, type RtmpMessage } from './message.js';

/** Frames wait this long, or up to these amounts, for the other track to show itself. */
const PATIENCE = { ms: 1000, frames: 256, bytes: 16 * 1024 * 1024 };
/** A step outside of this range is a jump, and time runs on without it. */
const STEP_MS = { min: -5000, max: 60_000, usual: 40 };
/** RTMP counts in milliseconds. Sound that is this near the end of the frame before follows it. */
const ROUNDING_MS = 2;

type Kind = 'video' | 'audio';

/** Where an `RtmpTrackReader` reports to. */
export interface TrackListener {
  /** Before any frame, and again if a track comes late or changes its codec. */
  readonly tracks: (tracks: readonly Track[]) => void;
  readonly frame: (frame: Frame) => void;
}

interface Lane {
  readonly codec: string;
  stored: StoredFormat | undefined;
  lastDts: number;
}

/** Turns a publisher's messages into tracks and frames. It needs no metadata. */
export class RtmpTrackReader {
  readonly #listener: TrackListener;
  readonly #lanes = new Map<Kind, Lane>();
  #expected: readonly Kind[] = ['video', 'audio'];
  /** Undefined once the tracks have been announced. */
  #held: Frame[] | undefined = [];
  #heldBytes = 0;
  #timestamp: number | undefined;
  #timeMs = 0;

  constructor(listener: TrackListener) {
    this.#listener = listener;
  }

  add({ type, timestamp, body }: RtmpMessage, wallclock: number): void {
    if (type === MessageType.data) this.#readMetadata(body);
    if (type !== MessageType.video && type !== MessageType.audio) return;
    const kind = type === MessageType.video ? 'video' : 'audio';
    const tag = kind === 'video' ? readVideoTag(body) : readAudioTag(body);
    if (!tag) return;
    const lane = this.#laneOf(kind, tag);
    if (tag.data && lane.stored) {
      const frame = this.#frameOf(
        lane,
        lane.stored,
        { ...tag, data: tag.data },
        timestamp,
        wallclock,
      );
      if (this.#held) this.#held.push(frame);
      else this.#listener.frame(frame);
      this.#heldBytes += frame.data.length;
    }
    const { length } = this.#held ?? [];
    const isOverdue =
      this.#timeMs >= PATIENCE.ms || length >= PATIENCE.frames || this.#heldBytes >= PATIENCE.bytes;
    if (this.#held && (isOverdue || this.#expected.every((it) => this.#lanes.has(it))))
      this.flush();
  }

  /** Stops waiting for a track. */
  flush(): void {
    const held = this.#held;
    if (!held || this.#lanes.size === 0) return;
    this.#held = undefined;
    this.#announce();
    for (const frame of held) this.#listener.frame(frame);
  }

  #readMetadata(body: Buffer): void {
    try {
      const metadata = parseAmf(body).find((value) => value && typeof value === 'object');
      const named = (['video', 'audio'] as const).filter(
        (kind) => (metadata as AmfObject | undefined)?.[`${kind}codecid`],
      );
      if (named.length > 0) this.#expected = named;
    } catch {
      // It is only a hint.
    }
  }

  #laneOf(kind: Kind, { codec, stored }: MediaTag): Lane {
    let lane = this.#lanes.get(kind);
    const isNew = lane?.codec !== codec || (stored && !lane.stored);
    if (lane?.codec !== codec)
      this.#lanes.set(kind, (lane = { codec, stored, lastDts: -Infinity }));
    else if (stored && !isDeepStrictEqual(stored.format, lane.stored?.format)) lane.stored = stored;
    if (isNew && !this.#held) this.#announce();
    return lane;
  }

  #announce(): void {
    const lanes = [...this.#lanes].sort(([a], [b]) => b.localeCompare(a));
    this.#listener.tracks(
      lanes.map(([type, { codec, stored }], index) => ({
        index,
        type,
        codec,
        format: stored?.format,
      })),
    );
  }

  #frameOf(
    lane: Lane,
    { format, toFrame }: StoredFormat,
    tag: MediaTag & { data: Buffer },
    timestamp: number,
    wallclock: number,
  ): Frame {
    const stepMs = (timestamp - (this.#timestamp ?? timestamp)) | 0;
    this.#timeMs += stepMs < STEP_MS.min || stepMs > STEP_MS.max ? STEP_MS.usual : stepMs;
    this.#timestamp = timestamp;
    const ticks = (ms: number): number => Math.round((ms * format.clockRate) / 1000);
    let dts = Math.max(ticks(this.#timeMs), lane.lastDts + 1);
    if (format.codec === 'aac') {
      const even = lane.lastDts + 1024 * Math.max(Math.round((dts - lane.lastDts) / 1024), 1);
      if (Math.abs(even - dts) <= ticks(ROUNDING_MS)) dts = even;
    }
    lane.lastDts = dts;
    const { data, keyframe = false, delayMs = 0 } = tag;
    const pts = dts + ticks(delayMs);
    return {
      format,
      data: toFrame?.(data) ?? data,
      pts,
      dts,
      keyframe,
      wallclock,
      discontinuity: false,
    };
  }
}
