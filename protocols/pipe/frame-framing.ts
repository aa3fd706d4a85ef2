import type { Frame } from '../../core/chunks.js';
import { MillraceError } from '../../core/errors.js';
import type { Format } from '../../core/format.js';
import { u32 } from '../mp4/box.js';
import { ByteGatherer } from './byte-gatherer.js';

const MAX_HEADER_BYTES = 256 * 1024;

type Fields = Record<string, unknown>;

function malformed(found: string): MillraceError {
  const advice = 'It must write only frames there, and its messages to standard error.';
  return new MillraceError('FRAME_MALFORMED', `The program sent ${found}. ${advice}`);
}

function toWire(format: Format): Fields {
  const { config, parameterSets } = format as { config?: Buffer; parameterSets?: Buffer[] };
  return {
    ...format,
    config: config?.toString('base64'),
    parameterSets: parameterSets?.map((it) => it.toString('base64')),
  };
}

function fromWire({ config, parameterSets, ...rest }: Fields): Format {
  const isSound =
    ['video', 'audio', 'application'].includes(rest.type as string) &&
    typeof rest.codec === 'string';
  if (!isSound || !Number.isInteger(rest.clockRate) || Number(rest.clockRate) <= 0)
    throw malformed('a format with no type, codec or clockRate');
  const decode = (text: unknown): Buffer =>
    Buffer.from(typeof text === 'string' ? text : '', 'base64');
  return {
    ...rest,
    ...(config !== undefined && { config: decode(config) }),
    ...(Array.isArray(parameterSets) && { parameterSets: parameterSets.map(decode) }),
  } as unknown as Format;
}

/** Two lengths, a header in JSON, and the data. */
export function serializeFrame(frame: Frame): Buffer[] {
  const { data, format, pts, dts, duration, keyframe, wallclock, discontinuity } = frame;
  const fields = { pts, dts, duration, keyframe, wallclock, discontinuity, format: toWire(format) };
  const header = Buffer.from(JSON.stringify(fields));
  return [Buffer.concat([u32(header.length, data.length), header]), data];
}

function parseHeader(bytes: Buffer): Fields {
  try {
    return { ...(JSON.parse(bytes.toString()) as Fields) };
  } catch {
    throw malformed('a header that is not JSON');
  }
}

/** Reads what `serializeFrame` writes, split anywhere. An error is final. */
export class FrameReader {
  readonly #bytes = new ByteGatherer();
  readonly #maxFrameBytes: number;
  #lengths: Buffer | undefined;
  #known: { text: string; format: Format } | undefined;

  constructor(maxFrameBytes: number) {
    this.#maxFrameBytes = maxFrameBytes;
  }

  *push(bytes: Buffer): Generator<Frame> {
    this.#bytes.add(bytes);
    while ((this.#lengths ??= this.#bytes.take(8))) {
      const headerBytes = this.#lengths.readUInt32BE(0);
      const dataBytes = this.#lengths.readUInt32BE(4);
      if (headerBytes > MAX_HEADER_BYTES) throw malformed(`a header of ${headerBytes} bytes`);
      if (dataBytes > this.#maxFrameBytes) {
        throw new MillraceError(
          'LIMIT_EXCEEDED',
          `The program sent a frame over maxFrameBytes (${this.#maxFrameBytes}).`,
        );
      }
      const whole = this.#bytes.take(headerBytes + dataBytes);
      if (!whole) return;
      this.#lengths = undefined;
      yield this.#frameOf(parseHeader(whole.subarray(0, headerBytes)), whole.subarray(headerBytes));
    }
  }

  end(): void {
    if (this.#lengths ?? this.#bytes.length > 0) throw malformed('a frame that is cut off');
  }

  #frameOf(
    { pts, dts = pts, duration, keyframe = true, wallclock = 0, discontinuity, format }: Fields,
    data: Buffer,
  ): Frame {
    if (![pts, dts, duration ?? 0].every(Number.isSafeInteger) || typeof wallclock !== 'number')
      throw malformed('a time that is not a whole number');
    const text = JSON.stringify(format ?? {});
    if (text !== this.#known?.text)
      this.#known = { text, format: fromWire({ ...(format as Fields) }) };
    return {
      format: this.#known.format,
      data,
      pts: pts as number,
      dts: dts as number,
      ...(typeof duration === 'number' && { duration }),
      keyframe: keyframe === true,
      wallclock,
      discontinuity: discontinuity === true,
    };
  }
}
