import { JobQueue, type JobSpec } from '../../jobs/index.js';
import { closedUrl, failure } from '../support/camera.js';

describe('a job queue', () => {
  it('refuses a job that can never work, without asking Redis', async () => {
    await using queue = new JobQueue({
      redis: (await closedUrl()).replace(/rtsp(.*)\/live/, 'redis$1'),
    });
    const [file, folder] = [
      { source: '/in.mp4', path: '/out.mp4' },
      { source: '/in.mp4', directory: '/out' },
    ];
    const specs: JobSpec[] = [
      { command: 'convert', ...file, scale: { width: 321, height: 240 } },
      { command: 'convert', ...file, scale: { width: 320 }, crf: 99 },
      { command: 'record', ...file, maxBytes: 1e9 },
      { command: 'hls', ...folder, segmentDurationMs: 0 },
      { command: 'hls', ...folder, source: 'rtsps://127.0.0.1/s', transport: 'udp' },
    ];
    for (const spec of specs) await failure(queue.add(spec), 'INVALID_OPTION');
    await failure(queue.add({ command: 'hls', ...folder, source: 'rtsp://a:b' }), 'INVALID_URL');
  });
});
