// node dist/samples/snapshot.js URL FILE
// Saves a camera's newest picture as a JPEG. Needs ffmpeg.
import { writeFile } from 'node:fs/promises';
import { Gateway } from 'millrace';

const [url = '', path = 'door.jpg'] = process.argv.slice(2);

const gateway = new Gateway({ streams: { door: url } });
gateway.on('warning', ({ message }) => console.error(message));
await gateway.start();
try {
  await writeFile(path, await gateway.snapshot('door', { width: 320 }));
} finally {
  await gateway.stop();
}
