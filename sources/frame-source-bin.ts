import type { Frame } from '../core/chunks.js';
import type { ElementOptions, Output } from '../core/element.js';
import type { Track } from '../core/media-source.js';
import type { OutputOptions } from '../core/pads/output-pad.js';
import { OutputPads } from '../core/pads/output-pads.js';
import { requireCodec } from '../protocols/codecs/table.js';
import { SourceBin, type SourceEvents } from './source-bin.js';

/**
 * The base of a source that makes its frames itself. It calls `setTracks` in `open`, `send` from
 * `play` on, and `stop` or `stopWith` at its end.
 */
export abstract class FrameSourceBin<Events = SourceEvents> extends SourceBin<Track, Events> {
  #pads = new Map<Track, OutputPads<Frame>>();
  readonly #halting = new AbortController();

  constructor({ signal, clock }: ElementOptions = {}) {
    super({ signal, clock, keepOpen: true });
    this.once('close', () => this.#endTracks());
  }

  /** Aborts when the source is stopped or destroyed. */
  protected get halting(): AbortSignal {
    return this.#halting.signal;
  }

  override frames(track: Track, options: OutputOptions = {}): Output<Frame> {
    this.nameOf(track);
    if (!track.format) requireCodec(track.codec);
    const pads = this.#pads.get(track) ?? new OutputPads<Frame>();
    return this.expose(pads.add(options, track.type === 'video'), options.id);
  }

  /** Ends the outputs of the tracks so far, and announces these. */
  protected setTracks(tracks: readonly Track[]): void {
    this.#endTracks();
    this.#pads = new Map(tracks.map((track) => [track, new OutputPads<Frame>()]));
    this.announce(tracks);
  }

  /** Hands a frame to a track's outputs. A promise says that one is full: wait before the next. */
  protected send(track: Track, frame: Frame): Promise<void> | undefined {
    const pads = this.#pads.get(track);
    pads?.send(frame);
    return pads?.room();
  }

  /** @internal Memory for a frame of a track. The caller releases it once it has been sent. */
  protected allocate(track: Track | undefined, size: number): Buffer {
    return (track && this.#pads.get(track))?.allocate(size) ?? Buffer.allocUnsafe(size);
  }

  /** Ends the outputs of one track ahead of the others. */
  protected endTrack(track: Track): void {
    this.#pads.get(track)?.finish();
  }

  /** A subclass that overrides it must call it. */
  protected override halt(): void | Promise<void> {
    this.#halting.abort();
    this.#endTracks();
  }

  /** A subclass that overrides it must call it. */
  protected override release(): void | Promise<void> {
    this.#halting.abort();
    for (const pads of this.#pads.values()) pads.abort(this.errored);
  }

  #endTracks(): void {
    for (const pads of this.#pads.values()) pads.finish();
  }
}
