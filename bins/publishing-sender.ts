import { backoffOption, type Backoff } from '../core/backoff.js';
import { toMillraceError, type MillraceError } from '../core/errors.js';
import { choiceOption } from '../core/options.js';
import { Sink } from '../core/sink.js';
import type { MergedTrack, TrackedFrame } from '../elements/track-merger.js';
import { Reconnection } from './reconnection.js';

interface SenderOptions {
  readonly onConnectionClosed?: 'error' | 'reconnect' | undefined;
  readonly backoff?: Partial<Backoff> | undefined;
}

/** One connection that publishes, in any protocol. */
export interface PublishingSession {
  /** Resolves once the server takes frames. */
  open(): Promise<void>;
  /** False for a frame whose track needs a new session. */
  takes(frame: TrackedFrame): boolean;
  /** A promise says that the server is behind. It rejects if that lasts too long. */
  send(frame: TrackedFrame): Promise<void> | undefined;
  /** Ends the stream after what has been sent. */
  finish(): Promise<void>;
  close(): void;
}

/** Keeps a session with a server for as long as frames come. It drops them while there is none. */
export abstract class PublishingSender<
  Session extends PublishingSession,
> extends Sink<TrackedFrame> {
  /** While it is set, frames are dropped and no session is begun. */
  protected isPaused = false;
  readonly #reconnects: boolean;
  readonly #reconnection: Reconnection;
  #session: Session | undefined;
  #isOpen = false;
  #mayConnect = true;
  #failure: MillraceError | undefined;

  constructor(options: SenderOptions) {
    super();
    const { onConnectionClosed = 'error' } = options;
    choiceOption('onConnectionClosed', onConnectionClosed, ['error', 'reconnect']);
    this.#reconnects = onConnectionClosed === 'reconnect';
    const backoff = backoffOption(options.backoff, { initialMs: 500, maxMs: 10_000 });
    this.#reconnection = new Reconnection(this, backoff);
  }

  /** `lost` is for a session that ends without `finish` or `close`. */
  protected abstract createSession(
    tracks: readonly MergedTrack[],
    lost: (reason: unknown) => void,
  ): Session;

  /** The session, once the server takes frames. */
  protected get openSession(): Session | undefined {
    return this.#isOpen ? this.#session : undefined;
  }

  protected override async process(frame: TrackedFrame): Promise<void> {
    if (this.openSession?.takes(frame) === false) await this.#hangUp();
    if (!this.#session && this.#mayConnect && !this.isPaused) {
      const connecting = this.#connect(frame.tracks);
      // Only a first attempt holds the input back, so that a server that is down stalls no camera.
      if (this.#reconnection.attempts === 0) await connecting;
    }
    const session = this.openSession;
    if (!session || this.isPaused) this.count('dropped');
    else await session.send(frame)?.catch((thrown: unknown) => this.#onLost(session, thrown));
  }

  protected override async finish(): Promise<void> {
    await this.#hangUp();
    if (!this.#reconnection.hasWorked && this.#failure) throw this.#failure;
  }

  protected override release(): void {
    this.#session?.close();
  }

  async #hangUp(): Promise<void> {
    await this.openSession?.finish();
    this.#session?.close();
    this.#session = undefined;
    this.#isOpen = false;
  }

  async #connect(tracks: readonly MergedTrack[]): Promise<void> {
    const session: Session = this.createSession(tracks, (reason) => this.#onLost(session, reason));
    this.#session = session;
    try {
      await session.open();
      if (this.#session !== session) return;
      this.#isOpen = true;
      this.#reconnection.noteSuccess();
      this.emit('publishing');
    } catch (thrown) {
      this.#onLost(session, thrown);
    }
  }

  #onLost(session: Session, thrown: unknown): void {
    session.close();
    if (this.#session !== session || this.destroyed) return;
    const reason = (this.#failure = toMillraceError(thrown));
    this.#session = undefined;
    this.#isOpen = false;
    // The server may not have noticed yet that our last session is dead, and so keep its path.
    const isHeld = this.#reconnection.hasWorked && reason.code === 'FORBIDDEN';
    this.#mayConnect = false;
    if (!this.#reconnects || !(isHeld || this.#reconnection.isWorthTrying(reason))) {
      this.destroy(reason);
      return;
    }
    this.after(this.#reconnection.planAttempt(reason), () => (this.#mayConnect = true));
  }
}
