import { backoffDelayMs, type Backoff } from '../../core/backoff.js';
import { MillraceError, toMillraceError } from '../../core/errors.js';
import { Sink } from '../../core/sink.js';
import type { MergedTrack, TrackedFrame } from '../../elements/track-merger.js';
import type { ClientSettings } from '../../net/rtsp/client/options.js';
import { Publisher } from '../../net/rtsp/client/publisher.js';
import type { PortRange } from '../../net/rtp/udp-pair.js';
import { withoutSecrets } from '../../net/rtsp/without-secrets.js';
import { isWorthRetrying } from '../rtsp-source/retry-policy.js';

/** The options of an `RtspSinkBin`, checked and complete. */
export interface SenderSettings {
  readonly client: ClientSettings;
  readonly transport: 'tcp' | 'udp';
  readonly portRange: PortRange | undefined;
  readonly reconnects: boolean;
  readonly backoff: Backoff;
}

/** Keeps a session with a server for as long as frames come. It drops them while there is none. */
export class RtspSender extends Sink<TrackedFrame> {
  readonly #settings: SenderSettings;
  #publisher: Publisher | undefined;
  /** The tracks of the session, once it records. */
  #announced: readonly MergedTrack[] | undefined;
  #isDue = true;
  #attempt = 0;
  #hasWorked = false;
  #failure: MillraceError | undefined;
  #isPaused = false;
  #changes = Promise.resolve();

  constructor(settings: SenderSettings) {
    super();
    this.#settings = settings;
  }

  /** Takes effect after the calls before it. */
  setPaused(isPaused: boolean): Promise<void> {
    const changed = this.#changes.then(async () => {
      if (isPaused === this.#isPaused) return;
      const publisher = this.#announced && this.#publisher;
      if (!isPaused) await publisher?.record();
      this.#isPaused = isPaused;
      if (isPaused) await publisher?.pause();
    });
    this.#changes = changed.catch(() => undefined);
    return changed;
  }

  protected override async process({ frame, track, tracks }: TrackedFrame): Promise<void> {
    if (this.#announced && !this.#announced.includes(track)) await this.#hangUp();
    if (!this.#publisher && this.#isDue && !this.#isPaused) {
      const connecting = this.#connect(tracks);
      // Only a first attempt holds the input back, so that a server that is down stalls no camera.
      if (this.#attempt === 0) await connecting;
    }
    const publisher = this.#publisher;
    if (!publisher || !this.#announced || this.#isPaused) this.count('dropped');
    else {
      await publisher
        .send(this.#announced.indexOf(track), frame)
        ?.catch((thrown: unknown) => this.#lose(publisher, thrown));
    }
  }

  protected override async finish(): Promise<void> {
    await this.#hangUp();
    if (!this.#hasWorked && this.#failure) throw this.#failure;
  }

  protected override release(): void {
    this.#publisher?.close();
  }

  async #hangUp(): Promise<void> {
    if (this.#announced) await this.#publisher?.finish();
    this.#publisher?.close();
    this.#publisher = this.#announced = undefined;
  }

  async #connect(tracks: readonly MergedTrack[]): Promise<void> {
    const { client, transport, portRange } = this.#settings;
    const publisher: Publisher = new Publisher(
      { ...client, clock: this.clock },
      {
        message: (message) => this.emit(message.type, withoutSecrets(message)),
        warn: (code, message) => this.warn(code, message),
        closed: (reason) => this.#lose(publisher, reason),
      },
    );
    this.#publisher = publisher;
    try {
      await publisher.open(
        tracks.map(({ format }) => format),
        transport,
        portRange,
      );
      if (this.#isPaused) await publisher.pause();
      if (this.#publisher !== publisher) return;
      [this.#announced, this.#attempt, this.#hasWorked] = [tracks, 0, true];
      this.emit('publishing');
    } catch (thrown) {
      this.#lose(publisher, thrown);
    }
  }

  #lose(publisher: Publisher, thrown: unknown): void {
    publisher.close();
    if (this.#publisher !== publisher || this.destroyed) return;
    const reason = (this.#failure = toMillraceError(thrown));
    this.#publisher = this.#announced = undefined;
    // The server may not have noticed yet that our last session is dead, and so keep its path.
    const isHeld = this.#hasWorked && reason.code === 'FORBIDDEN';
    this.#isDue = false;
    if (!this.#settings.reconnects || !(isHeld || isWorthRetrying(reason, this.#hasWorked))) {
      this.destroy(reason);
      return;
    }
    const delayMs = backoffDelayMs(this.#settings.backoff, ++this.#attempt);
    this.warn('RECONNECTING', `${reason.message} Trying again.`);
    this.emit('reconnecting', { attempt: this.#attempt, delayMs, reason });
    this.after(delayMs, () => (this.#isDue = true));
  }
}
