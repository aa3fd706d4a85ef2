// node udp-floor.js URL SEGMENT_BYTES KEPT FOLDER...: as floor.js, with one read for each datagram.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { readSync } from 'node:fs';
import { connect } from 'node:net';
import { segmentWriter } from './segments.js';

const GATHER_MS = 400;
const MAX_DATAGRAM_BYTES = 2048;
const [url, segmentBytes, kept, ...folders] = process.argv.slice(2);
const buffer = Buffer.allocUnsafeSlow(4 * 1024 * 1024);

function drain(fd) {
  let at = 0;
  try {
    while (at + MAX_DATAGRAM_BYTES <= buffer.length)
      at += readSync(fd, buffer, at, MAX_DATAGRAM_BYTES, null);
  } catch (error) {
    if (error.code !== 'EAGAIN') throw error;
  }
  return buffer.subarray(0, at);
}

const readers = [];
for (const folder of folders) {
  const socket = createSocket({ type: 'udp4', recvBufferSize: buffer.length }).bind(0, '127.0.0.1');
  await once(socket, 'listening');
  const { port } = socket.address();
  const { handle } =
    socket[Object.getOwnPropertySymbols(socket).find((it) => it.description === 'state symbol')];
  handle.recvStop();
  const control = connect(Number(new URL(url).port), '127.0.0.1');
  control.write(
    `SETUP ${url} RTSP/1.0\r\nCSeq: 1\r\nTransport: RTP/AVP;client_port=${port}-${port + 1}\r\n\r\n`,
  );
  await once(control, 'data');
  control.write(`PLAY ${url} RTSP/1.0\r\nCSeq: 2\r\n\r\n`);
  const write = segmentWriter(folder, Number(segmentBytes), Number(kept));
  readers.push(() => write(drain(handle.fd)));
}
setInterval(() => readers.forEach((read) => read()), GATHER_MS);
