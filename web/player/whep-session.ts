import { harmless, next } from './attempt.js';
import type { StreamAddress } from './stream-address.js';

/** Where UDP is blocked, a browser would keep trying for half a minute. */
const CONNECT_TIMEOUT_MS = 3000;

async function whileConnected(peer: RTCPeerConnection, signal: AbortSignal): Promise<void> {
  const timer = setTimeout(() => {
    peer.close();
    peer.dispatchEvent(new Event('connectionstatechange'));
  }, CONNECT_TIMEOUT_MS);
  try {
    while (['new', 'connecting', 'connected'].includes(peer.connectionState)) {
      if (peer.connectionState === 'connected') clearTimeout(timer);
      await next(peer, 'connectionstatechange', signal);
    }
  } finally {
    clearTimeout(timer);
  }
}

/** Connects by WHEP, and settles when the connection has ended. It closes the peer. */
export async function holdSession(
  peer: RTCPeerConnection,
  address: StreamAddress,
  signal: AbortSignal,
): Promise<void> {
  let session: URL | undefined;
  try {
    await peer.setLocalDescription();
    const response = await address.fetch('whep', {
      method: 'POST',
      headers: { 'Content-Type': 'application/sdp' },
      body: peer.localDescription?.sdp ?? '',
      signal,
    });
    session = new URL(response.headers.get('Location') ?? '', response.url);
    await peer.setRemoteDescription({ type: 'answer', sdp: await response.text() });
    await whileConnected(peer, signal);
  } finally {
    // A peer that has connected ends its session by hanging up.
    const needsDelete = peer.connectionState !== 'connected';
    peer.close();
    const request = { method: 'DELETE', credentials: address.credentials, keepalive: true };
    if (session && needsDelete) fetch(session, request).catch(harmless);
  }
}
