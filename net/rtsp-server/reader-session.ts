import { randomBytes } from 'node:crypto';
import type { Clock } from '../../core/clock.js';
import type { Warn } from '../../core/errors.js';
import type { RtpInfo } from '../../protocols/rtsp/rtp-info.js';
import type { Broadcast, Reader } from './broadcast.js';
import type { PackedFrame } from '../packed-frame.js';
import { controlOf } from './paths.js';
import type { Route } from './routes.js';
import { TrackSender, type SentTrack } from '../track-sender.js';

/** BYE has a port of its own, and would overtake the last packets in a reader's buffers. */
const UDP_BYE_DELAY_MS = 500;

interface Owner {
  readonly clock: Clock;
  readonly warn: Warn;
  readonly hangUp: () => void;
}

/** One client's session of playing a broadcast. */
export class ReaderSession implements Reader {
  readonly id = randomBytes(12).toString('hex');
  readonly path: string;
  readonly broadcast: Broadcast;
  readonly senders = new Map<number, TrackSender>();
  readonly routes = new Map<number, Route>();
  state: 'ready' | 'playing' | 'paused' = 'ready';
  readonly #owner: Owner;
  readonly #name = randomBytes(12).toString('base64');
  #cancelBye: (() => void) | undefined;

  constructor(path: string, broadcast: Broadcast, owner: Owner) {
    this.path = path;
    this.broadcast = broadcast;
    this.#owner = owner;
    broadcast.readers.add(this);
  }

  setUp(index: number, track: SentTrack, route: Route): void {
    this.routes.get(index)?.close();
    this.routes.set(index, route);
    this.senders.set(index, new TrackSender(track, route, this.#name));
  }

  /** Where `play` starts, if it is called at once. */
  rtpInfo(streamUrl: string): RtpInfo[] {
    const backlog = this.#backlog();
    const timeMs = backlog[0]?.timeMs ?? this.broadcast.timeMs;
    return [...this.senders].map(([index, sender]) => ({
      url: `${streamUrl}/${controlOf(index)}`,
      sequenceNumber:
        backlog.find(({ track }) => track === index)?.sequenceNumber ?? sender.nextSequenceNumber,
      timestamp: sender.timestampAt(timeMs),
    }));
  }

  play(): void {
    const backlog = this.#backlog();
    this.state = 'playing';
    for (const frame of backlog) this.send(frame);
    this.broadcast.start();
  }

  pause(): void {
    this.state = 'paused';
    for (const sender of this.senders.values()) sender.skipToKeyframe();
  }

  send(frame: PackedFrame): void {
    if (this.state !== 'playing' || this.senders.get(frame.track)?.send(frame) !== false) return;
    this.#owner.warn(
      'OUTPUT_OVERFLOW',
      'A reader is more than queueBytes behind. Dropping up to the next key frame.',
    );
  }

  end(complete: boolean): void {
    const senders = [...this.senders.values()];
    const sayBye = (): void => senders.forEach((sender) => sender.sayBye());
    if (!complete) this.#owner.hangUp();
    else if ([...this.routes.values()].every(({ sockets }) => !sockets)) sayBye();
    else this.#cancelBye = this.#owner.clock.schedule(UDP_BYE_DELAY_MS, sayBye);
  }

  close(): void {
    this.#cancelBye?.();
    this.broadcast.readers.delete(this);
    for (const route of this.routes.values()) route.close();
  }

  // After a pause, the cache may hold what the client already has.
  #backlog(): readonly PackedFrame[] {
    return this.state === 'ready' ? this.broadcast.cache : [];
  }
}
