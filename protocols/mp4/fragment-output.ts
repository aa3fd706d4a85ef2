import type { Mp4Chunk, Mp4ChunkInfo, Mutable } from '../../core/chunks.js';
import type { Warn } from '../../core/errors.js';
import type { Mp4Format } from '../../core/format.js';
import { fragment, type Run } from './fragment.js';

const DROP_CAUSES = {
  'no-keyframe': 'that came before a key frame, without which they cannot be decoded',
  'lead-in': 'of audio from before the first picture, where a live view cannot begin',
  'new-format': 'of a new track or format, which can begin only at a key frame of the video',
  'step-back': 'of audio around a step back in time',
  overlap: 'of audio whose time had passed: its clock runs fast, or it comes late',
  'far-ahead': 'of audio that lie far beyond the end of the video',
};

/** Why a muxer could not store a frame. */
export type DropCause = keyof typeof DROP_CAUSES;

/** Where a `Fragmenter` gets its memory, and reports to. */
export interface FragmenterListener {
  readonly allocate: (size: number) => Buffer;
  /** A frame's bytes are in a fragment now, and are not read again. */
  readonly copied: (data: Buffer) => void;
  readonly emit: (chunk: Mp4Chunk) => void;
  readonly warn: Warn;
  readonly drop: (frames: number) => void;
}

/** Field by field, because `Object.assign` is slow on a Buffer. */
function asMp4Chunk(
  bytes: Buffer,
  kind: Mp4ChunkInfo['kind'],
  info: Omit<Mp4ChunkInfo, 'kind'>,
  discontinuity: boolean,
): Mp4Chunk {
  const chunk = bytes as Buffer & Mutable<Mp4ChunkInfo>;
  chunk.kind = kind;
  chunk.format = info.format;
  chunk.durationMs = info.durationMs;
  chunk.keyframe = info.keyframe;
  chunk.beforeKeyframe = info.beforeKeyframe;
  chunk.wallclock = info.wallclock;
  chunk.discontinuity = discontinuity;
  return chunk;
}

/** Writes a muxer's fragments, each behind its init segment, and tells of the frames that it drops. */
export class FragmentOutput {
  /** That of the last fragment. */
  format: Mp4Format | undefined;
  readonly #listener: FragmenterListener;
  #sequenceNumber = 0;

  constructor(listener: FragmenterListener) {
    this.#listener = listener;
  }

  /** Each run must have samples. */
  write(runs: readonly Run[], info: Omit<Mp4ChunkInfo, 'kind'>): void {
    const { allocate, copied, emit } = this.#listener;
    const { format, keyframe, wallclock } = info;
    const isNewFormat = format !== this.format;
    const discontinuity = this.format !== undefined && (info.discontinuity || isNewFormat);
    this.format = format;
    if (isNewFormat) {
      const flags = { keyframe: false, beforeKeyframe: keyframe, discontinuity: false };
      const init = { format, durationMs: 0, wallclock, ...flags };
      emit(asMp4Chunk(Buffer.from(format.init), 'init', init, false));
    }
    const bytes = fragment(++this.#sequenceNumber, runs, allocate);
    for (const { samples } of runs) for (const { data } of samples) copied(data);
    emit(asMp4Chunk(bytes, 'fragment', info, discontinuity));
  }

  drop(frames: number, cause: DropCause): void {
    if (frames === 0) return;
    this.#listener.drop(frames);
    this.#listener.warn('FRAMES_DROPPED', `The muxer dropped frames ${DROP_CAUSES[cause]}.`);
  }

  warnOfCutGap(limitMs: number): void {
    this.#listener.warn(
      'PICTURES_TOO_FAR_APART',
      `No picture came for over maxFrameDurationMs (${limitMs}). The rest of the gap is cut out, ` +
        "with its audio. Raise the camera's frame rate, or that option.",
    );
  }
}
