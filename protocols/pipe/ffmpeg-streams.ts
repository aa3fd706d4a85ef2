// What goes to ffmpeg and comes back, so that every frame keeps its own time.
import type { VideoFormat } from '../../core/format.js';
import { ByteGatherer } from './byte-gatherer.js';

const TAGS: Readonly<Record<string, string>> = {
  h264: 'H264',
  h265: 'HEVC',
  av1: 'AV01',
  vp9: 'VP90',
  mjpeg: 'MJPG',
  yuv420p: 'I420',
  rgb24: 'RGB\x18',
  gray: 'Y800',
};

/** Has ffmpeg list each packet on its descriptor 3, and write the bytes to standard output. */
export const PACKET_OUTPUT = [
  '-f',
  'tee',
  '[f=framecrc:flush_packets=1]pipe:3|[f=data:flush_packets=1]pipe:1',
];

/** The bytes of one raw picture, or `NaN` if the format does not say. */
export function pictureBytes({ width = NaN, height = NaN, pixelFormat }: VideoFormat): number {
  const chroma = {
    yuv420p: Math.ceil(width / 2) * Math.ceil(height / 2),
    rgb24: width * height,
    gray: 0,
  };
  return pixelFormat ? width * height + 2 * chroma[pixelFormat] : NaN;
}

/** IVF is the simplest container with times that ffmpeg reads. */
export function ivfHeader(format: VideoFormat): Buffer {
  const { codec, pixelFormat, width = 0, height = 0, clockRate } = format;
  const header = Buffer.alloc(32);
  header.write(`DKIF\0\0\x20\0${TAGS[pixelFormat ?? codec] ?? ''}`, 'latin1');
  header.writeUInt16LE(width, 12);
  header.writeUInt16LE(height, 14);
  header.writeUInt32LE(clockRate, 16);
  header.writeUInt32LE(1, 20);
  return header;
}

export function ivfFrameHeader(size: number, pts: number): Buffer {
  const header = Buffer.alloc(12);
  header.writeUInt32LE(size);
  header.writeBigInt64LE(BigInt(Math.round(pts)), 4);
  return header;
}

/** One packet of ffmpeg's output. Times are in the time base that it was told to use. */
export interface OutputPacket {
  readonly pts: number;
  readonly dts: number;
  readonly data: Buffer;
}

/** Joins the two halves of `PACKET_OUTPUT`, whichever comes first. */
export class PacketReader {
  readonly bytes = new ByteGatherer();
  picture: Pick<VideoFormat, 'width' | 'height' | 'pixelAspect'> = { width: 0, height: 0 };
  readonly #listed: number[][] = [];
  #rest = '';

  addList(text: string): void {
    const lines = (this.#rest + text).split('\n');
    this.#rest = lines.pop() ?? '';
    for (const line of lines) {
      const [, width, height] = /^#dimensions 0: (\d+)x(\d+)/.exec(line) ?? [];
      const [, across, down] = /^#sar 0: ([1-9]\d*)\/([1-9]\d*)/.exec(line) ?? [];
      if (width) this.picture = { width: Number(width), height: Number(height) };
      else if (across !== down)
        this.picture = { ...this.picture, pixelAspect: [Number(across), Number(down)] };
      else if (line.startsWith('0,')) this.#listed.push(line.split(',', 5).map(Number));
    }
  }

  next(): OutputPacket | undefined {
    const [, dts = 0, pts = 0, , size = Infinity] = this.#listed[0] ?? [];
    const data = this.bytes.take(size);
    if (data) this.#listed.shift();
    return data && { pts, dts, data };
  }
}
