// node dist/samples/replace-ffmpeg.js URL FOLDER
// Writes live HLS and ten-minute recordings over one connection, until Ctrl+C.
import { join } from 'node:path';
import { HlsPipeline, RecordPipeline, SharedSource } from 'millrace';

const [url = '', folder = 'door'] = process.argv.slice(2);

const camera = new SharedSource({ source: url });
const live = new HlsPipeline({ source: camera.subscribe(), directory: join(folder, 'live') });
const recorder = new RecordPipeline({
  source: camera.subscribe(),
  directory: join(folder, 'recordings'),
  fileDurationMs: 600_000,
});
camera.on('warning', ({ code, message }) => console.error(code, message));
live.once('segment', () => console.log('The playlist is ready.'));
recorder.on('file-closed', ({ path }) => console.log(`Saved ${path}`));

process.once('SIGINT', () => void camera.stop());
try {
  await Promise.all([live.run(), recorder.run()]);
} finally {
  await camera.stop();
}
