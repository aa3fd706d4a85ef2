import { resolve } from 'node:path';
import type { Frame } from '../core/chunks.js';
import { MillraceError, systemCode, toMillraceError } from '../core/errors.js';
import { Program } from '../elements/process/program.js';
import { WavReader } from '../protocols/wav/wav-reader.js';
import { InputFile } from '../storage/files/input-file.js';

const PIECE_BYTES = 32 * 1024;
/** A file may be a playlist, which must not lead ffmpeg to the network. */
const FFMPEG_INPUT = '-nostdin -v error -protocol_whitelist file -i'.split(' ');
const FFMPEG_OUTPUT = '-map 0:a:0 -ac 1 -ar 48000 -c:a pcm_s16le -f wav pipe:1'.split(' ');

async function* framesOfWav(pieces: AsyncIterable<Buffer>): AsyncGenerator<Frame> {
  const reader = new WavReader();
  for await (const piece of pieces) {
    const samples = reader.add(piece);
    if (!samples) continue;
    const { format, data, position: pts } = samples;
    yield {
      format,
      data,
      pts,
      dts: pts,
      keyframe: true,
      wallclock: Date.now(),
      discontinuity: false,
    };
  }
  reader.end();
}

async function* piecesOf(path: string): AsyncGenerator<Buffer> {
  const file = await InputFile.open(path);
  try {
    for (let at = 0; at < file.size; at += PIECE_BYTES) yield await file.read(at, PIECE_BYTES);
  } finally {
    await file.close();
  }
}

async function* decodedByFfmpeg(path: string, whyNeeded: string): AsyncGenerator<Buffer> {
  const args = [...FFMPEG_INPUT, `file:${resolve(path)}`, ...FFMPEG_OUTPUT];
  const remedy = `It is needed for ${path}. ${whyNeeded} Install ffmpeg, or give a WAV file of PCM.`;
  const program = new Program({ command: 'ffmpeg', args }, ['ignore', 'pipe', 'pipe'], remedy);
  try {
    if (program.child.pid !== undefined) yield* program.child.stdout as AsyncIterable<Buffer>;
    const failure = await program.exited;
    if (failure?.code === 'PROGRAM_FAILED')
      throw new MillraceError(
        'INPUT_UNRECOGNIZED',
        `Found no audio in ${path}. ${failure.message}`,
      );
    if (failure) throw failure;
  } finally {
    await program.kill();
  }
}

/** The audio of a file as PCM or G.711. Any file but a plain WAV is decoded by ffmpeg. */
export async function* readAudioFile(path: string): AsyncGenerator<Frame> {
  try {
    yield* framesOfWav(piecesOf(path));
  } catch (thrown) {
    if (systemCode(thrown) !== 'INPUT_UNRECOGNIZED') throw thrown;
    yield* framesOfWav(decodedByFfmpeg(path, toMillraceError(thrown).message));
  }
}
