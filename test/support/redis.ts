import { Redis } from 'ioredis';
import { freePort } from './http.js';
import { start } from './programs.js';
import { temporaryFolder } from './temporary-folder.js';

/** A redis-server on a free loopback port, which keeps its data across `restart`. */
export async function startRedis() {
  const [port, folder] = [await freePort(), temporaryFolder()];
  const launch = async () => {
    const flags = [
      '--bind',
      '127.0.0.1',
      '--port',
      String(port),
      '--dir',
      folder,
      '--appendonly',
      'yes',
      '--appendfsync',
      'always',
    ];
    const started = start('redis-server', flags, { timeoutMs: 180_000 });
    await started.waitForLine(/Ready to accept/);
    return started;
  };
  let server = await launch();
  const url = `redis://127.0.0.1:${port}`;
  return {
    url,
    folder,
    /** Kills it, and starts it again once `meanwhile` has resolved. */
    async restart(meanwhile: () => Promise<unknown>) {
      await server.stop('SIGKILL');
      await meanwhile();
      server = await launch();
    },
    /** The first truthy value of a condition, which is asked again after each event of a queue. */
    async until<T>(condition: () => Promise<T>): Promise<T> {
      const client = new Redis(url);
      try {
        for (;;) {
          const value = await condition();
          if (value) return value;
          await client.xread(
            'BLOCK',
            500,
            'STREAMS',
            'millrace:batch:events',
            'millrace:cameras:events',
            '$',
            '$',
          );
        }
      } finally {
        client.disconnect();
      }
    },
    [Symbol.asyncDispose]: async () => void (await server.stop()),
  };
}
