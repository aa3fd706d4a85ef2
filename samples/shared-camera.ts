// node dist/samples/shared-camera.js URL FOLDER
// One connection to a camera feeds a recorder and a detector. A slow detector cannot harm the recording.
import { RecordPipeline, SharedSource, type Source } from 'millrace';

const [url = '', directory = 'recordings'] = process.argv.slice(2);

/** Movement makes the frames between key frames larger, which shows without decoding them. */
async function detectMovement(source: Source): Promise<void> {
  const video = (await source.setUp()).find(({ type }) => type === 'video');
  if (!video) throw new Error('The camera has no video.');
  const frames = source.frames(video);
  await source.start();
  let usualBytes: number | undefined;
  let count = 0;
  for await (const { data, keyframe, wallclock } of frames) {
    count++;
    if (keyframe) continue;
    usualBytes ??= data.length;
    if (data.length > 2 * usualBytes)
      console.log(`Movement at ${new Date(wallclock).toISOString()}`);
    usualBytes += (data.length - usualBytes) / 25;
  }
  console.log(`The detector saw ${count} frames.`);
}

const camera = new SharedSource({ source: url, onDemand: true, onConnectionClosed: 'end' });
try {
  await Promise.all([
    new RecordPipeline({ source: camera.subscribe(), directory }).run(),
    detectMovement(camera.subscribe()),
  ]);
} finally {
  await camera.stop();
}
