import { MillraceError, type Warn } from '../../core/errors.js';
import {
  checkNesting,
  LONGEST_HEADER_BYTES,
  malformed,
  readBoxHeader,
  type BoxHeader,
} from './box-reader.js';
import { readMovie, type MovieTrack } from './movie.js';
import {
  countSamples,
  inTimeOrder,
  longestDuration,
  samplesInFragment,
  samplesInMovie,
  type StoredSample,
} from './stored-samples.js';

const FIRST_BOXES = ['ftyp', 'styp', 'moov', 'mdat', 'free', 'skip', 'wide', 'pnot'];
/** A fragment's samples are put in time order this many at a time. */
const SORTED_SAMPLES = 16_384;

/** Bytes that can be read at any place. */
export interface RandomAccess {
  readonly size: number;
  /** Gives fewer bytes only at the end. */
  read(offset: number, length: number): Promise<Buffer>;
}

/** What a file may ask of its reader. */
export interface Mp4Limits {
  readonly maxBoxDepth: number;
  readonly maxMoovBytes: number;
}

interface TopBox extends BoxHeader {
  readonly start: number;
}

/** Finds the tracks and samples of a progressive or fragmented file, and holds only its `moov`. */
export class Mp4FileReader {
  /** The share of the file that `samples` has come through. */
  progress = 0;
  /** The tracks of which `samples` is known to have no more. */
  readonly endedTracks: number[] = [];
  readonly #file: RandomAccess;
  readonly #limits: Mp4Limits;
  readonly #warn: Warn;
  #tracks: MovieTrack[] = [];
  #afterMovie = 0;

  constructor(file: RandomAccess, limits: Mp4Limits, warn: Warn) {
    this.#file = file;
    this.#limits = limits;
    this.#warn = warn;
  }

  async open(): Promise<readonly MovieTrack[]> {
    if (this.#file.size === 0) {
      throw new MillraceError('INPUT_UNRECOGNIZED', 'The file is empty. Copy or record it again.');
    }
    const first = readBoxHeader(await this.#file.read(0, LONGEST_HEADER_BYTES));
    if (!FIRST_BOXES.includes(first?.type ?? '')) {
      throw new MillraceError('INPUT_UNRECOGNIZED', 'This is not an MP4 file.');
    }
    for await (const box of this.#boxesFrom(0)) {
      const moov = box.type === 'moov' && (await this.#load(box));
      if (!moov) continue;
      this.#afterMovie = box.start + box.size;
      return (this.#tracks = readMovie(moov));
    }
    throw malformed('it has no whole moov box, as when its recording was never finished');
  }

  /** The longest duration that `moov` states for a picture. Fragments are not looked at. */
  get longestPictureMs(): number {
    const videos = this.#tracks.filter(({ type, entries }) => type === 'video' && entries[0]);
    return Math.max(0, ...videos.map((track) => (1000 * longestDuration(track)) / track.clockRate));
  }

  /** The samples of the tracks that the codec table can read, in time order, while they are whole. */
  async *samples(): AsyncGenerator<StoredSample, undefined> {
    const { size } = this.#file;
    let claimedBytes = 0;
    const isWhole = (sample: StoredSample): boolean => {
      // Samples that overlap could make a small file take any time to read.
      if (
        (claimedBytes += Math.max(sample.size, 1)) > 2 * size &&
        sample.offset + sample.size <= size
      ) {
        throw malformed('its samples overlap');
      }
      return sample.offset >= 0 && sample.offset + sample.size <= size;
    };
    const known = this.#tracks.filter(({ entries }) => entries[0]);
    const total = known.reduce((sum, track) => sum + countSamples(track), 0);
    const ends = new Map<number, number>();
    const { endedTracks } = this;
    endedTracks.length = 0;
    const wholeOnes = function* (
      track: MovieTrack,
      onCut: () => void,
    ): Generator<StoredSample, undefined> {
      for (const sample of samplesInMovie(track)) {
        if (!isWhole(sample)) {
          onCut();
          return;
        }
        ends.set(track.id, sample.dts + sample.duration);
        yield sample;
      }
      if (!track.defaults) endedTracks.push(track.id);
    };
    let count = 0;
    for (const sample of inTimeOrder(known.map((track) => wholeOnes(track, this.#warnOfCut)))) {
      this.progress = known.some(({ defaults }) => defaults)
        ? sample.offset / size
        : ++count / total;
      yield sample;
    }
    if (this.#tracks.some(({ defaults }) => defaults)) yield* this.#fragments(ends, isWhole);
  }

  async *#fragments(
    ends: Map<number, number>,
    isWhole: (sample: StoredSample) => boolean,
  ): AsyncGenerator<StoredSample, undefined> {
    const byTime = (a: StoredSample, b: StoredSample): number =>
      a.dts / a.track.clockRate - b.dts / b.track.clockRate;
    let tracks = this.#tracks;
    for await (const box of this.#boxesFrom(this.#afterMovie)) {
      if (box.type !== 'moof' && box.type !== 'moov') continue;
      const content = await this.#load(box);
      if (!content) {
        this.#warnOfCut();
        return;
      }
      this.progress = box.start / this.#file.size;
      // A stream that was saved as it came has a further moov at each change of format.
      if (box.type === 'moov') tracks = readMovie(content);
      const batch: StoredSample[] = [];
      for (const sample of samplesInFragment(content, box.start, tracks, ends)) {
        if (!isWhole(sample)) {
          yield* batch.sort(byTime);
          this.#warnOfCut();
          return;
        }
        if (sample.track.entries[0] && batch.push(sample) >= SORTED_SAMPLES)
          yield* batch.splice(0).sort(byTime);
      }
      yield* batch.sort(byTime);
    }
  }

  async *#boxesFrom(offset: number): AsyncGenerator<TopBox> {
    for (let start = offset; start < this.#file.size;) {
      const header = readBoxHeader(await this.#file.read(start, LONGEST_HEADER_BYTES));
      if (!header) return;
      const size = header.size === Infinity ? this.#file.size - start : header.size;
      yield { ...header, size, start };
      start += size;
    }
  }

  /** Undefined if the file ends within it. */
  async #load({ type, start, size, headerBytes }: TopBox): Promise<Buffer | undefined> {
    const { maxMoovBytes, maxBoxDepth } = this.#limits;
    if (size > maxMoovBytes) {
      throw new MillraceError(
        'LIMIT_EXCEEDED',
        `The MP4 file's ${type} box has ${size} bytes, over maxMoovBytes (${maxMoovBytes}). ` +
          'Raise that option if the file is sound.',
      );
    }
    if (start + size > this.#file.size) return undefined;
    const content = await this.#file.read(start + headerBytes, size - headerBytes);
    checkNesting(content, maxBoxDepth);
    return content;
  }

  readonly #warnOfCut = (): void => {
    this.#warn('INPUT_CUT_OFF', 'The MP4 file is cut off. It was read as far as it is whole.');
  };
}
