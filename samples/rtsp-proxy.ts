// node dist/samples/rtsp-proxy.js URL [PORT]
// Any number of readers share one connection, which is open only while somebody reads.
import { RtspServer, RtspSourceBin } from 'millrace';

const [url = '', port = '8554'] = process.argv.slice(2);

const server = new RtspServer({ port: Number(port) });
server.mount('/camera', () => new RtspSourceBin({ url, onConnectionClosed: 'reconnect' }));
server.on('warning', ({ message }) => console.error(message));
await server.listen();
console.log(`${server.url}/camera`);
