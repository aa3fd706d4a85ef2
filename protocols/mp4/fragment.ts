const DEFAULT_BASE_IS_MOOF = 0x020000;
/** Version 1, for signed offsets; a data offset; each sample's duration, size, flags and offset. */
const TRUN_VERSION_AND_FLAGS = 0x01000f01;
const SYNC_SAMPLE = 0x02000000;
const DEPENDENT_SAMPLE = 0x01010000;

const HEADER_BYTES = 8;
const MFHD_BYTES = 16;
const TFHD_BYTES = 16;
const TFDT_BYTES = 20;
const TRUN_BYTES = 20;
const SAMPLE_BYTES = 16;

/** One frame as MP4 stores it. Times are in ticks of its track. */
export interface Sample {
  readonly data: Buffer;
  readonly duration: number;
  /** Presentation time less decoding time. */
  readonly compositionOffset: number;
  readonly keyframe: boolean;
}

/** The samples of one track in one fragment. */
export interface Run {
  readonly trackId: number;
  readonly dts: number;
  readonly samples: readonly Sample[];
}

function trafBytes({ samples }: Run): number {
  return HEADER_BYTES + TFHD_BYTES + TFDT_BYTES + TRUN_BYTES + SAMPLE_BYTES * samples.length;
}

function writeHeader(bytes: Buffer, at: number, size: number, type: string): number {
  bytes.writeUInt32BE(size, at);
  for (let index = 0; index < 4; index++) bytes[at + 4 + index] = type.charCodeAt(index);
  return at + HEADER_BYTES;
}

function writeTraf(bytes: Buffer, start: number, run: Run, dataOffset: number): number {
  let at = writeHeader(bytes, start, trafBytes(run), 'traf');
  at = writeHeader(bytes, at, TFHD_BYTES, 'tfhd');
  at = bytes.writeUInt32BE(DEFAULT_BASE_IS_MOOF, at);
  at = bytes.writeUInt32BE(run.trackId, at);

  at = writeHeader(bytes, at, TFDT_BYTES, 'tfdt');
  at = bytes.writeUInt32BE(0x01000000, at);
  at = bytes.writeUInt32BE(Math.floor(run.dts / 2 ** 32), at);
  at = bytes.writeUInt32BE(run.dts % 2 ** 32, at);

  at = writeHeader(bytes, at, TRUN_BYTES + SAMPLE_BYTES * run.samples.length, 'trun');
  at = bytes.writeUInt32BE(TRUN_VERSION_AND_FLAGS, at);
  at = bytes.writeUInt32BE(run.samples.length, at);
  at = bytes.writeUInt32BE(dataOffset, at);
  for (const sample of run.samples) {
    at = bytes.writeUInt32BE(sample.duration, at);
    at = bytes.writeUInt32BE(sample.data.length, at);
    at = bytes.writeUInt32BE(sample.keyframe ? SYNC_SAMPLE : DEPENDENT_SAMPLE, at);
    at = bytes.writeInt32BE(sample.compositionOffset, at);
  }
  return at;
}

/** A `moof` and its `mdat`: measured, then written into one Buffer. */
export function fragment(
  sequenceNumber: number,
  runs: readonly Run[],
  allocate: (size: number) => Buffer,
): Buffer {
  let moofBytes = HEADER_BYTES + MFHD_BYTES;
  let mdatBytes = HEADER_BYTES;
  for (const run of runs) {
    moofBytes += trafBytes(run);
    for (const { data } of run.samples) mdatBytes += data.length;
  }
  const bytes = allocate(moofBytes + mdatBytes);
  let at = writeHeader(bytes, 0, moofBytes, 'moof');
  at = writeHeader(bytes, at, MFHD_BYTES, 'mfhd');
  at = bytes.writeUInt32BE(0, at);
  at = bytes.writeUInt32BE(sequenceNumber % 2 ** 32, at);
  let dataAt = writeHeader(bytes, moofBytes, mdatBytes, 'mdat');
  for (const run of runs) {
    at = writeTraf(bytes, at, run, dataAt);
    for (const { data } of run.samples) {
      bytes.set(data, dataAt);
      dataAt += data.length;
    }
  }
  return bytes;
}
