// node dist/samples/doorbell-clip.js URL FOLDER [SECONDS]
// Records a camera all the time. Each press of Enter is a ring, and saves the seconds around it.
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { ConvertPipeline, listRecordings, RecordingSourceBin, RecordPipeline } from 'millrace';

const [url = '', folder = 'door', seconds = '10'] = process.argv.slice(2);
const aroundMs = 1000 * Number(seconds);
const directory = join(folder, 'recordings');

async function saveClip(rangAt: number): Promise<void> {
  const range = { directory, from: rangAt - aroundMs, to: rangAt + aroundMs };
  const isRecorded = async (): Promise<boolean> =>
    (await listRecordings({ directory, from: range.to })).length > 0;
  // The end of the clip has yet to be filmed. If the camera is down, what there is will do.
  while (Date.now() < range.to + 10_000 && !(await isRecorded())) await sleep(250);
  const path = join(folder, `ring-${rangAt}.mp4`);
  await new ConvertPipeline({ source: new RecordingSourceBin(range), path }).run();
  console.log(`Saved ${path}`);
}

const recorder = new RecordPipeline({ source: url, directory, maxAgeMs: 86_400_000 });
recorder.once('file-opened', () => {
  console.log('Recording. Press Enter to ring.');
  createInterface({ input: process.stdin }).on('line', () => {
    saveClip(Date.now()).catch(console.error);
  });
});
await recorder.run();
