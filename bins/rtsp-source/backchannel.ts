import { decodeTimeMs, type Frame } from '../../core/chunks.js';
import { sleep, type Clock } from '../../core/clock.js';
import type { AudioFormat } from '../../core/format.js';
import { integerOption, MAX_TIMER_MS } from '../../core/options.js';
import { Sink } from '../../core/sink.js';
import { G711Converter } from '../../protocols/codecs/pcm/g711-converter.js';
import type { Speaker } from './speaker.js';

const PACKET_MS = 20;
/** Audio that is later than this is not hurried to catch up, which would overflow the camera. */
const MAX_LATE_MS = 200;
/** A shorter step between frames is rounding, and no pause. */
const MIN_PAUSE_MS = 10;
/** A camera plays from a buffer, and throws that away when the session ends. */
const PLAY_OUT_MS = 500;
/** A long frame is converted in pieces of this many samples, between the packets. */
const PIECE_SAMPLES = 4096;

/** What a `Backchannel` needs of its source. */
export interface BackchannelHost {
  readonly clock: Clock;
  isStarted(): boolean;
  start(): Promise<void>;
  stopIfUnread(): Promise<void>;
  /** Nothing between two connections. Throws if there is to be none. */
  speaker(): Speaker | undefined;
}

/** Plays audio frames on a camera's speaker, as G.711 in packets of 20 ms, each when it is due. */
export class Backchannel extends Sink<Frame> {
  readonly #host: BackchannelHost;
  readonly #ending = new AbortController();
  /** True if the source was started for this, and so ends with it. */
  #ownsSource = false;
  #converter: G711Converter | undefined;
  /** What is left of the frames so far, and fills no packet. */
  #pending: Buffer = Buffer.alloc(0);
  /** Where the frames so far end, in their own time. */
  #endMs: number | undefined;
  /** When the next packet is due, on the clock. */
  #dueMs = -Infinity;
  #beginsTalkspurt = true;

  constructor(host: BackchannelHost) {
    super({ clock: host.clock, accepts: { kinds: ['frame'], codecs: ['l16', 'pcma', 'pcmu'] } });
    this.#host = host;
  }

  protected override async process(frame: Frame): Promise<void> {
    const format = frame.format as AudioFormat;
    integerOption('sampleRate', format.sampleRate, 1000, 384_000);
    integerOption('channels', format.channels, 1, 32);
    this.#ownsSource ||= !this.#host.isStarted();
    await this.#host.start();
    // With no camera to ask, any G.711 will do: the packets are only counted, at their pace.
    const target = this.#host.speaker()?.format ?? { codec: 'pcmu', sampleRate: 8000 };
    const pauseMs = decodeTimeMs(frame) - (this.#endMs ?? Infinity);
    if (
      pauseMs >= MIN_PAUSE_MS ||
      !this.#converter?.takes(format) ||
      !this.#converter.gives(target)
    )
      await this.#flush();
    if (pauseMs >= MIN_PAUSE_MS) {
      this.#dueMs += Math.round(pauseMs);
      this.#beginsTalkspurt = true;
    }
    const converter = (this.#converter ??= new G711Converter(format, target));
    const length = converter.lengthOf(frame.data);
    const pieceBytes = PIECE_SAMPLES * Math.floor(frame.data.length / length);
    this.#endMs = decodeTimeMs(frame) + (1000 * length) / format.sampleRate;
    for (let at = 0; length > 0 && at < frame.data.length && !this.destroyed; at += pieceBytes)
      await this.#play(converter.add(frame.data.subarray(at, at + pieceBytes)), converter, false);
  }

  protected override async finish(): Promise<void> {
    await this.#flush();
    if (this.#ownsSource) await sleep(this.clock, PLAY_OUT_MS, this.#ending.signal);
  }

  protected override async release(): Promise<void> {
    this.#ending.abort();
    if (this.#ownsSource) await this.#host.stopIfUnread();
  }

  async #flush(): Promise<void> {
    const converter = this.#converter;
    this.#converter = undefined;
    if (converter) await this.#play(converter.flush(), converter, true);
  }

  async #play(bytes: Buffer, converter: G711Converter, isLast: boolean): Promise<void> {
    const bytesPerMs = converter.target.sampleRate / 1000;
    const packetBytes = Math.round(PACKET_MS * bytesPerMs);
    this.#pending = Buffer.concat([this.#pending, bytes]);
    while (this.#pending.length >= (isLast ? 1 : packetBytes) && !this.destroyed) {
      const payload = this.#pending.subarray(0, packetBytes);
      this.#pending = this.#pending.subarray(payload.length);
      await this.#waitUntilDue();
      this.#send(payload, converter);
      this.#dueMs += payload.length / bytesPerMs;
    }
  }

  async #waitUntilDue(): Promise<void> {
    const waitMs = this.#dueMs - this.clock.now();
    if (waitMs >= 1) await sleep(this.clock, Math.min(waitMs, MAX_TIMER_MS), this.#ending.signal);
    if (this.clock.now() - this.#dueMs <= MAX_LATE_MS) return;
    this.#dueMs = Math.round(this.clock.now());
    this.#beginsTalkspurt = true;
  }

  #send(payload: Buffer, converter: G711Converter): void {
    if (this.destroyed) return;
    const speaker = this.#host.speaker();
    const fits = speaker && converter.gives(speaker.format);
    const isSent = fits && speaker.send(payload, this.#dueMs, this.#beginsTalkspurt);
    this.#beginsTalkspurt = !isSent;
    if (isSent) return;
    const cause = fits ? 'the camera does not take it' : 'the camera is being connected again';
    this.count('dropped');
    this.warn('FRAMES_DROPPED', `Audio for the speaker is dropped, because ${cause}.`);
  }
}
