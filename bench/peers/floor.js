// node floor.js URL SEGMENT_BYTES KEPT FOLDER...: moves each socket's bytes to files, and reads none of them.
import { connect } from 'node:net';
import { segmentWriter } from './segments.js';

const [url, segmentBytes, kept, ...folders] = process.argv.slice(2);
for (const folder of folders) {
  connect(Number(new URL(url).port), '127.0.0.1')
    .on('data', segmentWriter(folder, Number(segmentBytes), Number(kept)))
    .write(`PLAY ${url} RTSP/1.0\r\nCSeq: 1\r\n\r\n`);
}
