// TARGETS='URL URL' node dist/samples/forward.js URL
// Sends one camera on to RTMP and RTSP servers. A target that is down does not disturb the others.
import { Gateway } from 'millrace';

const [url = ''] = process.argv.slice(2);
// A target's URL holds its key, so it stays off the command line.
const forward = process.env.TARGETS?.split(' ');
if (!forward) throw new Error('Set TARGETS to one or more URLs, with a space between them.');

const gateway = new Gateway({ streams: { door: { source: url, forward } } });
gateway.on('warning', ({ message }) => console.error(message));
const reporting = setInterval(() => {
  for (const target of gateway.streams[0]?.forward ?? []) console.log(target.url, target.state);
}, 1000);
process.once('SIGINT', () => void gateway.stop());
await gateway.run();
clearInterval(reporting);
