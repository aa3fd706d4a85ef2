import { lookAhead } from '../../core/look-ahead.js';
import { readBoxHeader } from '../../protocols/mp4/box-reader.js';
import { indexBytes, MFRO_BYTES, readIndex } from '../../protocols/mp4/recording-index.js';
import { samplesInFragment, type StoredSample } from '../../protocols/mp4/stored-samples.js';
import { OpenRecording } from './open-recording.js';
import { msOf, type StoredRecording } from './stored-recording.js';

const USUAL_MOOF_BYTES = 2048;
const MAX_TABLE_BYTES = 16 * 1024 * 1024;
const MDAT_HEADER_BYTES = 8;
/** Each `moof` says where the next is, so only the stretches between key frames can be read at once. */
const STRETCHES_AT_ONCE = 8;

/** One `moof` and its `mdat`. */
export interface StoredFragment {
  readonly offset: number;
  readonly end: number;
  readonly moof: Buffer;
  /** Those of the lead come first. */
  readonly samples: readonly StoredSample[];
}

/** A fragment that starts with a key frame, and when that is shown. */
export interface EntryPoint {
  readonly offset: number;
  readonly timeMs: number;
}

/** Finds the fragments of one recording, by its index if it has one. It reads no media for that. */
export class RecordingReader {
  readonly recording: StoredRecording;
  readonly file: OpenRecording;
  readonly entryPoints: EntryPoint[] = [];
  /** Where the last whole fragment ends. */
  mediaEnd = 0;

  /** Enough for `fragmentAt`. The rest needs `open`. */
  constructor(recording: StoredRecording, file: OpenRecording) {
    this.recording = recording;
    this.file = file;
  }

  /** Undefined if the file has gone. The caller closes `file`. */
  static async open(recording: StoredRecording): Promise<RecordingReader | undefined> {
    const file = await OpenRecording.open(recording.path);
    if (!file) return undefined;
    const reader = new RecordingReader(recording, file);
    try {
      if (!(await reader.#readIndex())) await reader.#walk();
    } catch (thrown) {
      await file.close();
      throw thrown;
    }
    return reader;
  }

  /** The time of day at which a sample is shown. */
  timeOf({ pts, track }: Pick<StoredSample, 'pts' | 'track'>): number {
    return this.recording.zeroMs + msOf(pts, track);
  }

  /** Undefined where no whole fragment starts, as at the end of a file that was cut off. */
  async fragmentAt(offset: number): Promise<StoredFragment | undefined> {
    let bytes = await this.file.read(offset, USUAL_MOOF_BYTES);
    const moof = readBoxHeader(bytes);
    if (moof?.type !== 'moof' || moof.size > MAX_TABLE_BYTES) return undefined;
    if (moof.size + MDAT_HEADER_BYTES > bytes.length)
      bytes = await this.file.read(offset, moof.size + MDAT_HEADER_BYTES);
    const mdat = readBoxHeader(bytes, moof.size);
    const end = offset + moof.size + (mdat?.size ?? 0);
    if (mdat?.type !== 'mdat' || end > this.file.size) return undefined;
    const content = bytes.subarray(moof.headerBytes, moof.size);
    const samples: StoredSample[] = [];
    try {
      for (const sample of samplesInFragment(content, offset, this.recording.tracks, new Map())) {
        if (sample.offset < offset || sample.offset + sample.size > end) return undefined;
        samples.push(sample);
      }
    } catch {
      return undefined;
    }
    return { offset, end, moof: bytes.subarray(0, moof.size), samples };
  }

  /** The fragments from an entry point on. Damage ends its stretch, and the next key frame follows. */
  async *fragments(
    start: number,
    end: number,
    onDamage?: () => void,
  ): AsyncGenerator<StoredFragment, undefined> {
    const starts = this.entryPoints
      .map(({ offset }) => offset)
      .filter((at) => at >= start && at < end);
    const stretches = lookAhead(starts.entries(), STRETCHES_AT_ONCE, async ([index, from]) => {
      const until = starts[index + 1] ?? end;
      const fragments: StoredFragment[] = [];
      for (let at = from, next; at < until && (next = await this.fragmentAt(at)); at = next.end)
        fragments.push(next);
      return { fragments, isWhole: (fragments.at(-1)?.end ?? from) >= until };
    });
    for await (const { fragments, isWhole } of stretches) {
      yield* fragments;
      if (!isWhole) onDamage?.();
    }
  }

  async #readIndex(): Promise<boolean> {
    const { file, recording } = this;
    const bytes = indexBytes(await file.read(Math.max(file.size - MFRO_BYTES, 0), MFRO_BYTES));
    if (!bytes || bytes > Math.min(file.size, MAX_TABLE_BYTES)) return false;
    this.mediaEnd = file.size - bytes;
    const entries = readIndex(await file.read(this.mediaEnd, bytes), recording.lead.id) ?? [];
    const isSound = entries.every(
      ({ offset }, index) => offset < this.mediaEnd && offset > (entries[index - 1]?.offset ?? 0),
    );
    if (!isSound || entries[0]?.offset !== recording.headBytes) return false;
    for (const { dts, offset } of entries) {
      const timeMs = this.timeOf({ pts: dts, track: recording.lead }) + recording.delayMs;
      this.entryPoints.push({ offset, timeMs });
    }
    return true;
  }

  async #walk(): Promise<void> {
    const { headBytes, lead } = this.recording;
    this.mediaEnd = headBytes;
    for (let fragment; (fragment = await this.fragmentAt(this.mediaEnd));) {
      const [first] = fragment.samples;
      if (first?.track === lead && first.keyframe)
        this.entryPoints.push({ offset: fragment.offset, timeMs: this.timeOf(first) });
      this.mediaEnd = fragment.end;
    }
  }
}
