import { MillraceError, reportedElsewhere } from '../../core/errors.js';
import type { Stretch } from './joined-frames.js';
import { OpenRecording } from './open-recording.js';

/** Retention deletes the oldest files first, and those are the ones that are read next. */
const FILES_HELD_OPEN = 16;

/** Bytes that are at hand, or in a recording. */
export type Piece = Buffer | Stretch;

function* between(pieces: readonly Piece[], start: number, end: number): Generator<Piece> {
  let at = 0;
  for (const piece of pieces) {
    const from = Math.max(start - at, 0);
    const to = Math.min(end - at, piece.length);
    at += piece.length;
    if (from >= to) continue;
    yield 'path' in piece
      ? { ...piece, offset: piece.offset + from, length: to - from }
      : piece.subarray(from, to);
  }
}

function removed(): MillraceError {
  return new MillraceError(
    'RECORDING_REMOVED',
    'A recording of this range was deleted before it could be read. Ask again for what is left.',
  );
}

/** Reads a range of the bytes that some pieces make. It holds the next files open ahead of need. */
export class PieceReader {
  readonly #pieces: Piece[];
  readonly #unopened: string[];
  readonly #files = new Map<string, OpenRecording | undefined>();

  constructor(pieces: readonly Piece[], start = 0, end = Infinity) {
    this.#pieces = [...between(pieces, start, end)];
    this.#unopened = [...new Set(this.#pieces.flatMap((it) => ('path' in it ? it.path : [])))];
  }

  /** Throws `RECORDING_REMOVED` if one of the first files has gone, before any byte is given. */
  async open(): Promise<void> {
    await this.#openAhead();
    if ([...this.#files.values()].includes(undefined)) throw removed();
  }

  /** Fills one block after another. `allocate` may give the same Buffer each time. */
  async *blocks(allocate: () => Buffer): AsyncGenerator<Buffer, undefined> {
    let block = allocate();
    let filled = 0;
    for (const piece of this.#pieces) {
      for (let at = 0; at < piece.length;) {
        const target = block.subarray(filled, filled + piece.length - at);
        if ('path' in piece) await this.#read(piece.path, piece.offset + at, target);
        else piece.copy(target, 0, at);
        at += target.length;
        filled += target.length;
        if (filled < block.length) continue;
        yield block;
        block = allocate();
        filled = 0;
      }
    }
    if (filled > 0) yield block.subarray(0, filled);
  }

  async close(): Promise<void> {
    for (const file of this.#files.values()) await file?.close().catch(reportedElsewhere);
    this.#files.clear();
  }

  async #openAhead(): Promise<void> {
    for (let path; this.#files.size < FILES_HELD_OPEN && (path = this.#unopened.shift());)
      this.#files.set(path, await OpenRecording.open(path));
  }

  async #read(path: string, offset: number, target: Buffer): Promise<void> {
    // The pieces of one file come together, so all files before this one are done with.
    for (const [earlier, file] of this.#files) {
      if (earlier === path) break;
      this.#files.delete(earlier);
      await file?.close();
      await this.#openAhead();
    }
    if ((await this.#files.get(path)?.readInto(target, offset)) !== target.length) throw removed();
  }
}
