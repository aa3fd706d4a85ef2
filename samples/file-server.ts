// node dist/samples/file-server.js FILE.mp4 [PORT]
// Plays a file as a camera would, over and over.
import { Mp4SourceBin, RtspServer } from 'millrace';

const [path = '', port = '8554'] = process.argv.slice(2);

const server = new RtspServer({ port: Number(port) });
server.mount('/file', () => new Mp4SourceBin({ path, realTime: true, loop: true }));
server.on('warning', ({ message }) => console.error(message));
await server.listen();
console.log(`${server.url}/file`);
