// node dist/samples/marked-picture.js URL FOLDER
// A Python script marks each picture. Kill it, and the stream returns.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import * as millrace from 'millrace';

const [url = '', directory = 'out'] = process.argv.slice(2);
const script = fileURLToPath(new URL('../../samples/mark.py', import.meta.url));
const folder = mkdtempSync(join(tmpdir(), 'mark-'));
const socketPath = join(folder, 'socket');

function markedHls(): millrace.Pipeline {
  const job = new millrace.Pipeline();
  const source = new millrace.RtspSourceBin({ url, allowedMediaTypes: ['video'] });
  job.add('camera', source).on('set-up-tracks', ([video]) => {
    job
      .link(source.frames(video, { overflow: 'drop' }))
      .to(job.add('decoder', new millrace.VideoDecoder()))
      .to(job.add('marker', new millrace.ProcessFilter({ socketPath })))
      .to(job.add('encoder', new millrace.H264Encoder({ lowLatency: true })))
      .to(job.add('hls', new millrace.HlsSinkBin({ directory })));
  });
  return job;
}

const supervisor = new millrace.Supervisor({ strategy: 'one-for-all' })
  .add('script', () => new millrace.SideProcess({ command: 'python3', args: [script, socketPath] }))
  .add('stream', markedHls)
  .on('child-started', (_, child) => 'pid' in child && console.log('script', child.pid))
  .on('child-terminated', (name, error) => error && console.error(name, error.message));
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => void supervisor.stop());
await supervisor.run();
rmSync(folder, { recursive: true });
