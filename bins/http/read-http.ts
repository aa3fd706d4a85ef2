import { MillraceError } from '../../core/errors.js';
import { quote } from '../../core/redact.js';
import { HttpClient, type HttpClientSettings } from '../../net/http/client/client.js';
import type { HttpResponse } from '../../net/http/client/response.js';
import { contentOf, HEAD_BYTES } from '../../protocols/http/content.js';
import type { SampleInput } from '../../sources/sample-input.js';
import { readTs } from '../mpegts/read-ts.js';
import type { Bookmark } from './playlist-follower.js';
import { readMjpeg } from './read-mjpeg.js';

/** What the connections of one source share. */
export interface HttpReading extends Omit<HttpClientSettings, 'clock' | 'signal'> {
  readonly bookmarks: Readonly<Record<'main' | 'audio', Bookmark>>;
}

/** With a known length it is a download, and otherwise live. */
function readTsResponse(response: HttpResponse, input: SampleInput): Promise<void> {
  const { length } = response;
  let read = 0;
  async function* pieces(): AsyncGenerator<Buffer> {
    for await (const piece of response.pieces()) {
      read += piece.length;
      yield piece;
    }
  }
  if (length) input.describe({ delivery: 'finite', progress: () => read / length });
  return readTs(pieces(), input);
}

function unrecognized({ source }: HttpResponse, head: Buffer, type = ''): MillraceError {
  const url = source.url.toString();
  if (head.length === 0) return new MillraceError('CONNECTION_CLOSED', `${url} sent nothing.`);
  const advice =
    head.toString('latin1', 4, 8) === 'ftyp'
      ? "It is MP4: download a file, and give its path. Of a gateway's stream, read live.ts."
      : 'Give the URL of the stream itself, not that of a page or of a single picture.';
  const message = `${url} is no HLS, MPEG-TS or MJPEG stream (its type is ${quote(type)}). ${advice}`;
  return new MillraceError('INPUT_UNRECOGNIZED', message);
}

/** Requests the URL, and reads whatever it turns out to be. */
export async function readHttp(reading: HttpReading, input: SampleInput): Promise<void> {
  const client = new HttpClient({ ...reading, clock: input.clock, signal: input.signal });
  try {
    const response = await client.get({ url: reading.url, mustBePublic: false });
    const type = response.message.headers['content-type'];
    const head = await response.peek(
      (it) => it.length >= HEAD_BYTES || (it.length > 0 && contentOf(it, type) !== undefined),
    );
    const content = contentOf(head, type);
    if (content === 'ts') await readTsResponse(response, input);
    else if (content === 'mjpeg') await readMjpeg(response.pieces(), input);
    else if (content === 'hls') {
      const { readHls } = await import('./read-hls.js');
      await readHls(response, { ...reading, client, input });
    } else throw unrecognized(response, head, type);
  } finally {
    client.close();
  }
}
