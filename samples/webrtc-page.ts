// node dist/samples/webrtc-page.js URL [PORT]
// Shows a camera by WebRTC, with signalling of its own: the page posts an offer, and gets the answer.
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { SharedSource } from 'millrace';
import { WebRtcSinkBin } from 'millrace/webrtc';

const PAGE = `<!doctype html><video muted autoplay controls></video><script type="module">
  const peer = new RTCPeerConnection();
  for (const kind of ['video', 'audio']) peer.addTransceiver(kind, { direction: 'recvonly' });
  peer.ontrack = ({ streams }) => (document.querySelector('video').srcObject = streams[0]);
  await peer.setLocalDescription();
  const reply = await fetch('/', { method: 'POST', body: peer.localDescription.sdp });
  await peer.setRemoteDescription({ type: 'answer', sdp: await reply.text() });
</script>`;

const [url = '', port = '8080'] = process.argv.slice(2);
const camera = new SharedSource({ source: url });
await camera.start();

async function answer(offer: string): Promise<string> {
  const viewer = new WebRtcSinkBin({ offer });
  const source = camera.subscribe();
  for (const track of await source.setUp()) {
    if (!track.format) continue;
    pipeline(source.frames(track), viewer.input()).catch((error: unknown) =>
      console.log(String(error)),
    );
  }
  await source.start();
  return viewer.answer();
}

const server = createServer((request, response) => {
  if (request.method !== 'POST') response.setHeader('Content-Type', 'text/html').end(PAGE);
  else {
    text(request)
      .then(answer)
      .then((sdp) => response.end(sdp))
      .catch((error: unknown) => response.writeHead(400).end(String(error)));
  }
}).listen(Number(port), '127.0.0.1', () => {
  console.log(`Open http://127.0.0.1:${(server.address() as AddressInfo).port}/`);
});
