// node floor.js URL SEGMENT_BYTES KEPT FOLDER...: moves each socket's bytes to files, and reads none of them.
// Like Millrace, it reads into one buffer, and lets a live camera's bytes gather.
import { connect } from 'node:net';
import { segmentWriter } from './segments.js';

const GATHER_MS = 400;
const [url, segmentBytes, kept, ...folders] = process.argv.slice(2);
const isLive = kept !== 'Infinity';
const buffer = Buffer.allocUnsafeSlow(256 * 1024);
const sockets = folders.map((folder) => {
  const write = segmentWriter(folder, Number(segmentBytes), Number(kept));
  const callback = (length) => {
    write(buffer.subarray(0, length));
    return !isLive || length === buffer.length;
  };
  const socket = connect({
    port: Number(new URL(url).port),
    host: '127.0.0.1',
    onread: { buffer, callback },
  });
  socket.write(`PLAY ${url} RTSP/1.0\r\nCSeq: 1\r\n\r\n`);
  return socket;
});
if (isLive) setInterval(() => sockets.forEach((socket) => socket.resume()), GATHER_MS);
