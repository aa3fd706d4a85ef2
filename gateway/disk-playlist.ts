import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { HlsSegment } from '../elements/hls/hls-sink.js';
import { parseMediaPlaylist, serializeMediaPlaylist } from '../protocols/hls/media-playlist.js';
import { MEDIA_PLAYLIST, sequenceOf } from '../protocols/hls/names.js';

/** The playlist that one run of a stream writes to disk, where it continues that of earlier runs. */
export class DiskPlaylist {
  /** Undefined until this run has listed a segment. What is on disk until then is not live. */
  nextSequence: number | undefined;
  readonly #path: string;
  readonly #windowMs: number;
  #first: HlsSegment | undefined;

  constructor(directory: string, windowMs: number) {
    [this.#path, this.#windowMs] = [join(directory, MEDIA_PLAYLIST), windowMs];
  }

  add(segment: HlsSegment): void {
    this.#first ??= segment;
    this.nextSequence = (sequenceOf(segment.name) ?? 0) + 1;
  }

  /** Without the segments from before a long pause, with which a player would begin. */
  async read(): Promise<Buffer> {
    const bytes = await readFile(this.#path);
    const first = this.#first;
    const playlist = first && bytes.includes(first.name) && parseMediaPlaylist(bytes.toString());
    if (!playlist) return bytes;
    const { segments, mediaSequence, discontinuitySequence } = playlist;
    const earlier = segments.slice(
      0,
      segments.findIndex(({ name }) => name === first.name),
    );
    const last = earlier.at(-1);
    if (!last || first.wallclock - last.wallclock - last.durationMs <= this.#windowMs) return bytes;
    return Buffer.from(
      serializeMediaPlaylist({
        ...playlist,
        segments: segments.slice(earlier.length),
        mediaSequence: mediaSequence + earlier.length,
        discontinuitySequence:
          discontinuitySequence + earlier.filter((it) => it.discontinuity).length,
      }),
    );
  }
}
