import { EventEmitter } from 'node:events';
import { Readable } from 'node:stream';
import type { Frame } from '../../../core/chunks.js';
import type { Clock } from '../../../core/clock.js';
import { toMillraceError } from '../../../core/errors.js';
import { integerOption } from '../../../core/options.js';
import { warnOfUnknownOptions } from '../../../core/unknown-options.js';
import { WarningLog } from '../../../core/warning-log.js';
import { DECODERS } from '../../../elements/ffmpeg/plan.js';
import { fitsMp4 } from '../../../elements/fmp4-muxer.js';
import { RequestRefusal } from '../../../net/http/request-refusal.js';
import { firstJpeg, isWantedJpeg, stillMp4 } from '../../../pipelines/pictures/still.js';
import { requireCurrentVideo, unavailable } from '../../current-video.js';
import { whenVideoIsCurrent, wrongCodec } from '../../current-video.js';
import type { StreamOutput } from '../../feature.js';
import type { GatewayStream } from '../../stream.js';
import type { DecoderSlots } from './decoder-slots.js';

/** @internal A viewer chooses the width, and so the cost. */
export const MAX_WIDTH = 4096;
/** A finished picture also answers the requests of this long. */
const REUSE_MS = 500;
/** So that the viewers of one stream cannot fill the queue of all. */
const MAX_WAITING_WIDTHS = 8;
const DECODE_TIMEOUT_MS = 10_000;

/** Options of `gateway.snapshot`. */
export interface SnapshotOptions {
  /** In pixels, up to 4,096. The picture keeps its shape. Default: the camera's own. */
  readonly width?: number | undefined;
}

interface SnapshotSetup {
  readonly clock: Clock;
  readonly ffmpegPath: string | undefined;
  readonly slots: DecoderSlots;
}

/** A file of one picture, and when that was filmed. */
export type Still = Pick<Frame, 'data' | 'wallclock'>;

/** The snapshots of one stream, made from the frames that it keeps for late viewers. */
export class SnapshotOutput implements StreamOutput {
  readonly #stream: GatewayStream;
  readonly #setup: SnapshotSetup;
  /** By width. */
  readonly #pending = new Map<number | undefined, Promise<Still>>();
  readonly #finished = new Map<number | undefined, { still: Still; atMs: number }>();
  readonly #decodes = new Set<AbortController>();
  readonly #warnings = new WarningLog();
  /** Emits `close` when the stream is removed, which ends every wait. */
  readonly #life = new EventEmitter().setMaxListeners(0);

  constructor(stream: GatewayStream, setup: SnapshotSetup) {
    this.#stream = stream;
    this.#setup = setup;
  }

  /** The newest picture. */
  async jpeg(width: number | undefined, client: NodeJS.EventEmitter = this.#life): Promise<Still> {
    const { codec } = await whenVideoIsCurrent(this.#stream, this.#setup.clock, client);
    if (!Object.hasOwn(DECODERS, codec)) throw wrongCodec(`No JPEG can be made of ${codec}.`);
    const frame = codec === 'mjpeg' && this.#stream.shared.distributor.takeVideo().at(-1);
    if (frame && isWantedJpeg(frame, width)) return frame;
    this.tick();
    return this.#finished.get(width)?.still ?? this.#pending.get(width) ?? this.#enqueue(width);
  }

  /** The latest key frame. */
  async mp4(client: NodeJS.EventEmitter): Promise<Still> {
    const video = await whenVideoIsCurrent(this.#stream, this.#setup.clock, client);
    if (!fitsMp4(video))
      throw wrongCodec(
        `The camera sends ${video.codec}, which MP4 cannot carry. Get snapshot.jpg.`,
      );
    const [keyFrame] = this.#currentFrames();
    return { data: await stillMp4(keyFrame), wallclock: keyFrame.wallclock };
  }

  tick(): void {
    for (const [width, { atMs }] of this.#finished)
      if (this.#setup.clock.now() - atMs >= REUSE_MS) this.#finished.delete(width);
  }

  async stop(): Promise<void> {
    this.#life.emit('close');
    for (const decode of this.#decodes) decode.abort();
    await Promise.allSettled(this.#pending.values());
  }

  #currentFrames(): [Frame, ...Frame[]] {
    requireCurrentVideo(this.#stream, this.#setup.clock);
    return this.#stream.shared.distributor.takeVideo() as [Frame, ...Frame[]];
  }

  #enqueue(width: number | undefined): Promise<Still> {
    if (this.#pending.size >= MAX_WAITING_WIDTHS)
      throw unavailable('SNAPSHOTS_BUSY', 'Too many widths of this stream are asked for at once.');
    const still = this.#setup.slots
      .run(() => this.#decode(width), this.#life)
      .finally(() => this.#pending.delete(width));
    this.#pending.set(width, still);
    return still;
  }

  /** Takes the frames only now, so that the wait for a slot does not age the picture. */
  async #decode(width: number | undefined): Promise<Still> {
    const { clock, ffmpegPath } = this.#setup;
    const frames = this.#currentFrames();
    const fromPts = frames.reduce((latest, { pts }) => Math.max(latest, pts), -Infinity);
    const decode = new AbortController();
    const cancelTimeout = clock.schedule(DECODE_TIMEOUT_MS, () => decode.abort());
    this.#decodes.add(decode);
    const setup = { width, fromPts, ffmpegPath, signal: decode.signal, decoderThreads: undefined };
    const still = await firstJpeg(Readable.from(frames), setup)
      .catch((thrown: unknown) => {
        if (!decode.signal.aborted) throw this.#refusalFor(thrown, frames[0]);
        const cause = this.#stream.isRemoved ? 'it was removed' : 'ffmpeg took too long';
        throw unavailable('NO_PICTURE', `The stream has no current picture: ${cause}.`);
      })
      .finally(() => {
        cancelTimeout();
        this.#decodes.delete(decode);
      });
    if (!still) throw unavailable('NO_PICTURE', "The stream's newest picture cannot be decoded.");
    this.#finished.set(width, { still, atMs: clock.now() });
    return still;
  }

  /** The true message may name a path, so it goes to the log and not to the client. */
  #refusalFor(thrown: unknown, { format }: Frame): RequestRefusal {
    const { code, message } = toMillraceError(thrown);
    const warning = this.#warnings.record(code, message, '', this.#setup.clock.now());
    if (warning) this.#stream.warn(warning);
    if (code !== 'PROGRAM_MISSING')
      return new RequestRefusal(
        500,
        code,
        "ffmpeg could not make the picture. See the gateway's log.",
      );
    const advice =
      format.codec === 'mjpeg'
        ? 'Scaling needs ffmpeg, which the gateway cannot run. Install it, or leave out the width.'
        : 'A JPEG needs ffmpeg, which the gateway cannot run. Install it, or get snapshot.mp4, which needs none.';
    return new RequestRefusal(501, code, advice);
  }
}

/** @internal Does the work of `gateway.snapshot`. */
export async function snapshotOf(stream: GatewayStream, options: SnapshotOptions): Promise<Buffer> {
  warnOfUnknownOptions('SnapshotOptions', options, true);
  const { width } = options;
  if (width !== undefined) integerOption('width', width, 1, MAX_WIDTH);
  const [output] = [...stream.outputs.values()].filter((it) => it instanceof SnapshotOutput);
  const letGo = stream.hold();
  try {
    // A copy, because other requests are answered with the same bytes.
    return Buffer.from((await (output as SnapshotOutput).jpeg(width)).data);
  } finally {
    letGo();
  }
}
