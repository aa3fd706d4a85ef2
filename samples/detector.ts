// node dist/samples/detector.js URL FOLDER
// Looks for movement in a camera's pictures while it is recorded, over one connection. Needs ffmpeg.
import { pictures, RecordPipeline, SharedSource, type Source } from 'millrace';

const [url = '', directory = 'recordings'] = process.argv.slice(2);

/** The share of pixels whose brightness differs by more than noise. */
function changedShare(before: Buffer, now: Buffer): number {
  const changed = now.filter((level, at) => Math.abs(level - (before[at] ?? level)) > 24);
  return changed.length / now.length;
}

async function detect(source: Source): Promise<void> {
  let before: Buffer | undefined;
  const options = { fps: 5, width: 160, pixelFormat: 'gray' } as const;
  for await (const { data, wallclock } of pictures(source, options)) {
    // A model of any speed could run here: the next turn gets the newest picture.
    const share = before ? changedShare(before, data) : 0;
    if (share > 0.01) console.log(`Movement at ${new Date(wallclock).toISOString()}`);
    before = data;
  }
}

const camera = new SharedSource({ source: url, onDemand: true, onConnectionClosed: 'end' });
process.once('SIGINT', () => void camera.stop());
const recording = new RecordPipeline({ source: camera.subscribe(), directory }).run();
// A detector that fails does not end the recording.
await Promise.all([recording, detect(camera.subscribe()).catch(console.error)]).finally(() =>
  camera.stop(),
);
