import type { Frame } from '../../core/chunks.js';
import { dateOn, type Clock } from '../../core/clock.js';
import type { ElementStats } from '../../core/element.js';
import { MillraceError, reportedElsewhere } from '../../core/errors.js';
import type { Track } from '../../core/media-source.js';
import { FrameSourceBin } from '../../sources/frame-source-bin.js';
import { parserContext } from '../../elements/codecs/parser.js';
import { frameLimits } from '../../protocols/codecs/frame-limits.js';
import type { RtmpMessage } from '../../protocols/rtmp/message.js';
import { SharedClock } from '../../protocols/timeline/shared-clock.js';
import { TrackParser } from '../../protocols/rtmp/track-parser.js';
import { RtmpTrackReader, TRACK_WAIT } from '../../protocols/rtmp/track-reader.js';
import { MAX_HOLD_MS } from '../../protocols/timeline/timeline.js';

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
  readonly #parsers = new Map<string, TrackParser>();
  readonly #timing: SharedClock = new SharedClock(this.warn.bind(this), () =>
    this.after(MAX_HOLD_MS, () => this.#timing.release()),
  );
  readonly #reader = new RtmpTrackReader(
    {
      tracks: (tracks) =>
        this.#firstTracks
          ? this.#runOnceStarted(() => this.#changeTracks(tracks))
          : this.#begin(tracks),
      frame: (frame) =>
        this.#runOnceStarted(() => this.#parsers.get(frame.format.type)?.add(frame)),
      warn: (code, message) => this.warn(code, message),
      drop: () => this.count('dropped'),
    },
    this.#timing,
  );
  #firstTracks: readonly Track[] | undefined;
  #wakeOpen: (() => void) | undefined;
  #hasLeft = false;
  #cancelTrackWait: (() => void) | undefined;
  /** The steps that wait for `start`. Undefined once it has started. */
  #backlog: (() => void)[] | undefined = [];
  #onStart: (() => void) | undefined;

  /** @internal */
  constructor(link: RtmpLink) {
    super({ clock: link.clock });
    this.#link = link;
  }

  /** @internal */
  override get stats(): ElementStats {
    return { ...super.stats, timeline: this.#timing.stats };
  }

  /** @internal */
  get isStarted(): boolean {
    return !this.#backlog;
  }

  /** @internal */
  receive(message: RtmpMessage): void {
    if (this.stopping) return;
    this.#reader.add(message, dateOn(this.clock));
    // With few pictures, the media's own time would end the wait too late.
    if (this.#reader.isWaiting)
      this.#cancelTrackWait ??= this.after(TRACK_WAIT.ms, () => this.#reader.flush());
  }

  /** @internal The connection has ended. */
  conclude(error?: MillraceError): void {
    if (this.#hasLeft || this.stopping) return;
    this.#hasLeft = true;
    this.#timing.release();
    this.#reader.flush();
    const end = (): void => {
      for (const parser of this.#parsers.values()) parser.reportDrops();
      if (error) this.stopWith(error);
      else this.stop().catch(reportedElsewhere);
    };
    if (this.#firstTracks) this.#runOnceStarted(end);
    else
      this.destroy(
        error ?? new MillraceError('NO_MEDIA', 'The publisher left before it sent usable media.'),
      );
  }

  /** @internal */
  protected override async open(): Promise<void> {
    if (!this.#firstTracks) await new Promise<void>((resolve) => (this.#wakeOpen = resolve));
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
    this.#wakeOpen?.();
    this.#link.hangUp();
    return super.release();
  }

  #begin(tracks: readonly Track[]): void {
    this.#firstTracks = tracks;
    this.#cancelTrackWait?.();
    this.#link.holdUntil(new Promise<void>((resolve) => (this.#onStart = resolve)));
    this.#wakeOpen?.();
  }

  #runOnceStarted(step: () => void): void {
    if (this.#backlog) this.#backlog.push(step);
    else step();
  }

  #changeTracks(tracks: readonly Track[]): void {
    for (const { type, codec } of tracks) {
      // A track that runs on keeps its parser, which would otherwise wait for a key frame.
      if (this.#parsers.get(type)?.codec === codec) continue;
      this.#parsers.get(type)?.reportDrops();
      const limits = frameLimits({ maxFrameBytes: this.#link.maxFrameBytes }, type);
      const emit = (frame: Frame): void => this.#emitFrame(frame);
      this.#parsers.set(type, new TrackParser(codec, { ...parserContext(this, limits), emit }));
    }
    this.setTracks(tracks);
  }

  #emitFrame(frame: Frame): void {
    const track = this.tracks.find(({ type }) => type === frame.format.type);
    const room = track && this.send(track, frame);
    if (room) this.#link.holdUntil(room);
  }
}
