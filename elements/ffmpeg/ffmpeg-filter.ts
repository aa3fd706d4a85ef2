import type { Readable, Writable } from 'node:stream';
import { finished } from 'node:stream/promises';
import type { Frame } from '../../core/chunks.js';
import { MillraceError } from '../../core/errors.js';
import { presentationOf, type VideoFormat } from '../../core/format.js';
import type { FrameParser } from '../../protocols/codecs/codec.js';
import { frameLimits } from '../../protocols/codecs/frame-limits.js';
import { joinUnits, splitUnits, withParameterSets } from '../../protocols/codecs/nal/framing.js';
import { requireCodec } from '../../protocols/codecs/table.js';
import type { TrimmedFrame } from '../../protocols/mp4/end-trim.js';
import {
  ivfFrameHeader,
  ivfHeader,
  PACKET_OUTPUT,
  PacketReader,
  pictureBytes,
  type OutputPacket,
} from '../../protocols/pipe/ffmpeg-streams.js';
import { parserContext } from '../codecs/parser.js';
import { PipedFilter } from '../process/piped-filter.js';
import { checkProgram, Program } from '../process/program.js';
import { FrameLedger } from './frame-ledger.js';
import { DECODERS, uprightFilters, type FfmpegOptions, type Plan } from './plan.js';

const REMEDY =
  'Decoding, scaling and encoding need ffmpeg. Install it (apt install ffmpeg, brew install ffmpeg or winget install ffmpeg), or set ffmpegPath.';
/** ffmpeg's times start here, so that none is negative. */
const HEADROOM_SECONDS = 10;

type Pipes = [input: Writable, bytes: Readable, errors: Readable, list: Readable];

/** One ffmpeg, for as long as the pictures keep their size. */
interface Run {
  readonly key: string;
  readonly program: Program;
  readonly input: Writable;
  readonly shift: number;
  readonly ended: Promise<void>;
}

function argumentsOf(plan: Plan, first: Frame, format: VideoFormat, shift: number): string[] {
  const { duration } = first;
  const selection = plan.select?.(first, shift);
  const threads = plan.decoderThreads?.(format);
  const givenRate = duration ? format.clockRate / duration : 30;
  const frameRate = Math.min(Math.max(Math.round(givenRate), 1), 240);
  const filters = [
    ...(selection ? [`select='${selection}'`] : []),
    // The container's pixel aspect ratio overrides that of the stream.
    ...(format.pixelAspect ? [`setsar=${format.pixelAspect.map(Number).join('/')}:65535`] : []),
    ...(plan.filter ? [plan.filter(format)] : []),
    ...(plan.turnsUpright ? uprightFilters(format) : []),
  ];
  const pixelFormat = plan.pixelFormat ?? format.pixelFormat ?? 'yuv420p';
  const decoder = format.codec === 'raw' ? 'rawvideo' : DECODERS[format.codec];
  const raw = ['-c:v', 'rawvideo', '-threads', '1', '-pix_fmt', pixelFormat];
  return [
    ['-nostdin', '-hide_banner'],
    ['-v', 'error'],
    ['-max_error_rate', '1'],
    ['-copyts'],
    ['-probesize', '32'],
    ['-fpsprobesize', '0'],
    ['-f', 'ivf'],
    decoder ? ['-c:v', decoder] : [],
    threads ? ['-threads', String(threads)] : [],
    ['-noautorotate'],
    ['-i', 'pipe:0'],
    ['-map', '0:v'],
    filters.length > 0 ? ['-vf', filters.join()] : [],
    ['-fps_mode', 'passthrough'],
    ['-enc_time_base', `1:${format.clockRate}`],
    plan.encoder?.(frameRate) ?? raw,
    PACKET_OUTPUT,
  ].flat();
}

/** Changes with whatever a running ffmpeg cannot follow. */
function keyOf(format: VideoFormat): string {
  const { codec, width, height, pixelFormat, rotation, mirrored, pixelAspect, clockRate } = format;
  return [codec, width, height, pixelFormat, rotation, mirrored, pixelAspect, clockRate].join();
}

function bytesFor(frame: Frame, format: VideoFormat): Buffer {
  if (['mjpeg', 'av1', 'vp9'].includes(format.codec)) return frame.data;
  if (format.codec !== 'raw')
    return joinUnits(splitUnits(withParameterSets(frame).data, format.framing) ?? [], 'annex-b');
  if (frame.data.length === pictureBytes(format)) return frame.data;
  const message = `A raw frame has ${frame.data.length} bytes, which its width, height and pixelFormat do not add up to.`;
  throw new MillraceError('FRAME_MALFORMED', message);
}

/** The base of an element that sends video through ffmpeg. Each frame keeps its time. */
export class FfmpegFilter extends PipedFilter {
  readonly #plan: Plan;
  readonly #command: string;
  readonly #ledger = new FrameLedger((frames) => this.#lose(frames));
  #lost = 0;
  #lastDts = -Infinity;
  #run: Run | undefined;

  /** @internal */
  constructor({ ffmpegPath: command = 'ffmpeg', signal, clock }: FfmpegOptions, plan: Plan) {
    checkProgram({ command });
    super({ signal, clock, accepts: { kinds: ['frame'], codecs: plan.takes } });
    this.#plan = plan;
    this.#command = command;
  }

