import type { HttpClient } from '../../net/http/client/client.js';
import { follow, type HttpResponse } from '../../net/http/client/response.js';
import type { SegmentList } from '../../protocols/hls/read-playlist.js';
import type { DeclaredTrack } from '../../protocols/sample.js';
import type { SampleInput } from '../../sources/sample-input.js';
import { HlsDownloads, playlistIn, type Loaded } from './hls-downloads.js';
import type { HttpReading } from './read-http.js';
import { Rendition } from './rendition.js';

/** The renditions of one stream reach a discontinuity at most this far apart. */
const MAX_SKEW_MS = 5000;

interface HlsReading extends Pick<HttpReading, 'bookmarks' | 'timeoutMs'> {
  readonly client: HttpClient;
  readonly input: SampleInput;
}

async function mediaPlaylists(
  response: HttpResponse,
  { client, input }: HlsReading,
): Promise<[main: Loaded<SegmentList>, audio?: Loaded<SegmentList>]> {
  const first = await playlistIn(response);
  if ('segments' in first) return [first];
  const downloads = new HlsDownloads(client, input.clock);
  const main = await downloads.playlist(follow(first.source, first.uri));
  if (!first.audioUri) return [main];
  return [main, await downloads.playlist(follow(first.source, first.audioUri))];
}

function timeOf({ head }: Rendition): number {
  return head?.sample.timeMs ?? Infinity;
}

/** True at a discontinuity, whether or not the playlist has marked it. */
function isAtBreak(rendition: Rendition): boolean {
  return rendition.isAtDiscontinuity || timeOf(rendition) < rendition.lastMs - MAX_SKEW_MS;
}

/** Whose sample is next. One that is at a break waits for the other to finish what came before. */
function nextOf(one: Rendition, other: Rendition | undefined): Rendition {
  if (!other) return one;
  if (isAtBreak(one) === isAtBreak(other)) return timeOf(other) < timeOf(one) ? other : one;
  const [waiting, running] = isAtBreak(one) ? [one, other] : [other, one];
  return Math.abs(timeOf(running) - waiting.lastMs) < MAX_SKEW_MS ? running : waiting;
}

/** Gives the samples of all renditions in the order of their times. */
async function interleave(all: readonly Rendition[], input: SampleInput): Promise<void> {
  const open = new Set(all);
  let declared: (readonly DeclaredTrack[])[] = [];
  for (;;) {
    for (const rendition of open) {
      if (rendition.head) continue;
      if (!(await rendition.fill())) open.delete(rendition);
      await input.ready();
    }
    const [one, other] = open;
    const next = one && nextOf(one, other);
    if (!next?.head) return;
    if (next.isAtDiscontinuity) {
      input.splice();
      for (const rendition of open) rendition.isAtDiscontinuity = false;
    }
    const tracks = all.map((it) => it.head?.tracks ?? it.tracks);
    if (tracks.some((it, index) => it !== declared[index]))
      input.declare((declared = tracks).flat());
    input.add(next.head.sample);
    next.take();
  }
}

/** Reads the HLS stream whose first playlist is in this response, until it ends. */
export async function readHls(response: HttpResponse, reading: HlsReading): Promise<void> {
  const { client, input, bookmarks, timeoutMs } = reading;
  const [playlist, audio] = await mediaPlaylists(response, reading);
  // A live stream that has ended since the last connection is not read again from its start.
  const isLive = !playlist.hasEnded || bookmarks.main.last !== undefined;
  const main = new Rendition(playlist, {
    client,
    input,
    bookmark: isLive ? bookmarks.main : undefined,
    takes: (type) => !audio || type !== 'audio',
  });
  const renditions = [main];
  if (audio) {
    const bookmark = isLive ? bookmarks.audio : undefined;
    renditions.push(
      new Rendition(audio, { client, input, bookmark, takes: (type) => type === 'audio' }),
    );
  }
  input.describe(
    isLive ? { delivery: 'batched' } : { delivery: 'finite', progress: () => main.progress },
  );
  // There is time for one request to fail, and for the next segment to be made and downloaded.
  input.allowSilence(timeoutMs + 3 * playlist.targetMs);
  await interleave(renditions, input);
  const tracks = renditions.flatMap((it) => it.tracks);
  // Tracks that gave no sample have not been declared yet, and their codecs are the reason to give.
  if (tracks.length > 0 && renditions.every(({ lastMs }) => Number.isNaN(lastMs)))
    input.declare(tracks);
}
