// Decodes and probes media with ffmpeg. MP4 and HLS on disk or in memory go before the judge first.
import { existsSync, readFileSync, statSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { judgeHlsFolder } from './judge/hls-judge.js';
import { judgeMp4 } from './judge/structure.js';
import { run, type Outcome } from './programs.js';
import { temporaryFolder } from './temporary-folder.js';

/** A path, a URL, or the bytes themselves. `unjudged` is for what need not keep the judge's rules. */
type Input = string | Buffer | { readonly unjudged: string | Buffer };

/** The sample clip: 8 s of 640x360 at 25 fps with a key frame a second, and 48 kHz mono sound. */
export const CLIP = {
  video: fileURLToPath(new URL('../../samples/clip/clip.h264', import.meta.url)),
  audio: fileURLToPath(new URL('../../samples/clip/clip.aac', import.meta.url)),
  mp4: fileURLToPath(new URL('../../samples/clip/clip.mp4', import.meta.url)),
  seconds: 8,
  frameRate: 25,
  pictures: 200,
  sampleRate: 48_000,
  audioFrames: 375,
} as const;

const DECODED_SAMPLE_RATE = 48_000;
/** The judge reads a file whole, and Node reads no more than this at once. */
const MAX_JUDGED_BYTES = 2 ** 31 - 1;

/** The files that ffmpeg has made, which are no output of ours. */
const generatedPaths = new Set<string>();

function judgeOutput(input: string | Buffer): void {
  if (typeof input !== 'string') {
    if (input.toString('latin1', 4, 8) === 'ftyp') judgeMp4(input);
  } else if (existsSync(input) && !generatedPaths.has(input)) {
    if (basename(input) === 'index.m3u8') judgeHlsFolder(dirname(input));
    else if (/\.(mp4|m4a)$/.test(input) && statSync(input).size <= MAX_JUDGED_BYTES)
      // A converted file keeps all the audio tracks of its source, which is not known here.
      judgeMp4(readFileSync(input), { tracks: { audio: Infinity } });
  }
}

/** Runs ffmpeg or ffprobe, and rejects on any error that it logs, even one that it survives. */
async function inspect(
  program: string,
  before: readonly string[],
  given: Input,
  after: readonly string[],
): Promise<Outcome> {
  const input = typeof given === 'string' || Buffer.isBuffer(given) ? given : given.unjudged;
  if (input === given) judgeOutput(input);
  const name = typeof input === 'string' ? input : 'pipe:0';
  const options = typeof input === 'string' ? {} : { input };
  const outcome = await run(program, ['-v', 'error', ...before, '-i', name, ...after], options);
  if (outcome.stderr) throw new Error(`${program} found errors in ${name}:\n${outcome.stderr}`);
  return outcome;
}

/**
 * The MD5 of each decoded picture in display order, none dropped, repeated or scaled.
 * `outputArgs` can end an endless input: `['-frames:v', '50']`.
 */
export async function pictureHashes(
  input: Input,
  inputArgs: readonly string[] = [],
  outputArgs: readonly string[] = [],
): Promise<string[]> {
  const { stdout } = await inspect('ffmpeg', ['-nostdin', '-xerror', ...inputArgs], input, [
    ...['-map', '0:v:0', '-fps_mode', 'passthrough', '-autoscale', '0'],
    // Times are for `probe` to judge; rounded or guessed ones would upset the hash muxer.
    ...['-bsf:v', 'setts=ts=N', ...outputArgs, '-f', 'framemd5', 'pipe:1'],
  ]);
  return stdout
    .split('\n')
    .filter((line) => line && !line.startsWith('#'))
    .map((line) => line.split(',')[5].trim());
}

export interface DecodedAudio {
  /** Mono at 48 kHz, from -1 to 1. */
  readonly samples: Float32Array;
  readonly seconds: number;
  /** RMS level in dB below full scale: about -25 for the sample clip, -Infinity for silence. */
  readonly loudnessDb: number;
}

/** Decodes the first audio track. */
export async function decodeAudio(
  input: Input,
  inputArgs: readonly string[] = [],
  outputArgs: readonly string[] = [],
): Promise<DecodedAudio> {
  const { bytes } = await inspect('ffmpeg', ['-nostdin', '-xerror', ...inputArgs], input, [
    ...['-map', '0:a:0', '-ac', '1', '-ar', String(DECODED_SAMPLE_RATE)],
    ...['-bsf:a', 'setts=ts=N', ...outputArgs, '-f', 'f32le', 'pipe:1'],
  ]);
  const samples = new Float32Array(new Uint8Array(bytes).buffer);
  const power = samples.reduce((sum, sample) => sum + sample * sample, 0) / (samples.length || 1);
  const seconds = samples.length / DECODED_SAMPLE_RATE;
  return { samples, seconds, loudnessDb: 10 * Math.log10(power) };
}

export interface ProbedPacket {
  /** In ticks of the stream's `time_base`. */
  readonly pts: number;
  readonly dts: number;
  readonly duration: number;
  readonly ptsSeconds: number;
  readonly dtsSeconds: number;
  readonly keyframe: boolean;
  readonly size: number;
}

/** ffprobe's own fields (`codec_name`, `width`, `time_base`, ...), and the packets in file order. */
export type ProbedStream = Record<string, unknown> & { readonly packets: ProbedPacket[] };

export interface Probed {
  readonly format: Record<string, unknown>;
  readonly streams: ProbedStream[];
  readonly video: ProbedStream | undefined;
  readonly audio: ProbedStream | undefined;
}

/** What ffprobe finds in an input that ends. */
export async function probe(input: Input, inputArgs: readonly string[] = []): Promise<Probed> {
  const show = ['-show_format', '-show_streams', '-show_packets', '-of', 'json'];
  const found = JSON.parse((await inspect('ffprobe', inputArgs, input, show)).stdout);
  const packets: Record<string, unknown>[] = found.packets ?? [];
  const streams: ProbedStream[] = found.streams.map((stream: Record<string, unknown>) => ({
    ...stream,
    packets: packets
      .filter((packet) => packet.stream_index === stream.index)
      .map((packet) => ({
        pts: Number(packet.pts),
        dts: Number(packet.dts),
        duration: Number(packet.duration),
        ptsSeconds: Number(packet.pts_time),
        dtsSeconds: Number(packet.dts_time),
        keyframe: String(packet.flags).startsWith('K'),
        size: Number(packet.size),
      })),
  }));
  const first = (type: string) => streams.find((stream) => stream.codec_type === type);
  return { format: found.format, streams, video: first('video'), audio: first('audio') };
}

const generated = new Map<string, Promise<string>>();

/** The path of a file called `name` that ffmpeg makes from `args`, once for each test process. */
export function generate(name: string, args: readonly string[]): Promise<string> {
  const key = JSON.stringify([name, args]);
  let made = generated.get(key);
  if (!made) {
    const path = join(temporaryFolder(), name);
    generatedPaths.add(path);
    made = run('ffmpeg', ['-nostdin', '-v', 'error', ...args, path]).then(() => path);
    generated.set(key, made);
  }
  return made;
}
