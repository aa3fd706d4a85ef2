// The cost of many viewers of one stream.
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { connect, type Socket } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { findProgram } from '../scripts/programs.js';
import { closedUrl } from '../test/support/camera.js';
import { COMMAND, cpuOf, launch, megabytesOf, outputFolder, round } from './machine.js';
import type { Stream } from './streams.js';

const MEASURED_MS = 20_000;
const shared = Buffer.allocUnsafe(256 * 1024);

type Protocol = 'live.mp4' | 'RTSP' | 'low-latency HLS' | 'plain HLS' | 'plain HLS from nginx';

/** Sends one request at a time, and counts the bytes of all answers. */
class Viewer {
  bytes = 0;
  readonly socket: Socket;
  #onBytes: ((bytes: Buffer) => void) | undefined;

  constructor(url: string) {
    const callback = (length: number) => {
      this.bytes += length;
      this.#onBytes?.(shared.subarray(0, length));
      return true;
    };
    const port = Number(new URL(url).port);
    this.socket = connect({ port, host: '127.0.0.1', onread: { buffer: shared, callback } }).on(
      'error',
      () => undefined,
    );
  }

  /** Resolves to the answer's text, or to only the start of a long one. */
  ask(request: string): Promise<string> {
    this.socket.write(`${request}\r\n\r\n`);
    let [text, left] = ['', 0];
    return new Promise((resolve) => {
      this.#onBytes = (bytes) => {
        if (!text) {
          text = bytes.toString('latin1', 0, request.includes('.m3u8') ? undefined : 512);
          left =
            text.indexOf('\r\n\r\n') + 4 + Number(/Content-Length: (\d+)/i.exec(text)?.[1] ?? 0);
        } else if (request.includes('.m3u8')) text += bytes.toString('latin1');
        if ((left -= bytes.length) > 0) return;
        this.#onBytes = undefined;
        resolve(text);
      };
    });
  }
}

async function watch(viewer: Viewer, protocol: Protocol, url: string) {
  const get = (file: string) => viewer.ask(`GET /a/${file} HTTP/1.1\r\nHost: localhost`);
  if (protocol === 'live.mp4') return get('live.mp4');
  if (protocol === 'RTSP') {
    const reply = await viewer.ask(
      `SETUP ${url}/a RTSP/1.0\r\nCSeq: 1\r\nTransport: RTP/AVP/TCP;interleaved=0-1`,
    );
    return viewer.ask(`PLAY ${url}/a RTSP/1.0\r\nCSeq: 2\r\n${/Session: \w+/.exec(reply)![0]}`);
  }
  if (protocol !== 'low-latency HLS') {
    // Each reloads the playlist every 2 s, at a moment of its own, and fetches what is new.
    for (
      let last = -1, dueMs = performance.now();
      !viewer.socket.destroyed;
      await sleep((dueMs += 2000) - performance.now())
    ) {
      const listed = [...(await get('media.m3u8')).matchAll(/^segment-(\d+).*/gm)];
      for (const [name, number] of last < 0 ? listed.slice(-1) : listed) {
        if (Number(number) <= last) continue;
        last = Number(number);
        await get(name);
      }
    }
    return;
  }
  // As a player does: a part, which blocks until it is whole, and then the playlist.
  const [, first, run] = /HINT.*part-(\d+)-(\w+)/.exec(await get('media.m3u8'))!;
  for (let number = Number(first); ; number++) {
    await get(`part-${number}-${run}.m4s`);
    await get('media.m3u8');
  }
}

/** One process that serves a folder, with no log. */
async function startNginx(root: string) {
  const port = Number(new URL(await closedUrl()).port);
  const config = join(root, 'nginx.conf');
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (it) => `${it}_temp_path ${root}/${it};`,
  );
  writeFileSync(
    config,
    `daemon off; master_process off; pid ${root}/pid; events { worker_connections 4096; }
    http { ${temporary.join(' ')} access_log off; sendfile on; server { listen 127.0.0.1:${port}; root ${root}; } }`,
  );
  const nginx = launch([findProgram('nginx')!, '-e', 'stderr', '-c', config]);
  return Object.assign(nginx, { url: `http://127.0.0.1:${port}` });
}

export async function manyViewers(
  stream: Stream,
  protocol: Protocol,
  count: number,
  command = COMMAND,
) {
  using folder = outputFolder();
  const usesNginx = protocol === 'plain HLS from nginx';
  await using nginx = usesNginx ? await startNginx(folder.path) : undefined;
  await using serve = launch([
    process.execPath,
    command,
    'serve',
    `a=${stream.url}/now`,
    '--port',
    '0',
    '--rtsp-port',
    '0',
    ...(protocol.startsWith('plain') ? ['--no-low-latency'] : []),
    ...(usesNginx ? ['--out', folder.path] : []),
  ]);
  const [own] = await serve.waitForLine(
    protocol === 'RTSP' ? /rtsp:\/\/[\d.:]+/ : /http:\/\/[\d.:]+/,
  );
  const [url, pid] = [nginx?.url ?? own, (nginx ?? serve).pid!];
  await sleep(3000);
  const viewers: Viewer[] = [];
  while (viewers.length < count) {
    const viewer = new Viewer(url);
    viewers.push(viewer);
    await once(viewer.socket, 'connect');
    void watch(viewer, protocol, url);
    await sleep(5);
  }
  await sleep(8000);
  const [before, had] = [cpuOf([pid]), viewers.map(({ bytes }) => bytes)];
  await sleep(MEASURED_MS);
  const [after, least] = [
    cpuOf([pid]),
    Math.min(...viewers.map(({ bytes }, index) => bytes - had[index])),
  ];
  const [user, kernel] = [after.user - before.user, after.kernel - before.kernel];
  // Plain HLS comes a segment at a time, and the last may be just outside the measured time.
  const wholeMs = MEASURED_MS - (protocol.startsWith('plain') ? 2000 : 0);
  const result = {
    cpuPercent: round((1e5 * (user + kernel)) / MEASURED_MS),
    kernelShare: round(kernel / (user + kernel)),
    megabytes: round(megabytesOf([pid])),
    // The server warns of every drop.
    isComplete: least >= (0.98 * stream.bytesPerSecond * wholeMs) / 1000 && !serve.stderr,
  };
  for (const { socket } of viewers) socket.destroy();
  return result;
}
