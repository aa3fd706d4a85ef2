import { closeSync, constants, fstatSync, openSync, readSync } from 'node:fs';
import { MillraceError } from '../core/errors.js';
import { invalidOption } from '../core/options.js';
import { warnOfUnknownOptions } from '../core/unknown-options.js';
import { looksLikeTs } from '../protocols/mpegts/packet.js';
import type { SampleInput } from '../sources/sample-input.js';
import { InputFile } from '../storage/files/input-file.js';
import { DemuxingSourceBin, type DemuxingSourceOptions } from './demuxing-source-bin.js';

const HEAD_BYTES = 2048;
const EBML_ID = Buffer.of(0x1a, 0x45, 0xdf, 0xa3);

interface Container {
  readonly recognises: (head: Buffer) => boolean;
  readonly load: () => Promise<(path: string, input: SampleInput) => Promise<void>>;
}

/** A file is known by its first bytes, and not by its name. MP4 has a source of its own. */
const CONTAINERS: readonly Container[] = [
  {
    recognises: (head) => head.subarray(0, EBML_ID.length).equals(EBML_ID),
    load: async () => (await import('./matroska/read-matroska-file.js')).readMatroskaFile,
  },
  {
    recognises: looksLikeTs,
    load: async () => (await import('./mpegts/read-ts-file.js')).readTsFile,
  },
];

/** Options of `FileSourceBin`. */
export interface FileSourceBinOptions extends DemuxingSourceOptions {
  readonly path: string;
}

/** @internal Whether a `FileSourceBin` can read a file. Pipelines must know at once, so this blocks briefly. */
export function hasKnownContainer(path: string): boolean {
  let descriptor: number | undefined;
  try {
    // Opening a named pipe would otherwise wait for a writer.
    descriptor = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
    const head = Buffer.alloc(HEAD_BYTES);
    const length = fstatSync(descriptor).isFile() ? readSync(descriptor, head) : 0;
    return CONTAINERS.some(({ recognises }) => recognises(head.subarray(0, length)));
  } catch {
    // Whichever source is given the path will say why it cannot be read.
    return false;
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}

/** @internal What to do with a file that has turned out to be no MP4. */
export function adviceOnOtherFile(path: string): string {
  if (hasKnownContainer(path)) return ' Read it with FileSourceBin.';
  return (
    ' Nor is it MPEG-TS, MKV or WebM. HLS is read only by its http:// address. ' +
    'Most other files can be repackaged: ffmpeg -i IN -c copy OUT.mp4'
  );
}

async function readFile(path: string, input: SampleInput): Promise<void> {
  const file = await InputFile.open(path);
  const head = await file.read(0, HEAD_BYTES).finally(() => file.close());
  const read = await CONTAINERS.find(({ recognises }) => recognises(head))?.load();
  if (read) return read(path, input);
  const message = `${path} is no MPEG-TS, MKV or WebM file. For MP4, use Mp4SourceBin.`;
  throw new MillraceError('INPUT_UNRECOGNIZED', message);
}

/**
 * Reads an MPEG-TS, MKV or WebM file, piece by piece.
 *
 * @example
 * ```ts
 * import { FileSourceBin } from 'millrace';
 *
 * const source = new FileSourceBin({ path: 'film.mkv' });
 * const [track] = await source.setUp();
 * const frames = source.frames(track);
 * await source.start();
 * for await (const { pts, keyframe } of frames) console.log(track.codec, pts, keyframe);
 * ```
 */
export class FileSourceBin extends DemuxingSourceBin {
  constructor(options: FileSourceBinOptions) {
    warnOfUnknownOptions('FileSourceBinOptions', options);
    const { path } = options;
    if (typeof path !== 'string' || !path) throw invalidOption('path', 'a path', path);
    super(options, {
      label: path,
      read: (input) => readFile(path, input),
      isFile: true,
      connects: false,
    });
  }
}
