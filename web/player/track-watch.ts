import { harmless } from './attempt.js';
import type { StreamAddress, StreamInfo } from './stream-address.js';
import type { PlayerTransport } from './types.js';

/** A new track joins the outputs at a key frame, so they are asked for it this long. */
const TRACK_WAIT_MS = 20_000;

function countOf({ tracks }: StreamInfo): number {
  return tracks.filter(({ type }) => type !== 'application').length;
}

/** How many tracks a player would get if it started now. Undefined if that is not known. */
async function countServed(
  address: StreamAddress,
  transport: PlayerTransport,
  signal: AbortSignal,
): Promise<number | undefined> {
  const codecsOf = async (): Promise<string | null | undefined> => {
    if (transport === 'mp4')
      return (await address.fetch('live.mp4', { method: 'HEAD', signal })).headers.get(
        'Millrace-Codecs',
      );
    if (transport !== 'hls') return undefined;
    return /CODECS="(.*?)"/.exec(await (await address.fetch('index.m3u8', { signal })).text())?.[1];
  };
  return (await codecsOf().catch(harmless))?.split(',').length;
}

/** Notices when a new attempt would get other tracks than the one that is playing. */
export class TrackWatch {
  readonly #countServed: () => Promise<number | undefined>;
  readonly #playedCount: number | undefined;
  #streamCount: number;
  #changedAtMs = performance.now();

  private constructor(
    count: () => Promise<number | undefined>,
    played: number | undefined,
    first: StreamInfo,
  ) {
    this.#countServed = count;
    this.#playedCount = played;
    this.#streamCount = countOf(first);
  }

  static async begin(
    address: StreamAddress,
    transport: PlayerTransport,
    first: StreamInfo,
    signal: AbortSignal,
  ): Promise<TrackWatch> {
    const count = (): Promise<number | undefined> => countServed(address, transport, signal);
    return new TrackWatch(count, await count(), first);
  }

  async haveChanged(info: StreamInfo): Promise<boolean> {
    const before = this.#streamCount;
    // A stream on demand has no tracks until it has connected.
    this.#streamCount = countOf(info) || before;
    if (this.#streamCount !== before) this.#changedAtMs = performance.now();
    if (this.#playedCount === undefined) return before > 0 && this.#streamCount !== before;
    const isRecent = performance.now() - this.#changedAtMs < TRACK_WAIT_MS;
    if (!isRecent || this.#streamCount === this.#playedCount) return false;
    return ((await this.#countServed()) ?? this.#playedCount) !== this.#playedCount;
  }
}
