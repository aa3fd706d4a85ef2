import { createDecipheriv } from 'node:crypto';
import { sleep, type Clock } from '../../core/clock.js';
import { MillraceError, systemCode } from '../../core/errors.js';
import type { HttpClient } from '../../net/http/client/client.js';
import { follow, type HttpResponse, type Target } from '../../net/http/client/response.js';
import {
  invalidPlaylist,
  MAX_PLAYLIST_BYTES,
  readPlaylist,
  type ChosenVariant,
  type ListedSegment,
  type Resource,
  type SegmentList,
} from '../../protocols/hls/read-playlist.js';
import type { SegmentBytes } from '../../protocols/hls/segment-demuxer.js';
import { findBox } from '../../protocols/mp4/box-reader.js';

const MAX_SEGMENT_BYTES = 128 * 1024 * 1024;
const MAX_INIT_BYTES = 1024 * 1024;
const KEY_BYTES = 16;
/** The waits before a file is asked for again. A server may list a segment just before it has it. */
const RETRY_DELAYS_MS = [250, 750];
const WORTH_RETRYING = [
  'NOT_FOUND',
  'CAMERA_BUSY',
  'CAMERA_ERROR',
  'CONNECTION_FAILED',
  'CONNECTION_CLOSED',
];

/** A playlist, and where it came from. */
export type Loaded<Playlist> = Playlist & { readonly source: Target };

export async function playlistIn(
  response: HttpResponse,
): Promise<Loaded<SegmentList | ChosenVariant>> {
  return { ...readPlaylist(await response.bytes(MAX_PLAYLIST_BYTES)), source: response.source };
}

/** Downloads the files of one media playlist, and keeps its latest key and init segment. */
export class HlsDownloads {
  readonly #client: HttpClient;
  readonly #clock: Clock;
  #key: { readonly uri: string; readonly data: Buffer } | undefined;
  #init: { readonly name: string; readonly data: Buffer } | undefined;

  constructor(client: HttpClient, clock: Clock) {
    this.#client = client;
    this.#clock = clock;
  }

  async playlist(target: Target): Promise<Loaded<SegmentList>> {
    const playlist = await this.#retrying(async () => playlistIn(await this.#client.get(target)));
    if ('segments' in playlist) return playlist;
    throw invalidPlaylist('a variant lists further variants');
  }

  async segment(segment: ListedSegment, from: Target): Promise<SegmentBytes> {
    // An encoder that starts again may use the same names for other content.
    if (segment.discontinuity) this.#init = this.#key = undefined;
    const init = segment.init && (await this.#initOf(segment.init, segment, from));
    const data = await this.#decrypt(
      await this.#load(segment, from, MAX_SEGMENT_BYTES),
      segment,
      from,
    );
    return { data, init, offset: segment.range?.offset ?? 0, durationMs: segment.durationMs };
  }

  async #initOf(init: Resource, segment: ListedSegment, from: Target): Promise<Buffer> {
    const name = JSON.stringify(init);
    if (this.#init?.name === name) return this.#init.data;
    const stored = await this.#load(init, from, MAX_INIT_BYTES);
    // It is encrypted only if the key's tag stands before its own, and the parser does not tell that.
    const data = findBox(stored, 'moov') ? stored : await this.#decrypt(stored, segment, from);
    this.#init = { name, data };
    return data;
  }

  async #decrypt(bytes: Buffer, { key }: ListedSegment, from: Target): Promise<Buffer> {
    if (!key) return bytes;
    const { uri, iv } = key;
    if (this.#key?.uri !== uri)
      this.#key = { uri, data: await this.#load({ uri, range: undefined }, from, 64 * KEY_BYTES) };
    try {
      const decipher = createDecipheriv('aes-128-cbc', this.#key.data, iv);
      return Buffer.concat([decipher.update(bytes), decipher.final()]);
    } catch {
      this.#key = undefined;
      throw new MillraceError(
        'DECRYPTION_FAILED',
        'The AES-128 key of the playlist does not fit its segment.',
      );
    }
  }

  #load({ uri, range }: Resource, from: Target, maxBytes: number): Promise<Buffer> {
    const headers = range && { Range: `bytes=${range.offset}-${range.offset + range.length - 1}` };
    return this.#retrying(async () => {
      const response = await this.#client.get(follow(from, uri), headers);
      if (!range || response.message.statusCode === 206) return response.bytes(maxBytes);
      // A server that knows no ranges sends the whole file.
      const whole = await response.bytes(MAX_SEGMENT_BYTES);
      return Buffer.from(
        whole.subarray(range.offset, range.offset + Math.min(range.length, maxBytes)),
      );
    });
  }

  async #retrying<T>(attempt: () => Promise<T>): Promise<T> {
    for (const delayMs of RETRY_DELAYS_MS) {
      try {
        return await attempt();
      } catch (thrown) {
        if (!WORTH_RETRYING.includes(systemCode(thrown) ?? '')) throw thrown;
      }
      await sleep(this.#clock, delayMs, this.#client.signal);
    }
    return attempt();
  }
}
