// Publishers that send exactly what a test gives them, by FLV 10.1 and RFC 2326.
import { once } from 'node:events';
import { connect } from 'node:net';
import type { Frame } from '../../core/chunks.js';
import type { VideoFormat } from '../../core/format.js';
import { chunked, opening } from './rtmp.js';
import { hex } from './rtp.js';

export const AUDIO = 8;
export const VIDEO = 9;

export const message = (type: number, timestamp: number, ...parts: Buffer[]) =>
  chunked({ type, streamId: 1, timestamp, body: Buffer.concat(parts) });

export const msOf = ({ pts, format }: Frame) => Math.round((pts * 1000) / format.clockRate);

export function avcHeader({ format }: Frame): Buffer {
  const [sps, pps] = (format as VideoFormat).parameterSets!;
  const record = [1, ...sps.subarray(1, 4), 0xff, 0xe1, 0, sps.length, ...sps, 1, 0, pps.length];
  return message(VIDEO, 0, hex('17 00 000000'), Buffer.from(record), pps);
}

/** AAC-LC, 48 kHz, mono. */
export const AAC_HEADER = message(AUDIO, 0, hex('af 00 1188'));

export function tagOf(frame: Frame, data = frame.data): Buffer {
  if (frame.format.type === 'audio') return message(AUDIO, msOf(frame), hex('af 01'), data);
  return message(VIDEO, msOf(frame), hex(frame.keyframe ? '17 01 000000' : '27 01 000000'), data);
}

function dial(url: string) {
  const socket = connect(Number(new URL(url).port), '127.0.0.1');
  let received = '';
  socket.on('data', (bytes: Buffer) => (received += bytes.toString('latin1')));
  socket.on('error', () => socket.destroy());
  const closed = new Promise<void>((resolve) => socket.on('close', () => resolve()));
  /** Sends, and resolves to the answer once it matches or the server has hung up. */
  async function ask(bytes: Buffer | string, end: RegExp): Promise<string> {
    received = '';
    socket.write(bytes);
    while (!end.test(received) && !socket.closed)
      await Promise.race([once(socket, 'data'), closed]);
    return received;
  }
  return { socket, closed, ask, [Symbol.dispose]: () => void socket.destroy() };
}

/** `refusal` is what the server said, unless it accepted. `send` resolves once that has been read. */
export async function rtmpPublisher(url: string, path: string) {
  const peer = dial(url);
  const [app, ...key] = path.split('/');
  const answer = await peer.ask(opening(key.join('/'), app), /Publish\.Start/);
  const ping = message(4, 0, hex('0006'), Buffer.from('ping'));
  return {
    ...peer,
    refusal: answer.includes('Publish.Start') ? undefined : answer,
    keepAlive: () => peer.ask(ping, /ping/),
    send: (frame: Frame) => peer.ask(Buffer.concat([tagOf(frame), ping]), /ping/),
  };
}

const SDP = 'v=0\r\nm=audio 0 RTP/AVP 0\r\na=control:a\r\n';

/** The same over RTSP, with one track of G.711. */
export async function rtspPublisher(url: string, path: string, sdp = SDP, login?: string) {
  const peer = dial(url);
  const headers = login ? [`Authorization: Basic ${btoa(login)}`] : [];
  const request = (method: string, suffix = '', more: string[] = [], body = '') => {
    const lines = [`${method} ${url}/${path}${suffix} RTSP/1.0`, 'CSeq: 1', ...headers, ...more];
    const head = [...lines, `Content-Length: ${body.length}`].join('\r\n');
    return peer.ask(`${head}\r\n\r\n${body}`, /\r\n\r\n/);
  };
  const answer = await request('ANNOUNCE', '', [], sdp);
  const isAccepted = answer.startsWith('RTSP/1.0 200');
  if (isAccepted) {
    const transport = 'Transport: RTP/AVP/TCP;unicast;interleaved=0-1;mode=record';
    headers.push(/Session: \w+/.exec(await request('SETUP', '/a', [transport]))![0]);
    await request('RECORD');
  }
  let sequence = 0;
  return {
    ...peer,
    refusal: isAccepted ? undefined : answer,
    keepAlive: () => request('OPTIONS'),
    send({ data }: Frame) {
      const head = hex('24 00 0000 8000 0000 00000000 00000001');
      head.writeUInt16BE(12 + data.length, 2);
      head.writeUInt16BE(sequence, 6);
      head.writeUInt32BE(data.length * sequence++, 8);
      peer.socket.write(Buffer.concat([head, data]));
      return request('OPTIONS');
    },
  };
}
