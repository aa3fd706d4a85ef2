import type { Frame } from '../core/chunks.js';
import type { Warn } from '../core/errors.js';
import type { Format } from '../core/format.js';
import type { Track } from '../core/media-source.js';
import { findCodec } from '../protocols/codecs/table.js';
import type { DeclaredTrack } from '../protocols/sample.js';

/** Frames wait this long, or up to these amounts, for all declared tracks to show themselves. */
export const DISCOVERY = { ms: 2000, frames: 512, bytes: 32 * 1024 * 1024 };

export interface DiscoveryListener {
  /** Before any frame, and again at each change. `first` are the frames that have waited for it. */
  readonly tracks: (tracks: ReadonlyMap<string, Track>, first: readonly Frame[]) => void;
  readonly frame: (key: string, frame: Frame) => void;
  /** Frames have begun to wait. Call `flush` after `DISCOVERY.ms`. */
  readonly waiting: () => void;
  readonly warn: Warn;
  readonly drop: () => void;
}

/** Decides which tracks a source announces, and when. What is declared is a hint, and frames are the truth. */
export class TrackDiscovery {
  readonly #listener: DiscoveryListener;
  #declared: readonly DeclaredTrack[] = [];
  /** The latest of each track that has had a sample. */
  readonly #formats = new Map<string, Format>();
  #announced = new Map<string, Track>();
  /** Undefined while the announced tracks hold. */
  #held: [key: string, frame: Frame][] | undefined = [];
  #heldBytes = 0;
  /** A change waits for a key frame, at which the video's new outputs can begin. */
  #isChangeDue = false;

  constructor(listener: DiscoveryListener) {
    this.#listener = listener;
  }

  declare(tracks: readonly DeclaredTrack[]): void {
    const isKept = (key: string, codec: string): boolean =>
      tracks.some((it) => it.key === key && it.codec === codec);
    if (this.#held?.some(([key, { format }]) => !isKept(key, format.codec))) this.flush();
    this.#declared = tracks;
    for (const [key, { codec }] of this.#formats)
      if (!isKept(key, codec)) this.#formats.delete(key);
    for (const { key, format } of tracks) if (format) this.note(key, format);
    const gone = [...this.#announced].filter(([key, { codec }]) => !isKept(key, codec));
    if (gone.length > 0) this.#change();
  }

  /** A track has a sample, though its parser may give no frame for it. */
  note(key: string, format: Format): void {
    if (!this.#formats.has(key)) this.#formats.set(key, format);
  }

  add(key: string, frame: Frame): void {
    this.#formats.set(key, frame.format);
    if (!this.#held && this.#announced.get(key)?.codec !== frame.format.codec) this.#change();
    if (this.#isChangeDue && key === this.#runningVideo && frame.keyframe) this.#announce([frame]);
    if (this.#held) this.#hold(this.#held, key, frame);
    else if (this.#announced.get(key)?.codec === frame.format.codec)
      this.#listener.frame(key, frame);
    else {
      this.#listener.drop();
      this.#listener.warn(
        'FRAMES_DROPPED',
        `A track of ${frame.format.type} has begun late, and is dropped up to the video's next key frame.`,
      );
    }
  }

  /** Stops waiting for a track. */
  flush(): void {
    const held = this.#held;
    if (!held?.length) return;
    this.#held = undefined;
    this.#heldBytes = 0;
    this.#announce(held.map(([, frame]) => frame));
    for (const [key, frame] of held) this.#listener.frame(key, frame);
  }

  /** The key of an announced video track that goes on as it was. */
  get #runningVideo(): string | undefined {
    const runsOn = ([key, { type, codec }]: [string, Track]): boolean =>
      type === 'video' && this.#formats.get(key)?.codec === codec;
    return [...this.#announced].find(runsOn)?.[0];
  }

  #change(): void {
    if (this.#runningVideo === undefined) this.#held ??= [];
    else this.#isChangeDue = true;
  }

  #hold(held: [string, Frame][], key: string, frame: Frame): void {
    if (held.push([key, frame]) === 1) this.#listener.waiting();
    this.#heldBytes += frame.data.length;
    const hasShown = (it: DeclaredTrack): boolean =>
      !findCodec(it.codec) || !!it.format || held.some(([other]) => other === it.key);
    const isFull = held.length >= DISCOVERY.frames || this.#heldBytes >= DISCOVERY.bytes;
    if (isFull || this.#declared.every(hasShown)) this.flush();
  }

  #announce(first: readonly Frame[]): void {
    const listed = this.#declared.flatMap(({ key, type, codec }) => {
      const format = this.#formats.get(key);
      return format || !findCodec(codec)
        ? { key, type, codec: format?.codec ?? codec, format }
        : [];
    });
    this.#announced = new Map(listed.map(({ key, ...track }, index) => [key, { ...track, index }]));
    this.#isChangeDue = false;
    this.#listener.tracks(this.#announced, first);
  }
}
