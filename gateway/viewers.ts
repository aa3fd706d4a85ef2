import { randomBytes } from 'node:crypto';
import { unmapped } from '../net/access.js';
import type { Exchange } from './feature.js';

/** One client that watches a stream. */
export interface ViewerStatus {
  readonly id: string;
  readonly protocol: 'hls' | 'mp4' | 'ts' | 'mjpeg' | 'rtsp' | 'webrtc';
  readonly remoteAddress: string;
  /** As the client gave it, if it came over HTTP. */
  readonly userAgent?: string | undefined;
  /** When it began, in milliseconds since 1970. */
  readonly since: number;
}

/** A viewer, as the feature that serves it knows it. It is the same object for as long as it watches. */
export interface Viewer extends Omit<ViewerStatus, 'id'> {
  end(): void;
}

const ids = new WeakMap<Viewer, string>();

export function viewerStatus(viewer: Viewer): ViewerStatus {
  const { protocol, remoteAddress, userAgent, since } = viewer;
  const id = ids.get(viewer) ?? randomBytes(8).toString('hex');
  ids.set(viewer, id);
  return { id, protocol, remoteAddress, userAgent, since };
}

/** Who has made a request. */
export function clientOf({ request }: Exchange): Omit<Viewer, 'protocol' | 'end'> {
  return {
    remoteAddress: unmapped(request.socket.remoteAddress),
    userAgent: request.headers['user-agent']?.slice(0, 200),
    since: Date.now(),
  };
}

/** Lists the client of a request for as long as its response lasts. */
export function addViewer(
  viewers: Set<Viewer>,
  exchange: Exchange,
  protocol: Viewer['protocol'],
): void {
  const viewer = { ...clientOf(exchange), protocol, end: () => void exchange.response.destroy() };
  viewers.add(viewer);
  exchange.response.once('close', () => viewers.delete(viewer));
}
