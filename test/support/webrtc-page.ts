// WHEP and WHIP as a page does them, with no code of ours, and a network that loses packets.
import { createSocket, type RemoteInfo } from 'node:dgram';
import { once } from 'node:events';
import type { Page } from 'playwright-core';

interface Session {
  connection: RTCPeerConnection;
  location: string;
}

/**
 * Plays a `/whep` URL in the page's `<video>`, or publishes its made-up camera to a `/whip` URL.
 * Resolves to the milliseconds from the request to the first picture, or to the connection.
 */
export function connectPage(page: Page, url: string, { port = 0, token = '' } = {}) {
  return page.evaluate(
    async ({ url, port, token }) => {
      const connection = new RTCPeerConnection({ bundlePolicy: 'max-bundle' });
      const video = document.querySelector('video') ?? document.createElement('video');
      let ready: Promise<unknown>;
      if (url.includes('/whip')) {
        const media = await navigator.mediaDevices.getUserMedia({
          video: { width: 640, height: 360 },
          audio: true,
        });
        for (const track of media.getTracks())
          connection.addTransceiver(track, { direction: 'sendonly', streams: [media] });
        ready = new Promise((resolve) => {
          connection.onconnectionstatechange = () =>
            connection.connectionState === 'connected' && resolve(undefined);
        });
      } else {
        for (const kind of ['video', 'audio'])
          connection.addTransceiver(kind, { direction: 'recvonly' });
        connection.ontrack = ({ streams }) => (video.srcObject = streams[0]);
        document.body.append(Object.assign(video, { muted: true, autoplay: true }));
        ready = new Promise((resolve) => video.requestVideoFrameCallback(resolve));
      }
      await connection.setLocalDescription();
      const startMs = performance.now();
      const response = await fetch(url, {
        method: 'POST',
        headers: {
          'Content-Type': 'application/sdp',
          ...(token && { Authorization: `Bearer ${token}` }),
        },
        body: connection.localDescription!.sdp,
      });
      const answer = await response.text();
      if (response.status !== 201) throw new Error(`${response.status} ${answer}`);
      const sdp = port ? answer.replace(/\d+ typ host/, `${port} typ host`) : answer;
      await connection.setRemoteDescription({ type: 'answer', sdp });
      const location = new URL(response.headers.get('Location')!, response.url).href;
      Object.assign(window, { connection, session: { connection, location } });
      await ready;
      return performance.now() - startMs;
    },
    { url, port, token },
  );
}

/** What the browser says of its own video and audio, once `isEnough` holds. */
export async function rtpStats(
  page: Page,
  isEnough: (stats: Record<'video' | 'audio', Record<string, number>>) => boolean,
) {
  for (;;) {
    const stats = await page.evaluate(async () => {
      await new Promise((resolve) => setTimeout(resolve, 100));
      const { connection } = (window as unknown as { session: Session }).session;
      const kinds = { video: {}, audio: {} };
      (await connection.getStats()).forEach((it: RTCRtpStreamStats) => {
        if (['inbound-rtp', 'outbound-rtp', 'remote-outbound-rtp'].includes(it.type))
          Object.assign(kinds[it.kind as 'video'], it);
      });
      return kinds as Record<'video' | 'audio', Record<string, number>>;
    });
    if (isEnough(stats)) return stats;
  }
}

/** Ends the page's session, and resolves to the status. */
export function deleteSession(page: Page) {
  return page.evaluate(async () => {
    const { location } = (window as unknown as { session: Session }).session;
    return (await fetch(location, { method: 'DELETE' })).status;
  });
}

/** Passes datagrams to a loopback port and back, less the RTP packets that `loses` picks. */
export async function lossyRelay(port: number, loses: (count: number, data: Buffer) => boolean) {
  const front = createSocket({ type: 'udp4', recvBufferSize: 2 ** 21 });
  const backs = new Map<string, ReturnType<typeof createSocket>>();
  const counts = { seen: 0, lost: 0 };
  const passes = (data: Buffer) => {
    const isRtp = data[0] >> 6 === 2 && (data[1] < 200 || data[1] > 207);
    const isLost = isRtp && loses(counts.seen++, data);
    counts.lost += Number(isLost);
    return !isLost;
  };
  front.on('message', (data: Buffer, from: RemoteInfo) => {
    const key = `${from.address}:${from.port}`;
    const back =
      backs.get(key) ??
      createSocket({ type: 'udp4', recvBufferSize: 2 ** 21 })
        .on('message', (reply) => passes(reply) && front.send(reply, from.port, from.address))
        .bind(0, '127.0.0.1');
    backs.set(key, back);
    if (passes(data)) back.send(data, port, '127.0.0.1');
  });
  await once(front.bind(0, '127.0.0.1'), 'listening');
  return {
    port: front.address().port,
    counts,
    async [Symbol.asyncDispose]() {
      await Promise.all([front, ...backs.values()].map((it) => once(it.close(), 'close')));
    },
  };
}

/** One packet in twenty, the same ones in every run. */
export function fivePercent(count: number): boolean {
  return (Math.imul(count + 1, 0x9e3779b1) >>> 0) % 1000 < 50;
}
