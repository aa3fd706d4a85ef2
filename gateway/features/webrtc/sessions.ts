import { randomBytes } from 'node:crypto';
import { whenClosed } from '../../../core/events.js';
import { RequestRefusal } from '../../../net/http/request-refusal.js';
import type { WebRtcSinkBin } from '../../../bins/webrtc/webrtc-sink-bin.js';
import type { WebRtcSourceBin } from '../../../bins/webrtc/webrtc-source-bin.js';
import type { Viewer } from '../../viewers.js';

/** An offer costs its sender nothing, so those that never connect must not fill all places. */
const MAX_CONNECTING_PER_ADDRESS = 64;

export type Protocol = 'whep' | 'whip';

/** One viewer or publisher. */
export interface Session {
  /** Its address below `/NAME/`. Whoever knows that may end it, so it cannot be guessed. */
  readonly file: string;
  readonly protocol: Protocol;
  readonly stream: string;
  readonly remoteAddress: string;
  readonly iceUfrag: string;
  readonly bin: WebRtcSinkBin | WebRtcSourceBin;
  readonly viewer: Viewer;
  isConnected: boolean;
}

/** The WebRTC sessions of a gateway, each from its offer until its bin has closed. */
export class Sessions {
  readonly #max: number;
  readonly #byFile = new Map<string, Session>();

  constructor(max: number) {
    this.#max = max;
  }

  viewersOf(stream: string): Viewer[] {
    const isViewer = (it: Session): boolean => it.protocol === 'whep' && it.isConnected;
    return [...this.#byFile.values()].flatMap((it) =>
      it.stream === stream && isViewer(it) ? it.viewer : [],
    );
  }

  /** Throws the refusal if there is no room for a client. */
  checkRoom(remoteAddress: string): void {
    const connecting = this.#count((it) => it.remoteAddress === remoteAddress && !it.isConnected);
    if (this.#byFile.size < this.#max && connecting < MAX_CONNECTING_PER_ADDRESS) return;
    throw new RequestRefusal(503, 'LIMIT_EXCEEDED', 'There are too many WebRTC sessions.', {
      'Retry-After': 5,
    });
  }

  add(known: Omit<Session, 'file' | 'viewer' | 'isConnected'>): Session {
    const file = `${known.protocol}/${randomBytes(24).toString('base64url')}`;
    const { remoteAddress, bin } = known;
    const end = (): void => void bin.destroy();
    const viewer = { protocol: 'webrtc', remoteAddress, since: Date.now(), end } as const;
    const session = { ...known, file, viewer, isConnected: false };
    const events: NodeJS.EventEmitter = bin;
    events.once('connected', () => (session.isConnected = true));
    events.once('close', () => this.#byFile.delete(file));
    this.#byFile.set(file, session);
    return session;
  }

  find(stream: string, file: string): Session | undefined {
    const session = this.#byFile.get(file);
    return session?.stream === stream && !session.bin.destroyed ? session : undefined;
  }

  async close(): Promise<void> {
    await Promise.all([...this.#byFile.values()].map(({ bin }) => whenClosed(bin.destroy())));
  }

  #count(matches: (session: Session) => boolean): number {
    let count = 0;
    for (const session of this.#byFile.values()) if (matches(session)) count++;
    return count;
  }
}
