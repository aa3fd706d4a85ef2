// The cost of many viewers of one stream.
import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { COMMAND, cpuOf, launch, megabytesOf, round } from './machine.js';
import type { Stream } from './streams.js';

const MEASURED_MS = 20_000;
const shared = Buffer.allocUnsafe(256 * 1024);

type Protocol = 'live.mp4' | 'RTSP' | 'low-latency HLS';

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
        }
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
  // As a player does: a part, which blocks until it is whole, and then the playlist.
  const [, first, run] = /HINT.*part-(\d+)-(\w+)/.exec(await get('media.m3u8'))!;
  for (let number = Number(first); ; number++) {
    await get(`part-${number}-${run}.m4s`);
    await get('media.m3u8');
  }
}

export async function manyViewers(stream: Stream, protocol: Protocol, count: number) {
  await using serve = launch([
    process.execPath,
    COMMAND,
    'serve',
    `a=${stream.url}/now`,
    '--port',
    '0',
    '--rtsp-port',
    '0',
  ]);
  const [url] = await serve.waitForLine(
    protocol === 'RTSP' ? /rtsp:\/\/[\d.:]+/ : /http:\/\/[\d.:]+/,
  );
  const viewers: Viewer[] = [];
  while (viewers.length < count) {
    const viewer = new Viewer(url);
    viewers.push(viewer);
    await once(viewer.socket, 'connect');
    void watch(viewer, protocol, url);
    await sleep(5);
  }
  await sleep(8000);
  const [before, had] = [cpuOf([serve.pid!]), viewers.map(({ bytes }) => bytes)];
  await sleep(MEASURED_MS);
  const [after, least] = [
    cpuOf([serve.pid!]),
    Math.min(...viewers.map(({ bytes }, index) => bytes - had[index])),
  ];
  const [user, kernel] = [after.user - before.user, after.kernel - before.kernel];
  const result = {
    cpuPercent: round((1e5 * (user + kernel)) / MEASURED_MS),
    kernelShare: round(kernel / (user + kernel)),
    megabytes: round(megabytesOf([serve.pid!])),
    // The server warns of every drop.
    isComplete: least >= (0.98 * stream.bytesPerSecond * MEASURED_MS) / 1000 && !serve.stderr,
  };
  for (const { socket } of viewers) socket.destroy();
  return result;
}
