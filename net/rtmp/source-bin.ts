import type { Frame } from '../../core/chunks.js';
import type { Clock } from '../../core/clock.js';
import { MillraceError } from '../../core/errors.js';
import type { Track } from '../../core/media-source.js';
import { FrameSourceBin } from '../../sources/frame-source-bin.js';
import { parserContext } from '../../elements/codecs/parser.js';
import type { FrameParser } from '../../protocols/codecs/codec.js';
import { frameLimits } from '../../protocols/codecs/frame-limits.js';
import { findCodec } from '../../protocols/codecs/table.js';
import type { RtmpMessage } from '../../protocols/rtmp/message.js';
import { RtmpTrackReader } from '../../protocols/rtmp/track-reader.js';

/** @internal What an `RtmpSourceBin` needs of its connection. */
export interface RtmpLink {
  readonly clock: Clock;
  readonly maxFrameBytes: number;
  /** Reads nothing more until the promise has settled. */
  readonly holdUntil: (ready: Promise<unknown>) => void;
  readonly hangUp: () => void;
}

/** One publisher of an `RtmpServer`. Its media waits until it is started, and it ends when they leave. */
export class RtmpSourceBin extends FrameSourceBin {
  readonly isPushed = true;
  readonly #link: RtmpLink;
  readonly #lanes = new Map<string, FrameParser>();
  readonly #reader = new RtmpTrackReader({
    tracks: (tracks) =>
      this.#firstTracks ? this.#inTurn(() => this.#changeTracks(tracks)) : this.#begin(tracks),
    frame: (frame) => this.#inTurn(() => this.#lanes.get(frame.format.type)?.add(frame)),
  });
  #firstTracks: readonly Track[] | undefined;
  #onNews: (() => void) | undefined;
  #hasLeft = false;
  /** What waits for the start. Undefined after it. */
  #backlog: (() => void)[] | undefined = [];
  #onStart: (() => void) | undefined;

  /** @internal */
  constructor(link: RtmpLink) {
    super({ clock: link.clock });
    this.#link = link;
  }

  /** @internal */
  get isStarted(): boolean {
    return !this.#backlog;
  }

  /** @internal */
  receive(message: RtmpMessage): void {
    if (!this.stopping) this.#reader.add(message, Date.now());
  }

  /** @internal The connection has ended. */
  conclude(error?: MillraceError): void {
    if (this.#hasLeft || this.stopping) return;
    this.#hasLeft = true;
    this.#reader.flush();
    const end = (): void =>
      error ? this.stopWith(error) : void this.stop().catch(() => undefined);
    if (this.#firstTracks) this.#inTurn(end);
    else
      this.destroy(
        error ?? new MillraceError('NO_MEDIA', 'The publisher left before it sent media.'),
      );
  }

  /** @internal */
  protected override async open(): Promise<void> {
    if (!this.#firstTracks) await new Promise<void>((resolve) => (this.#onNews = resolve));
    if (this.#firstTracks && !this.stopping) this.#changeTracks(this.#firstTracks);
  }

  /** @internal */
  protected override play(): void {
    const backlog = this.#backlog ?? [];
    this.#backlog = undefined;
    for (const step of backlog) step();
    this.#onStart?.();
  }

  /** @internal */
  protected override release(): void | Promise<void> {
    this.#onNews?.();
    this.#link.hangUp();
    return super.release();
  }

  #begin(tracks: readonly Track[]): void {
    this.#firstTracks = tracks;
    this.#link.holdUntil(new Promise<void>((resolve) => (this.#onStart = resolve)));
    this.#onNews?.();
  }

  #inTurn(step: () => void): void {
    if (this.#backlog) this.#backlog.push(step);
    else step();
  }

  #changeTracks(tracks: readonly Track[]): void {
    for (const track of tracks) {
      const emit = (frame: Frame): void => {
        const room = this.send(track, frame);
        if (room) this.#link.holdUntil(room);
      };
      const limits = frameLimits({ maxFrameBytes: this.#link.maxFrameBytes }, track.type);
      const parser = findCodec(track.codec)?.createParser?.({
        ...parserContext(this, limits),
        emit,
      });
      this.#lanes.set(track.type, parser ?? { add: emit });
    }
    this.setTracks(tracks);
  }
}
