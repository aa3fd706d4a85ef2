// Takes a scripted camera to HLS with no option set, and puts the result before the judge and ffmpeg.
import { join } from 'node:path';
import { expect } from 'chai';
import { HlsPipeline, type HlsPipelineOptions } from '../../../index.js';
import { audio, video, type Script } from '../../support/camera-quirks.js';
import { startCamera } from '../../support/camera.js';
import { picturesIn } from '../../support/hls-output.js';
import { judgeConservation, judgeHlsFolder } from '../../support/judge/index.js';
import { CLIP, decodeAudio, pictureHashes } from '../../support/media.js';
import { temporaryFolder } from '../../support/temporary-folder.js';

export { audio, video, type Script };
export type Settings = Partial<HlsPipelineOptions> & { url?: (url: string) => string };

let hashes: Promise<string[]> | undefined;
export async function pictures(): Promise<string[]> {
  return (await (hashes ??= pictureHashes(CLIP.video))).slice(0, video.length);
}

export async function play(script: Script, { url = (it) => it, ...options }: Settings = {}) {
  await using camera = await startCamera({ tracks: [video, audio], ...script });
  const directory = temporaryFolder();
  const warnings: string[] = [];
  const pipeline = new HlsPipeline({
    source: url(camera.url),
    directory,
    mode: 'vod',
    onConnectionClosed: 'end',
    ...options,
  });
  await pipeline.on('warning', ({ code }) => warnings.push(code)).run();
  const { movies } = judgeHlsFolder(directory);
  return { camera, directory, warnings, movies, index: join(directory, 'index.m3u8') };
}

/** Every picture comes out, and lasts as long as it was filmed. */
export async function expectPictures(script: Script, settings?: Settings) {
  const played = await play(script, settings);
  expect(await picturesIn(played.directory)).to.deep.equal(await pictures());
  judgeConservation([video], played.movies);
  return played;
}

/** The same with the audio, and nothing is counted as lost. */
export async function expectWhole(script: Script, settings?: Settings) {
  const played = await expectPictures(script, settings);
  judgeConservation([video, audio], played.movies);
  const { seconds, loudnessDb } = await decodeAudio(played.index);
  expect(seconds).to.be.closeTo(3, 0.12);
  expect(loudnessDb).to.be.closeTo(-24, 3);
  expect(played.warnings).not.to.include('PACKETS_LOST');
  return played;
}

/** One test for each behaviour, which must make no difference. */
export function unharmedBy(behaviours: Record<string, Script>, settings?: Settings): void {
  for (const [title, script] of Object.entries(behaviours)) {
    it(`plays whole with ${title}`, () => expectWhole(script, settings));
  }
}

/** Rewrites the text of each reply. */
export function replies(rewrite: (text: string) => string): Script {
  const isReply = (data: Buffer) => data.toString('latin1', 0, 5) === 'RTSP/';
  return { bytes: (data) => (isReply(data) ? [Buffer.from(rewrite(String(data)))] : undefined) };
}

/** Changes the headers of the replies to one method. */
export function headers(
  method: string,
  change: (headers: Record<string, string>) => Record<string, string | undefined>,
): Script {
  return {
    respond(request, response) {
      if (request.method !== method) return;
      Object.assign(response.headers, change(response.headers as Record<string, string>));
    },
  };
}
