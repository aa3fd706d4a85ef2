import { MuxingBin } from '../bins/muxing-bin.js';
import type { Mp4Chunk } from '../core/chunks.js';
import { toMillraceError } from '../core/errors.js';
import type { Track } from '../core/media-source.js';
import { Fmp4Muxer, noUsableTrack } from '../elements/fmp4-muxer.js';
import { muxingFor } from '../elements/hls/options.js';
import { Tee } from '../elements/tee.js';
import { isOnlyMjpeg, mp4Tracks } from '../pipelines/mp4-tracks.js';
import { SourcePipeline } from '../pipelines/source-pipeline.js';
import type { GatewaySettings } from './options.js';
import type { GatewayStream } from './stream.js';

/** Takes all that is muxed, without being a reason to mux. */
export interface Follower {
  /** A run begins, with the history that the stream has kept. */
  begin(fragments: Tee<Mp4Chunk>): void;
  /** The last viewer has gone. */
  idle(): void;
}

class MuxingPipeline extends SourcePipeline {
  /** An MJPEG camera is served as `live.mjpeg`, so having nothing to mux is no failure. */
  protected override choose(tracks: readonly Track[]): Track[] {
    return isOnlyMjpeg(tracks) ? [] : super.choose(tracks);
  }
}

/** The one muxing that all live viewers of a stream share: a fragment for each frame. It runs only for viewers. */
export class LiveMuxing {
  /** Set while it runs, once it has reached the present. */
  fragments: Tee<Mp4Chunk> | undefined;
  readonly #stream: GatewayStream;
  readonly #settings: GatewaySettings;
  #follower: Follower | undefined;
  #running: Tee<Mp4Chunk> | undefined;
  #holders = 0;

  constructor(stream: GatewayStream, settings: GatewaySettings) {
    this.#stream = stream;
    this.#settings = settings;
  }

  follow(follower: Follower): void {
    this.#follower = follower;
    if (this.#running) follower.begin(this.#running);
  }

  /** Has it run, until the function that it returns is called. */
  hold(): () => void {
    const { jobs } = this.#stream;
    if (++this.#holders === 1) jobs.add('live', { create: () => this.#create() });
    return () => {
      if (--this.#holders > 0) return;
      this.fragments = undefined;
      this.#running = undefined;
      this.#follower?.idle();
      jobs.remove('live');
    };
  }

  /** Warns of tracks that viewers would miss, so that the operator knows before anybody watches. */
  checkTracks(tracks: readonly Track[]): void {
    if (!this.#follower || this.#running || isOnlyMjpeg(tracks)) return;
    const { jobs } = this.#stream;
    const warn = (code: string, message: string): void => jobs.warn({ code, message, count: 1 });
    try {
      mp4Tracks(tracks, { warn, refusal: noUsableTrack, isFile: false });
    } catch (thrown) {
      const error = toMillraceError(thrown);
      this.#stream.noteError(error);
      warn(error.code, error.message);
    }
  }

  #create(): MuxingPipeline {
    const { segmentDurationMs, clock } = this.#settings;
    const muxing = muxingFor({ segmentDurationMs, lowLatency: true });
    const tee = new Tee<Mp4Chunk>({ cache: 'keyframe' }).resume();
    const sink = new MuxingBin(new Fmp4Muxer({ ...muxing, keepOpen: true }), tee);
    this.#running = tee.once('close', () => {
      if (this.#running !== tee) return;
      this.#running = undefined;
      this.fragments = undefined;
    });
    this.#follower?.begin(tee);
    // The history passes within this turn. A viewer of `fragments` wants only its latest key frame.
    setImmediate(() => {
      if (this.#running !== tee) return;
      this.fragments = tee;
      this.#stream.changes.notify();
    });
    const source = this.#stream.shared.distributor.subscribe({
      hidesFailure: true,
      fromHistory: true,
    });
    return new MuxingPipeline({ source, clock }, () => sink);
  }
}
