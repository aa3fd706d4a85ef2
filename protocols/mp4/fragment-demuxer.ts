import type { SampleListener } from '../sample.js';
import { malformed, readBoxHeader } from './box-reader.js';
import { readMovie, type MovieTrack } from './movie.js';
import { samplesInFragment, type StoredSample } from './stored-samples.js';

/** A few bytes can claim any number of samples. */
const MAX_SAMPLES = 100_000;

function decodeTimeMs({ dts, track }: StoredSample): number {
  return (1000 * dts) / track.clockRate;
}

/** Reads the whole segments of fragmented MP4 into samples, which keep none of their bytes. */
export class FragmentDemuxer {
  readonly #listener: SampleListener;
  readonly #ends = new Map<number, number>();
  #keys = new Map<MovieTrack, string>();

  constructor(listener: SampleListener) {
    this.#listener = listener;
  }

  /** Takes an init segment, or a media segment that lies at `offset` in its file. */
  add(bytes: Buffer, offset: number): void {
    const samples: StoredSample[] = [];
    let claimedBytes = 0;
    for (let at = 0, box; (box = readBoxHeader(bytes, at)); at += box.size) {
      const content = bytes.subarray(at + box.headerBytes, at + box.size);
      if (box.type === 'moov') this.#declare(readMovie(content));
      if (box.type !== 'moof') continue;
      if (this.#keys.size === 0) throw malformed('no init segment has come before a fragment');
      const tracks = [...this.#keys.keys()];
      for (const sample of samplesInFragment(content, offset + at, tracks, this.#ends)) {
        if (sample.offset < offset || sample.offset + sample.size > offset + bytes.length)
          throw malformed('a segment is cut off');
        if ((claimedBytes += sample.size) > bytes.length) throw malformed('its samples overlap');
        if (samples.push(sample) > MAX_SAMPLES)
          throw malformed(`a segment has more than ${MAX_SAMPLES} samples`);
      }
    }
    for (const sample of samples.sort((a, b) => decodeTimeMs(a) - decodeTimeMs(b)))
      this.#give(sample, bytes.subarray(sample.offset - offset).subarray(0, sample.size));
  }

  #declare(tracks: readonly MovieTrack[]): void {
    const counts = new Map<string, number>();
    const keyOf = ({ type }: MovieTrack): string => {
      const count = (counts.get(type) ?? 0) + 1;
      counts.set(type, count);
      return count > 1 ? `${type}-${count}` : type;
    };
    this.#keys = new Map(tracks.map((track) => [track, keyOf(track)]));
    this.#listener.declare([...this.#keys].map(([{ type, codec }, key]) => ({ key, type, codec })));
  }

  #give(sample: StoredSample, view: Buffer): void {
    const { track, pts, dts, keyframe } = sample;
    const key = this.#keys.get(track);
    const entry = track.entries[sample.entry - 1];
    // A track that cannot be read at all has been declared as such.
    if (!track.entries[0] || view.length === 0) return;
    if (key === undefined || entry?.format.type !== track.type) {
      this.#listener.warn('FRAMES_UNDECODABLE', 'Dropped frames in a codec that cannot be read.');
      this.#listener.drop();
      return;
    }
    const data = Buffer.from(view);
    this.#listener.add({
      track: key,
      format: entry.format,
      data: entry.toFrame?.(data) ?? data,
      timeMs: decodeTimeMs(sample),
      delayMs: (1000 * (pts - dts)) / track.clockRate,
      keyframe,
    });
  }
}
