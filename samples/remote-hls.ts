// STORE_TOKEN=... node dist/samples/remote-hls.js URL FOLDER_URL
// Writes a camera as HLS to a server that takes GET, PUT and DELETE. Ctrl+C ends the playlist.
import { HlsPipeline, type HlsStorage } from 'millrace';

const [url = '', folderUrl = ''] = process.argv.slice(2);

/** Resolves to the body of the answer, or to nothing if there is no such file. */
async function call(name: string, init: RequestInit): Promise<Buffer | undefined> {
  const headers = {
    Authorization: `Bearer ${process.env.STORE_TOKEN ?? ''}`,
    'Content-Type': name.endsWith('.m3u8') ? 'application/vnd.apple.mpegurl' : 'video/mp4',
  };
  const response = await fetch(`${folderUrl}/${name}`, { ...init, headers });
  const body = Buffer.from(await response.arrayBuffer());
  if (response.ok) return body;
  if (response.status === 404 && init.method !== 'PUT') return undefined;
  throw new Error(`The store answered ${response.status} for "${name}".`);
}

const storage: HlsStorage = {
  async open(signal) {
    const listing = await call('', { signal });
    return listing ? (JSON.parse(listing.toString()) as string[]) : [];
  },
  read(name, signal) {
    return call(name, { signal });
  },
  async write(name, pieces, signal) {
    await call(name, { method: 'PUT', body: Buffer.concat(pieces), signal });
  },
  async delete(name, signal) {
    await call(name, { method: 'DELETE', signal });
  },
};

const job = new HlsPipeline({ source: url, storage });
job.on('warning', ({ code, message }) => console.error(code, message));
process.once('SIGINT', () => void job.stop());
await job.run();
