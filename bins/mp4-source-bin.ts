import { decodeTimeMs } from '../core/chunks.js';
import { sleep } from '../core/clock.js';
import type { ElementOptions } from '../core/element.js';
import { MillraceError, reportedElsewhere, toMillraceError } from '../core/errors.js';
import type { SourceTraits, Track } from '../core/media-source.js';
import { integerOption, invalidOption, MAX_TIMER_MS } from '../core/options.js';
import { warnOfUnknownOptions } from '../core/unknown-options.js';
import { FrameSourceBin } from '../sources/frame-source-bin.js';
import { InputFile } from '../storage/files/input-file.js';
import { parserContext } from '../elements/codecs/parser.js';
import {
  frameLimits,
  limitMessage,
  type FrameLimitOptions,
} from '../protocols/codecs/frame-limits.js';
import { findCodec } from '../protocols/codecs/table.js';
import { trimFrame } from '../protocols/mp4/end-trim.js';
import type { Mp4FileReader, Mp4Limits } from '../protocols/mp4/file-reader.js';
import type { MovieTrack } from '../protocols/mp4/movie.js';
import type { StoredSample } from '../protocols/mp4/stored-samples.js';
import { TrackParser } from '../protocols/mp4/track-parser.js';
import { adviceOnOtherFile } from './file-source-bin.js';
import { leftOutMessage, nothingReadable } from './mp4-left-out.js';

const UNREADABLE_ENTRY =
  'Dropped frames where the track changes to a codec that cannot be read, or is encrypted.';
const AFTER_DROP =
  'Dropping frames up to the next key frame, because they refer to a frame that is missing.';

/** Options of `Mp4SourceBin`. */
export interface Mp4SourceBinOptions extends ElementOptions, FrameLimitOptions {
  readonly path: string;
  /** Gives frames when they are due, as a camera would. Default: as fast as they are read. */
  readonly realTime?: boolean | undefined;
  /** Starts again at the end, with time running on. Default: false. */
  readonly loop?: boolean | undefined;
  /** Default: 16. */
  readonly maxBoxDepth?: number | undefined;
  /** For `moov`, and for each `moof`. Default: 256 MiB. */
  readonly maxMoovBytes?: number | undefined;
}

/** The state of one track that is being read. */
interface Lane {
  readonly track: Track;
  readonly parser: TrackParser;
  /** How many ticks a frame of audio plays, which for the last may be more than the file says. */
  readonly playedTicks: ((data: Buffer) => number) | undefined;
  /** Where its last frame ended, in milliseconds of decoding time. */
  endMs: number;
  isBroken: boolean;
}

/** Reads a progressive or fragmented MP4 file, piece by piece. */
export class Mp4SourceBin extends FrameSourceBin {
  readonly traits: SourceTraits;
  readonly #options: Mp4SourceBinOptions;
  readonly #limits: Mp4Limits;
  readonly #lanes = new Map<number, Lane>();
  #file: Promise<InputFile> | undefined;
  #reader: Mp4FileReader | undefined;
  /** The clock's time and the time of day at media time 0. */
  #zero: { readonly clockMs: number; readonly wallclock: number } | undefined;

  constructor(options: Mp4SourceBinOptions) {
    warnOfUnknownOptions('Mp4SourceBinOptions', options);
    const { path, maxBoxDepth = 16, maxMoovBytes = 256 * 1024 * 1024 } = options;
    if (typeof path !== 'string' || !path) throw invalidOption('path', 'a path', path);
    frameLimits(options, 'video');
    const limits = {
      maxBoxDepth: integerOption('maxBoxDepth', maxBoxDepth, 1, 1000),
      maxMoovBytes: integerOption('maxMoovBytes', maxMoovBytes, 1, 2 ** 31 - 1),
    };
    super(options);
    this.#options = options;
    this.#limits = limits;
    this.traits = {
      isFile: true,
      isUnpaced: !options.realTime,
      progress: () => this.progress,
      longestFrameMs: () => this.#reader?.longestPictureMs ?? 0,
    };
  }

  /** How much of the file has been read, from 0 to 1. */
  get progress(): number {
    return this.#reader?.progress ?? 0;
  }

