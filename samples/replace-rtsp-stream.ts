// node dist/samples/replace-rtsp-stream.js URL PAGE_ORIGIN [PORT]
// Serves a camera on a port of its own, for a page that another server serves.
import { Gateway } from 'millrace';

const [url = '', pageOrigin = '', port = '9999'] = process.argv.slice(2);

const gateway = new Gateway({
  streams: { door: url },
  port: Number(port),
  corsOrigins: [pageOrigin],
});
gateway.on('warning', ({ message }) => console.error(message));
await gateway.start();
console.log(`Serving at ${gateway.urls.http ?? ''}`);
