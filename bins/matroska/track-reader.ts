import type { EncodedPacket, EncodedPacketSink } from 'mediabunny';
import type { Format } from '../../core/format.js';
import type { StoredFormat } from '../../protocols/codecs/codec.js';
import { FLAC_BLOCK_SAMPLES } from '../../protocols/codecs/pcm/flac.js';
import { DecodeTimes, mayReorder } from '../../protocols/matroska/decode-times.js';
import type { Sample } from '../../protocols/sample.js';

/** This many frames are looked at for reordering, before the first is given out. */
const OPENING_FRAMES = 64;
const PCM_BYTES: Readonly<Record<string, number>> = { l16: 2, pcma: 1, pcmu: 1 };

/** Turns the packets of one track into samples, and holds only the next. */
export class TrackReader {
  /** Undefined at the end. */
  packet: EncodedPacket | undefined;
  /** The decoding time of that packet. */
  timeMs = Infinity;
  readonly key: string;
  readonly #stored: StoredFormat;
  readonly #sink: EncodedPacketSink;
  #decodeTimes: DecodeTimes | undefined;
  #delayMs = 0;
  #damageCount = 0;

  constructor(key: string, stored: StoredFormat, sink: EncodedPacketSink) {
    this.key = key;
    this.#stored = stored;
    this.#sink = sink;
  }

  get format(): Format {
    return this.#stored.format;
  }

  async open(): Promise<void> {
    const { format } = this.#stored;
    if (mayReorder(format)) this.#decodeTimes = new DecodeTimes(format, await this.#openingTimes());
    this.#hold(await this.#sink.getFirstPacket());
    if (format.codec !== 'opus' || format.type !== 'audio') return;
    // The file rounds the encoder's lead-in to milliseconds, and the config has it exactly.
    const leadInMs = (1000 * (format.config?.readUInt16BE(2) ?? 0)) / format.clockRate;
    if (Math.abs(this.timeMs + leadInMs) <= 1) this.timeMs = -leadInMs;
  }

  async advance(): Promise<void> {
    if (this.packet) this.#hold(await this.#sink.getNextPacket(this.packet));
  }

  /** The packet as samples. `damageCount` says how many stretches of the file have been skipped. */
  *samples(damageCount: number): Generator<Sample, undefined> {
    if (!this.packet?.data.length) return;
    const { format, toFrame } = this.#stored;
    // A copy, because a view would keep a whole cluster alive.
    const copy = Buffer.from(this.packet.data);
    const data = toFrame?.(copy) ?? copy;
    const sample = {
      track: this.key,
      format,
      data,
      timeMs: this.timeMs,
      delayMs: this.#delayMs,
      keyframe: format.type === 'audio' || this.packet.type === 'key',
      discontinuity: damageCount !== this.#damageCount,
    };
    this.#damageCount = damageCount;
    const stride = format.type === 'audio' ? (PCM_BYTES[format.codec] ?? 0) * format.channels : 0;
    if (stride === 0) {
      yield sample;
      return;
    }
    // MP4 takes PCM as FLAC, whose blocks have a greatest size.
    for (let at = 0; at < data.length; at += stride * FLAC_BLOCK_SAMPLES) {
      yield {
        ...sample,
        data: data.subarray(at, at + stride * FLAC_BLOCK_SAMPLES),
        timeMs: sample.timeMs + (1000 * at) / stride / format.clockRate,
        discontinuity: sample.discontinuity && at === 0,
      };
    }
  }

  #ticksOf({ timestamp }: EncodedPacket): number {
    return Math.round(timestamp * this.#stored.format.clockRate);
  }

  async #openingTimes(): Promise<number[]> {
    const times: number[] = [];
    let packet = await this.#sink.getFirstPacket();
    while (packet && times.push(this.#ticksOf(packet)) < OPENING_FRAMES)
      packet = await this.#sink.getNextPacket(packet);
    return times;
  }

  #hold(packet: EncodedPacket | null): void {
    this.packet = packet ?? undefined;
    const ticks = packet ? this.#ticksOf(packet) : Infinity;
    const times = packet && this.#decodeTimes?.next(ticks);
    const msPerTick = 1000 / this.#stored.format.clockRate;
    this.timeMs = (times?.dts ?? ticks) * msPerTick;
    this.#delayMs = times ? (times.pts - times.dts) * msPerTick : 0;
  }
}
