import { randomBytes } from 'node:crypto';
import type { Clock } from '../../../core/clock.js';
import type { Warn } from '../../../core/errors.js';
import type { Reader } from '../../../core/pads/fan-out.js';
import type { RtpInfo } from '../../../protocols/rtsp/rtp-info.js';
import type { Broadcast } from './broadcast.js';
import type { PackedFrame } from '../../rtp/packed-frame.js';
import { CatchUp } from '../../rtp/catch-up.js';
import { controlOf } from './paths.js';
import type { Route } from './routes.js';
import { TrackSender, type SentTrack } from '../../rtp/track-sender.js';

/** BYE has a port of its own, and would overtake the last packets in a reader's buffers. */
const UDP_BYE_DELAY_MS = 500;

interface Owner {
  readonly clock: Clock;
  readonly warn: Warn;
  readonly queueBytes: number;
  readonly hangUp: () => void;
}

/** One client's session of playing a broadcast. */
export class ReaderSession implements Reader<PackedFrame> {
  readonly id = randomBytes(12).toString('hex');
  readonly path: string;
  readonly broadcast: Broadcast;
  readonly senders = new Map<number, TrackSender>();
  readonly routes = new Map<number, Route>();
  state: 'ready' | 'playing' | 'paused' = 'ready';
  readonly #owner: Owner;
  readonly #name = randomBytes(12).toString('base64');
  readonly #catchUp: CatchUp<PackedFrame>;
  #owesBye = false;
  #cancelBye: (() => void) | undefined;

  constructor(path: string, broadcast: Broadcast, owner: Owner) {
    this.path = path;
    this.broadcast = broadcast;
    this.#owner = owner;
    this.#catchUp = new CatchUp({
      clock: owner.clock,
      speed: 4,
      maxWaitMs: 50,
      maxBytes: owner.queueBytes,
      send: (frame) => this.#sendNow(frame),
      done: () => this.#sayByeIfOwed(),
    });
    broadcast.sessions.add(this);
  }

  setUp(index: number, track: SentTrack, route: Route): void {
    this.routes.get(index)?.close();
    this.routes.set(index, route);
    this.senders.set(index, new TrackSender(track, route, this.#name));
  }

  /** Where `play` starts, if it is called at once. */
  rtpInfo(streamUrl: string): RtpInfo[] {
    // After a pause, the cache may hold what the client already has.
    const backlog = this.state === 'ready' ? this.broadcast.readers.backlog : [];
    const timeMs = backlog[0]?.timeMs ?? this.broadcast.timeMs;
    return [...this.senders].map(([index, sender]) => ({
      url: `${streamUrl}/${controlOf(index)}`,
      sequenceNumber:
        backlog.find(({ track }) => track === index)?.sequenceNumber ?? sender.nextSequenceNumber,
      timestamp: sender.timestampAt(timeMs),
    }));
  }

  play(): void {
    const backlog = this.state === 'ready' ? this.broadcast.readers.join(this) : [];
    this.state = 'playing';
    if (this.#usesUdp && backlog.length > 0) this.#catchUp.start(backlog);
    else for (const frame of backlog) this.#sendNow(frame);
    this.broadcast.start();
  }

  pause(): void {
    this.state = 'paused';
    this.#catchUp.cancel();
    this.#sayByeIfOwed();
    for (const sender of this.senders.values()) sender.skipToKeyframe();
  }

  send(frame: PackedFrame): void {
    if (this.#catchUp.isBehind) this.#catchUp.add(frame);
    else if (this.state === 'playing') this.#sendNow(frame);
  }

  end(complete: boolean): void {
    this.#owesBye = complete;
    if (!complete) this.#owner.hangUp();
    else if (!this.#catchUp.isBehind) this.#sayByeIfOwed();
  }

  close(): void {
    this.#catchUp.cancel();
    this.#cancelBye?.();
    this.broadcast.sessions.delete(this);
    this.broadcast.readers.leave(this);
    for (const route of this.routes.values()) route.close();
  }

  get #usesUdp(): boolean {
    return [...this.routes.values()].some(({ sockets }) => sockets);
  }

  #sendNow(frame: PackedFrame): void {
    if (this.senders.get(frame.track)?.send(frame) !== false) return;
    this.#owner.warn(
      'OUTPUT_OVERFLOW',
      'A reader is more than queueBytes behind. Dropping up to the next key frame.',
    );
  }

  #sayByeIfOwed(): void {
    if (!this.#owesBye) return;
    this.#owesBye = false;
    const sayBye = (): void => this.senders.forEach((sender) => sender.sayBye());
    if (this.#usesUdp) this.#cancelBye = this.#owner.clock.schedule(UDP_BYE_DELAY_MS, sayBye);
    else sayBye();
  }
}
