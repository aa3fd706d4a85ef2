// The bench's camera: camera.ts NAME=FILE.h264 ... It sends each picture in one write, as cameras do.
// rtsp://HOST/NAME/live plays in real time within 2 s, /NAME/now at once, and /NAME/FRAMES flat out.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { readH264Frames } from '../protocols/codecs/h264/read-frames.js';
import { serializeRtpPacket } from '../protocols/rtp/packet.js';
import { RtpPacketizer } from '../protocols/rtp/packetizer.js';
import { RtspParser, serializeRtspMessage, serializeSdp } from '../index.js';

const FRAME_RATE = 30;
const BYE = Buffer.from('2401001080c900010000000181cb000100000001', 'hex');

function loadStream(path) {
  const frames = readH264Frames(readFileSync(path));
  const packetizer = new RtpPacketizer({
    ssrc: 1,
    sequenceNumber: 0,
    timestampOffset: 0,
    maxPacketBytes: 1412,
  });
  const framed = (packet) =>
    serializeRtspMessage({ type: 'data', channel: 0, data: serializeRtpPacket(packet) });
  const round = frames.map((frame) => Buffer.concat(packetizer.packetize(frame).map(framed)));
  const packets = packetizer.sequenceNumber;
  const build = (index) => {
    const bytes = Buffer.from(round[index % round.length]);
    for (let at = 0; at < bytes.length; at += 4 + bytes.readUInt16BE(at + 2)) {
      bytes.writeUInt16BE(
        (bytes.readUInt16BE(at + 6) + packets * Math.floor(index / round.length)) % 65_536,
        at + 6,
      );
      bytes.writeUInt32BE((index * 90_000) / FRAME_RATE, at + 8);
    }
    return bytes;
  };
  const built = [];
  const sdp = serializeSdp({
    name: 'Bench',
    tracks: [{ ...packetizer.rtpFormatOf(frames[0].format), controlUrl: 'track' }],
  });
  return { sdp, build, shared: (index) => (built[index] ??= build(index)) };
}

const streams = new Map(
  process.argv
    .slice(2)
    .map((pair) => pair.split('='))
    .map(([name, path]) => [name, loadStream(path)]),
);
const live = new Set();
let sessions = 0;

setInterval(() => {
  const nowMs = performance.now();
  for (const it of live)
    while (it.startMs + (1000 * it.sent) / FRAME_RATE <= nowMs)
      it.send(it.stream.shared(it.sent++));
}, 1);

async function sendFast(socket, stream, frames) {
  for (let index = 0; index < frames; index += 10) {
    if (
      !socket.write(
        Buffer.concat(Array.from({ length: 10 }, (_, more) => stream.build(index + more))),
      )
    )
      await once(socket, 'drain');
  }
  socket.end(BYE);
}

const server = createServer({ noDelay: true }, (socket) => {
  const session = { sent: 0, send: (bytes) => socket.write(bytes) };
  const onMessage = async ({ type, method, url, headers }) => {
    if (type !== 'request') return;
    const [, name, pace] = new URL(url).pathname.split('/');
    const stream = (session.stream ??= streams.get(name));
    const lines = ['RTSP/1.0 200 OK', `CSeq: ${headers.get('CSeq')}`];
    const ports = /client_port=(\d+)-\d+/.exec(headers.get('Transport') ?? '');
    if (method === 'OPTIONS') lines.push('Public: OPTIONS, DESCRIBE, SETUP, PLAY, TEARDOWN');
    else if (method === 'DESCRIBE')
      lines.push(
        'Content-Type: application/sdp',
        `Content-Base: ${url}/`,
        `Content-Length: ${stream.sdp.length}`,
      );
    else lines.push('Session: 1234abcd;timeout=60');
    if (ports) {
      const udp = createSocket('udp4');
      await new Promise((resolve) =>
        udp.on('error', () => undefined).connect(Number(ports[1]), '127.0.0.1', resolve),
      );
      socket.on('close', () => udp.close());
      session.send = (bytes) => {
        for (let at = 0; at < bytes.length;)
          udp.send(bytes.subarray(at + 4, (at += 4 + bytes.readUInt16BE(at + 2))));
      };
      lines.push(`Transport: RTP/AVP;unicast;${ports[0]}`);
    } else if (method === 'SETUP') lines.push('Transport: RTP/AVP/TCP;unicast;interleaved=0-1');
    socket.write(`${lines.join('\r\n')}\r\n\r\n${method === 'DESCRIBE' ? stream.sdp : ''}`);
    if (method === 'TEARDOWN') live.delete(session);
    if (method !== 'PLAY') return;
    // Cameras that were connected together still have their key frames at different moments.
    if (pace === 'live')
      live.add(
        Object.assign(session, { startMs: performance.now() + ((sessions++ * 1236.07) % 2000) }),
      );
    else if (pace === 'now') live.add(Object.assign(session, { startMs: performance.now() }));
    else sendFast(socket, stream, Number(pace)).catch(() => undefined);
  };
  const parser = new RtspParser({ onMessage });
  socket
    .on('data', (bytes) => parser.push(bytes))
    .on('error', () => undefined)
    .on('close', () => live.delete(session));
});
server.listen({ port: 0, host: '127.0.0.1', backlog: 2048 }, () =>
  console.log(`rtsp://127.0.0.1:${server.address().port}`),
);
