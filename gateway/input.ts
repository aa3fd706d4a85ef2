import { MergingBin } from '../bins/merging-bin.js';
import { MillraceError, reportedElsewhere } from '../core/errors.js';
import type { Track } from '../core/media-source.js';
import type { MergerOptions } from '../core/merger.js';
import { quote } from '../core/redact.js';
import { Sink } from '../core/sink.js';
import { TrackMerger, type MergedTrack, type TrackedFrame } from '../elements/track-merger.js';
import { findCodec } from '../protocols/codecs/table.js';
import { FrameSourceBin } from '../sources/frame-source-bin.js';
import type { Source } from '../sources/source-bin.js';

/** A user's frames as the gateway sees them: a publisher like any other. */
class InputSource extends FrameSourceBin {
  readonly isPushed = true;
  #ownTracks = new Map<MergedTrack, Track>();
  #merged: readonly MergedTrack[] | undefined;
  /** Set until the gateway reads it. */
  #started: Promise<void> | undefined = this.#whenEmitted('started');

  deliver({ frame, track, tracks }: TrackedFrame): Promise<void> | undefined {
    if (this.stopping) return undefined;
    if (tracks !== this.#merged) this.#follow(tracks);
    const own = this.#ownTracks.get(track);
    const send = (): Promise<void> | undefined => own && this.send(own, frame);
    return this.#started?.then(send) ?? send();
  }

  protected override async open(): Promise<void> {
    if (this.tracks.length === 0 && !this.stopping) await this.#whenEmitted('set-up-tracks');
  }

  protected override play(): void {
    this.emit('started');
    this.#started = undefined;
  }

  #whenEmitted(event: string): Promise<void> {
    return new Promise((resolve) => {
      this.once(event, () => resolve()).halting.addEventListener('abort', () => resolve());
    });
  }

  #follow(merged: readonly MergedTrack[]): void {
    this.#merged = merged;
    for (const [known, own] of this.#ownTracks) if (!merged.includes(known)) this.endTrack(own);
    if (merged.every((track) => this.#ownTracks.has(track))) return;
    this.#ownTracks = new Map(
      merged.map((track, index) => {
        const { format } = track;
        return [track, { index, type: format.type, codec: format.codec, format }];
      }),
    );
    this.setTracks([...this.#ownTracks.values()]);
  }
}

class Deliverer extends Sink<TrackedFrame> {
  readonly #source: InputSource;

  constructor(source: InputSource) {
    super();
    this.#source = source;
  }

  protected override process(frame: TrackedFrame): Promise<void> | undefined {
    return this.#source.deliver(frame);
  }

  protected override release(): Promise<void> {
    return this.#source.stop().catch(reportedElsewhere);
  }
}

/** Publishes the frames of its own side and of any `input` pads as a stream of a gateway. */
export class GatewayInput extends MergingBin {
  /** @internal */
  constructor(name: string, options: MergerOptions, publish: (source: Source) => void) {
    const { clock, maxWaitMs, keepOpen } = options;
    const merger = new TrackMerger({ maxWaitMs, keepOpen }, ({ codec }) => !!findCodec(codec));
    super(options, 'merger', merger);
    const source = new InputSource({ clock });
    const deliverer = new Deliverer(source);
    this.link(merger).to(this.add('deliverer', deliverer));
    source.once('close', () => {
      const message = `The stream ${quote(name)} was removed, or its gateway has stopped.`;
      if (!deliverer.destroyed) this.destroy(new MillraceError('ALREADY_ENDED', message));
    });
    publish(source);
  }
}