  /** @internal */
  protected override async open(): Promise<void> {
    const file = await (this.#file = InputFile.open(this.#options.path));
    const reading = await import('../protocols/mp4/file-reader.js');
    this.#reader = new reading.Mp4FileReader(file, this.#limits, this.warn.bind(this));
    const found = await this.#reader.open().catch((thrown: unknown) => {
      throw this.#errorWithPath(thrown);
    });
    const tracks = found.map((stored, index) => this.#openLane(stored, index));
    if (this.#lanes.size === 0) throw nothingReadable(this.#options.path, found);
    const leftOut = leftOutMessage(found);
    if (leftOut) this.warn('TRACK_LEFT_OUT', leftOut);
    if (found.some(({ id, hasCuts }) => hasCuts && this.#lanes.has(id))) {
      this.warn(
        'EDITS_IGNORED',
        "The file's edit list has cuts, pauses or changes of speed, which are not followed: all " +
          'between its start and its end is played, so what was cut out there is back. ' +
          'To keep the edits, export the file again with re-encoding.',
      );
    }
    if (!this.stopping) this.setTracks(tracks.filter(({ format }) => format));
  }

  /** @internal */
  protected override play(): void {
    this.#readAll()
      .then(
        () => this.stop().catch(reportedElsewhere),
        (thrown: unknown) => this.stopping || this.stopWith(this.#errorWithPath(thrown)),
      )
      .catch(reportedElsewhere);
  }

  /** @internal */
  protected override async release(): Promise<void> {
    await super.release();
    await this.#file?.then((file) => file.close(), reportedElsewhere);
  }

  #errorWithPath(thrown: unknown): MillraceError {
    const error = toMillraceError(thrown);
    if (error.code === 'INPUT_NOT_READABLE') return error;
    const advice = error.code === 'INPUT_UNRECOGNIZED' ? adviceOnOtherFile(this.#options.path) : '';
    return new MillraceError(error.code, `${this.#options.path}: ${error.message}${advice}`, {
      cause: error.cause,
    });
  }

  #openLane({ id, type, codec, entries }: MovieTrack, index: number): Track {
    const format = entries[0]?.format;
    const track = { index, type, codec, format };
    if (!format) return track;
    const context = parserContext(this, frameLimits(this.#options, type));
    const parser = new TrackParser(format, context);
    const playedTicks = this.#options.loop ? findCodec(codec)?.mp4?.(format)?.duration : undefined;
    this.#lanes.set(id, { track, parser, playedTicks, endMs: -Infinity, isBroken: false });
    return track;
  }

  async #readAll(): Promise<void> {
    let firstVideoMs: number | undefined;
    for (let shiftMs = 0; ;) {
      let startMs = Infinity;
      let endMs = 0;
      let videoMs = 0;
      for await (const sample of this.#reader?.samples() ?? []) {
        if (!this.#options.loop) this.#endShorterTracks();
        const toMs = 1000 / sample.track.clockRate;
        startMs = Math.min(startMs, Math.max(sample.pts * toMs, 0));
        endMs = Math.max(endMs, (sample.pts + sample.duration) * toMs);
        if (sample.track.type === 'video') {
          firstVideoMs ??= sample.dts * toMs;
          videoMs = Math.max(videoMs, (sample.dts + sample.duration) * toMs - firstVideoMs);
        }
        await this.#sendSample(sample, shiftMs);
        if (this.stopping) return;
      }
      if (startMs === Infinity) {
        throw new MillraceError('NO_MEDIA', 'The file is empty: it has a header, and no frames.');
      }
      if (!this.#options.loop || !(endMs > startMs)) return;
      // A trimmed file has pictures before its start, from which the first ones are decoded.
      const nextMs = shiftMs + Math.max(endMs - startMs, videoMs);
      // The last frame of audio may play past the file's end, and that excess would add up over the loops.
      const audio = [...this.#lanes.values()].filter(({ playedTicks }) => playedTicks);
      shiftMs = Math.max(nextMs, ...audio.map((lane) => lane.endMs - startMs));
      // A short file is read from memory, and must let timers and sockets have their turn.
      await new Promise(setImmediate);
    }
  }

  /** Ends the tracks that have run out, so that a sink that merges tracks does not wait. */
  #endShorterTracks(): void {
    for (const id of this.#reader?.endedTracks ?? []) {
      const lane = this.#lanes.get(id);
      if (lane && this.#lanes.delete(id)) this.endTrack(lane.track);
    }
  }

  #drop(lane: Lane, code: string, message: string): void {
    this.warn(code, message);
    this.count('dropped');
    lane.isBroken = true;
  }

  async #sendSample(sample: StoredSample, shiftMs: number): Promise<void> {
    const { id, clockRate, entries } = sample.track;
    const lane = this.#lanes.get(id);
    const entry = entries[sample.entry - 1];
    if (!lane || sample.size === 0) return;
    const limits = frameLimits(this.#options, lane.track.type);
    if (entry?.format.type !== lane.track.type || sample.size > limits.maxFrameBytes) {
      if (entry?.format.type === lane.track.type)
        this.#drop(lane, 'LIMIT_EXCEEDED', limitMessage(limits, 'maxFrameBytes'));
      else this.#drop(lane, 'FRAMES_UNDECODABLE', UNREADABLE_ENTRY);
      return;
    }
    const shift = Math.round((shiftMs * clockRate) / 1000);
    const pts = sample.pts + shift;
    const dts = sample.dts + shift;
    const { duration, keyframe } = sample;
    const endMs = (1000 * (dts + duration)) / clockRate;
    // An audio encoder's priming frames would overlap the end of the previous loop.
    if (shift > 0 && lane.track.type === 'audio' && endMs <= lane.endMs + 1) return;
    if (lane.isBroken && !keyframe) {
      this.#drop(lane, 'FRAME_INCOMPLETE', AFTER_DROP);
      return;
    }
    const stored = await (await this.#file)?.read(sample.offset, sample.size);
    if (!stored) return;
    const timeMs = (1000 * dts) / clockRate;
    const zero = (this.#zero ??= {
      clockMs: this.clock.now() - timeMs,
      wallclock: Date.now() - timeMs,
    });
    const frame = {
      format: entry.format,
      data: entry.toFrame?.(stored) ?? stored,
      pts,
      dts,
      duration,
      keyframe,
      wallclock: Math.round(zero.wallclock + (1000 * pts) / clockRate),
      discontinuity: lane.isBroken,
    };
    lane.endMs = (1000 * (dts + (lane.playedTicks?.(frame.data) ?? duration))) / clockRate;
    lane.isBroken = false;
    const waitMs = this.#options.realTime
      ? zero.clockMs + decodeTimeMs(frame) - this.clock.now()
      : 0;
    if (waitMs > 0) await sleep(this.clock, Math.min(waitMs, MAX_TIMER_MS), this.halting);
    for (const parsed of lane.parser.add(frame))
      await this.send(lane.track, trimFrame(parsed, sample.track.end + shift));
  }
}