  /** @internal */
  protected override async process(frame: TrimmedFrame): Promise<void> {
    const format = frame.format as VideoFormat;
    const key = keyOf(format);
    const data = bytesFor(frame, format);
    if (key !== this.#run?.key) {
      await this.endRun();
      if (this.destroyed) return;
      if (!frame.keyframe && format.codec !== 'raw') {
        this.#lose(1);
        return;
      }
    }
    const { input, shift } = (this.#run ??= this.#start(key, frame, format));
    this.#ledger.add(frame);
    await this.send(input, [ivfFrameHeader(data.length, frame.pts + shift), data]);
  }

  /** @internal */
  protected override async finish(): Promise<void> {
    await this.endRun();
    if (this.#plan.warnsAtEnd && this.#lost > 0) this.#warnOfLoss();
  }

  /** @internal */
  protected override async release(): Promise<void> {
    await this.#run?.program.kill();
  }

  /** @internal Has ffmpeg give all that it holds, and exit. The next key frame starts another. */
  protected async endRun(): Promise<void> {
    this.#run?.input.end();
    await this.#run?.ended;
    this.#run = undefined;
    if (!this.destroyed) this.#ledger.close();
  }

  #lose(frames: number): void {
    if (this.#plan.dropsPictures) return;
    this.count('dropped', frames);
    this.#lost += frames;
    if (!this.#plan.warnsAtEnd) this.#warnOfLoss();
  }

  #warnOfLoss(): void {
    this.warn(
      'FRAMES_UNDECODABLE',
      `Left out ${this.#lost} of ${this.stats.chunksIn} video frames, which could not be decoded. ` +
        'The input is damaged, or lacks the frames that they refer to.',
    );
  }

  #start(key: string, first: Frame, format: VideoFormat): Run {
    const shift = HEADROOM_SECONDS * format.clockRate - first.dts;
    const args = argumentsOf(this.#plan, first, format, shift);
    const options = { command: this.#command, args };
    const program = new Program(options, ['pipe', 'pipe', 'pipe', 'pipe'], REMEDY);
    const [input, bytes, , list] = program.child.stdio as unknown as Pipes;
    const packets = new PacketReader();
    let emit: ((packet: OutputPacket) => void) | undefined;
    const drain = (): void => {
      for (let packet = packets.next(); packet; packet = packets.next()) {
        emit ??= this.#createEmitter(format, packets.picture);
        emit({ data: packet.data, pts: packet.pts - shift, dts: packet.dts - shift });
      }
    };
    list.setEncoding('latin1').on('data', (text: string) => {
      packets.addList(text);
      this.runGuarded(drain);
    });
    this.listen(bytes, (piece) => {
      packets.bytes.add(piece);
      drain();
    });
    input.write(ivfHeader(format));
    const ended = program.exited.then(async (failure) => {
      if (failure) throw failure;
      if (!input.writableEnded)
        throw new MillraceError('PROGRAM_FAILED', 'ffmpeg ended before its input did.');
      await Promise.all([bytes, list].map((pipe) => finished(pipe, { writable: false })));
    });
    ended.catch((thrown: unknown) => this.fail(thrown));
    return { key, program, input, shift, ended };
  }

  #createEmitter(
    input: VideoFormat,
    picture: PacketReader['picture'],
  ): (packet: OutputPacket) => void {
    const { clockRate, rotation, mirrored, selection, labels } = input;
    const shown = this.#plan.turnsUpright
      ? {}
      : presentationOf({ rotation, mirrored, selection, labels });
    const base = { type: 'video', clockRate, ...shown } as const;
    const isJpeg = this.#plan.encodes === 'mjpeg';
    if (!this.#plan.encoder || isJpeg) {
      const pixelFormat = this.#plan.pixelFormat ?? input.pixelFormat ?? 'yuv420p';
      const format = {
        ...base,
        ...picture,
        ...(isJpeg ? { codec: 'mjpeg' } : { codec: 'raw', pixelFormat }),
      };
      return ({ data, pts }) => {
        const notes = this.#ledger.take(pts);
        if (!notes.isHidden) this.give({ format, data, pts, dts: pts, keyframe: true, ...notes });
      };
    }
    const encoded = { ...base, codec: 'h264', framing: 'annex-b' } as const;
    let known: { parsed: object; format: VideoFormat } | undefined;
    let times = { pts: 0, dts: 0 };
    const parser: FrameParser | undefined = requireCodec('h264').createParser?.({
      ...parserContext(this, frameLimits({}, 'video')),
      emit: ({ data, keyframe, format: parsed }) => {
        if (parsed !== known?.parsed) known = { parsed, format: { ...parsed, ...base } };
        const notes = this.#ledger.take(times.pts);
        this.give({ format: known.format, data, keyframe, ...times, ...notes });
      },
    });
    return ({ data, pts, dts }) => {
      // A new encoder starts its DTS early, to make room for B-frames.
      times = { pts, dts: (this.#lastDts = Math.max(dts, this.#lastDts + 1)) };
      parser?.add({
        format: encoded,
        data,
        ...times,
        keyframe: false,
        wallclock: 0,
        discontinuity: false,
      });
    };
  }
}
