import type { RandomAccess } from '../mp4/file-reader.js';

/** RFC 9559, 5. */
const Id = {
  segment: 0x18538067,
  tracks: 0x1654ae6b,
  trackEntry: 0xae,
  cluster: 0x1f43b675,
  trackType: 0x83,
  codecId: 0x86,
  codecPrivate: 0x63a2,
  language: 0x22b59c,
};
const ENTERED = [Id.segment, Id.tracks, Id.trackEntry, Id.cluster];
const FIELDS = [Id.trackType, Id.codecId, Id.codecPrivate, Id.language];
/** The short IDs that may stand in a cluster, or between two. */
const AMONG_BLOCKS = [0xe7, 0x5854, 0xa7, 0xab, 0xa3, 0xa0, 0xaf, 0xec, 0xbf];
/** The EBML header, the segment and its children. */
const TOP_LEVEL = [
  0x1a45dfa3, 0x114d9b74, 0x1549a966, 0x1c53bb6b, 0x1941a469, 0x1043a770, 0x1254c367,
].concat(Id.segment, Id.tracks, Id.cluster);
const CLUSTER_ID = Buffer.of(0x1f, 0x43, 0xb6, 0x75);
const LONGEST_HEADER_BYTES = 12;
const MAX_FIELD_BYTES = 64;
const MAX_TRACKS = 1024;
const SEARCH_BYTES = 64 * 1024;

/** What a file's header says of a track. */
export interface TrackEntry {
  /** 1 is video, and 2 audio. */
  type: number;
  codecId: string;
  /** Only its first bytes. */
  codecPrivate?: Buffer;
  language?: string;
}

interface ElementHeader {
  readonly id: number;
  readonly length: number;
  /** Undefined where a live recording did not know it. */
  readonly size: number | undefined;
}

/** RFC 8794, 4 to 6. Its length exceeds that of `bytes` if it is cut off. */
function readHeader(bytes: Buffer): ElementHeader | undefined {
  const lengthAt = (at: number): number => Math.clz32(bytes[at] ?? 0x80) - 23;
  const idBytes = lengthAt(0);
  const sizeBytes = lengthAt(idBytes);
  if (idBytes > 4 || sizeBytes > 8) return undefined;
  const length = idBytes + sizeBytes;
  const mask = 0xff >> sizeBytes;
  const first = (bytes[idBytes] ?? 0) & mask;
  const rest = bytes.subarray(idBytes + 1, length);
  const isUnknown = first === mask && rest.every((byte) => byte === 0xff);
  const size = isUnknown ? undefined : numberOf(rest, first);
  return { id: numberOf(bytes.subarray(0, idBytes)), length, size };
}

function numberOf(bytes: Buffer, first = 0): number {
  return bytes.reduce((sum, byte) => 256 * sum + byte, first);
}

/**
 * Steps over the elements of a Matroska file, for what mediabunny does not tell: the tracks that it
 * leaves out, the damage that it skips, and an end that is missing.
 */
export class Outline {
  readonly tracks: TrackEntry[] = [];
  /** How many stretches made no sense, and where the last began. */
  readonly damage = { count: 0, at: 0 };
  /** More than one means that files were joined. */
  segments = 0;
  hasCluster = false;
  readonly #file: RandomAccess;
  #at = 0;
  #segmentEnd = 0;
  #clusterEnd = Infinity;

  constructor(file: RandomAccess) {
    this.#file = file;
  }

  /** Known once it has come to the end. */
  get isCutOff(): boolean {
    return Math.max(this.#at, this.#segmentEnd) > this.#file.size;
  }

  /** Reads up to the first cluster. */
  async open(): Promise<void> {
    while (!this.hasCluster && this.#at < this.#file.size) await this.#step();
  }

  async advanceTo(offset: number): Promise<void> {
    while (this.#at < Math.min(offset, this.#file.size)) await this.#step();
  }

  async #step(): Promise<void> {
    const bytes = await this.#file.read(this.#at, LONGEST_HEADER_BYTES);
    const header = readHeader(bytes);
    if (header && header.length > bytes.length) {
      this.#at += header.length;
      return;
    }
    if (!header || !this.#belongs(header)) return this.#skipDamage();
    const { id, length, size } = header;
    const start = this.#at + length;
    this.#at = ENTERED.includes(id) ? start : start + (size ?? 0);
    if (id === Id.segment) {
      this.segments++;
      this.#segmentEnd = start + (size ?? 0);
    } else if (id === Id.cluster) {
      this.hasCluster = true;
      this.#clusterEnd = start + (size ?? Infinity);
    } else if (this.hasCluster) return;
    else if (id === Id.trackEntry && this.tracks.length < MAX_TRACKS)
      this.tracks.push({ type: 0, codecId: '' });
    else if (FIELDS.includes(id) && this.#at <= this.#file.size)
      this.#note(id, await this.#file.read(start, Math.min(size ?? 0, MAX_FIELD_BYTES)));
  }

  #belongs({ id, length, size }: ElementHeader): boolean {
    if (size === undefined) return id === Id.segment || id === Id.cluster;
    if (!this.hasCluster || this.segments > 1 || TOP_LEVEL.includes(id)) return true;
    const overruns = this.#at < this.#clusterEnd && this.#at + length + size > this.#clusterEnd;
    return AMONG_BLOCKS.includes(id) && !overruns;
  }

  #note(id: number, value: Buffer): void {
    const track = this.tracks.at(-1);
    if (!track) return;
    const text = value.toString('latin1').replace(/[^\w/.-]/g, '');
    if (id === Id.trackType) track.type = numberOf(value);
    else if (id === Id.codecId) track.codecId = text;
    else if (id === Id.language) track.language = text;
    else track.codecPrivate = value;
  }

  /** Goes on at the next cluster, as mediabunny does. */
  async #skipDamage(): Promise<void> {
    this.damage.count++;
    this.damage.at = this.#at;
    for (let from = this.#at + 1; from < this.#file.size; from += SEARCH_BYTES) {
      const bytes = await this.#file.read(from, SEARCH_BYTES + CLUSTER_ID.length);
      const found = bytes.indexOf(CLUSTER_ID);
      if (found < 0) continue;
      this.#at = from + found;
      return;
    }
    this.#at = this.#file.size;
  }
}
