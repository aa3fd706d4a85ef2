import type { Attempt } from './attempt.js';
import { holdSession } from './whep-session.js';

/** Plays by WHEP. */
export async function playWebRtc({ video, address, signal }: Attempt): Promise<void> {
  const peer = new RTCPeerConnection({ bundlePolicy: 'max-bundle' });
  for (const kind of ['video', 'audio']) peer.addTransceiver(kind, { direction: 'recvonly' });
  peer.addEventListener('track', ({ streams: [stream = null] }) => {
    if (video.srcObject !== stream) video.srcObject = stream;
  });
  await holdSession(peer, address, signal);
}
