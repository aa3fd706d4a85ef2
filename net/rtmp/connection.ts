import type { Socket } from 'node:net';
import { MillraceError, toMillraceError } from '../../core/errors.js';
import type { RtmpLimits } from '../../protocols/rtmp/chunk-reader.js';
import { MessageType, type RtmpMessage } from '../../protocols/rtmp/message.js';
import { PublishDialogue } from '../../protocols/rtmp/publish-dialogue.js';
import { endSocket } from '../end-socket.js';
import type { Client, ServerSettings } from '../media-server.js';
import { replacedMessage, type Claimant, type Refusal } from '../publisher-claims.js';
import { CAUGHT_UP_MS, PublisherLag, RESET_MESSAGE } from '../publisher-lag.js';
import { RtmpSourceBin } from './source-bin.js';

/** A peer that leaves this much of our answers unread is no publisher. */
const MAX_UNSENT_BYTES = 1024 * 1024;
/** How long a publisher that has finished gets to close the connection itself. */
const CLOSE_WAIT_MS = 5000;

/** Who wants to publish what. For `rtmp://host/live/door?user=a`, the app is `live` and the key `door`. */
export interface RtmpPublisher {
  readonly app: string;
  readonly key: string;
  readonly query: URLSearchParams;
  readonly remoteAddress: string;
}

export interface RtmpContext extends ServerSettings {
  readonly limits: RtmpLimits;
  /** Resolves to nothing if the publisher is allowed. */
  readonly refusalOf: (publisher: RtmpPublisher) => Promise<Refusal | undefined>;
  /** Returns a function that frees the stream's name, or the reason for a refusal. */
  readonly claim: (publisher: RtmpPublisher, claimant: Claimant) => Refusal | (() => void);
  readonly publish: (source: RtmpSourceBin, publisher: RtmpPublisher) => void;
}

/** Encoders differ on where the app ends and the key begins, and on which has the query. */
function publisherOf(app: string, name: string, remoteAddress = ''): RtmpPublisher {
  const [appPath = '', ...appQuery] = app.split('?');
  const [namePath = '', ...nameQuery] = name.split('?');
  const parts = `${appPath}/${namePath}`.split('/').filter(Boolean);
  const query = new URLSearchParams(`${appQuery.join('?')}&${nameQuery.join('?')}`);
  return { app: parts[0] ?? '', key: parts.slice(1).join('/'), query, remoteAddress };
}

/** One RTMP client's socket. */
export class RtmpConnection implements Client, Claimant {
  readonly #socket: Socket;
  readonly #server: RtmpContext;
  readonly #dialogue: PublishDialogue;
  readonly #lag: PublisherLag;
  #cancelAcknowledgement: (() => void) | undefined;
  #source: RtmpSourceBin | undefined;
  #freeName: (() => void) | undefined;
  #holds = 0;
  #heardAtMs = 0;
  #cancelTimer: () => void;
  #hasEnded = false;

  constructor(socket: Socket, server: RtmpContext) {
    this.#socket = socket;
    this.#server = server;
    this.#lag = new PublisherLag(server.clock);
    this.#dialogue = new PublishDialogue(server.limits, {
      write: (bytes) => {
        if (socket.writableLength > MAX_UNSENT_BYTES) socket.destroy();
        else if (socket.writable) socket.write(bytes);
      },
      publish: (app, name) =>
        this.#holdUntil(this.#admit(publisherOf(app, name, socket.remoteAddress))),
      media: (message) => this.#receive(message),
      finish: () => this.#finish(),
      end: () => this.hangUp(),
    });
    socket.on('data', (bytes: Buffer) => this.#read(bytes));
    socket.on('close', () => this.hangUp());
    this.#cancelTimer = server.clock.schedule(server.requestTimeoutMs, () => this.hangUp());
  }

  get isAnonymous(): boolean {
    return !this.#source;
  }

  get silentMs(): number {
    return this.#lag.silentMs;
  }

  hangUp(): void {
    this.#end(undefined);
  }

  replace(): void {
    const { remoteAddress = '' } = this.#socket;
    this.#server.warn('PUBLISHER_REPLACED', replacedMessage(remoteAddress, this.silentMs));
    this.hangUp();
  }

  #receive(message: RtmpMessage): void {
    const { type } = message;
    if (type === MessageType.video || type === MessageType.audio) this.#lag.noteMedia();
    this.#source?.receive(message);
  }

  #read(bytes: Buffer): void {
    if (this.#hasEnded) return;
    this.#heardAtMs = this.#server.clock.now();
    try {
      this.#dialogue.push(bytes);
      // On a slow link, one key frame may take seconds.
      if (this.#dialogue.isInMessage) this.#lag.noteMedia();
      if (!(this.#hasEnded as boolean)) this.#acknowledge();
    } catch (thrown) {
      this.#fail(thrown);
    }
  }

  #acknowledge(): void {
    if (!this.#lag.isBehind) this.#dialogue.acknowledge();
    else {
      this.#cancelAcknowledgement ??= this.#server.clock.schedule(CAUGHT_UP_MS, () => {
        this.#cancelAcknowledgement = undefined;
        this.#acknowledge();
      });
    }
  }

  async #admit(publisher: RtmpPublisher): Promise<void> {
    const { refusalOf, claim, publish, clock, limits } = this.#server;
    const refusal = await refusalOf(publisher);
    // One that has left meanwhile must not displace another.
    if (this.#hasEnded && !refusal) return;
    const admission = refusal ?? claim(publisher, this);
    if (typeof admission === 'string') {
      this.#server.warnOfRefusal(publisher.remoteAddress, admission);
      this.#dialogue.refuse(admission);
      return;
    }
    this.#freeName = admission;
    this.#cancelTimer();
    this.#heardAtMs = clock.now();
    this.#expireIfSilent();
    this.#source = new RtmpSourceBin({
      clock,
      maxFrameBytes: limits.maxMessageBytes,
      holdUntil: (ready) => this.#holdUntil(ready),
      hangUp: () => {
        if (!this.#hasEnded) this.hangUp();
      },
    });
    publish(this.#source, publisher);
    this.#dialogue.accept();
  }

  #holdUntil(ready: Promise<unknown>): void {
    this.#holds++;
    if (!this.#hasEnded) this.#socket.pause();
    this.#lag.note(true);
    ready.then(
      () => {
        this.#heardAtMs = this.#server.clock.now();
        if (--this.#holds > 0) return;
        this.#lag.note(false);
        this.#socket.resume();
      },
      (thrown: unknown) => this.#fail(thrown),
    );
  }

  #expireIfSilent(): void {
    const { clock, sessionTimeoutMs } = this.#server;
    const isUnstarted = this.#source?.isStarted === false;
    const isHeldByReader = this.#holds > 0 && !isUnstarted;
    const leftMs = (isHeldByReader ? 0 : this.#heardAtMs - clock.now()) + sessionTimeoutMs;
    const what = this.#holds > 0 ? 'was not started within' : 'sent nothing for';
    if (leftMs > 0) this.#cancelTimer = clock.schedule(leftMs, () => this.#expireIfSilent());
    else
      this.#end(
        new MillraceError(
          'TIMEOUT',
          `The publisher ${what} sessionTimeoutMs (${sessionTimeoutMs}).`,
        ),
      );
  }

  #fail(thrown: unknown): void {
    const error = toMillraceError(thrown);
    this.#server.warn(
      error.code === 'ELEMENT_FAILED' ? 'REQUEST_FAILED' : 'BAD_REQUEST',
      error.message,
    );
    this.#end(error);
  }

  /** GStreamer's rtmp2sink fails if the server closes first, even after its own `deleteStream`. */
  #finish(): void {
    if (this.#hasEnded) return;
    this.#endPublishing(undefined);
    this.#cancelTimer = this.#server.clock.schedule(CLOSE_WAIT_MS, () => this.hangUp());
    this.#socket.resume();
  }

  #end(error: MillraceError | undefined): void {
    this.#endPublishing(error);
    this.#cancelTimer();
    endSocket(this.#socket, this.#server.clock);
  }

  #endPublishing(error: MillraceError | undefined): void {
    if (this.#hasEnded) return;
    this.#hasEnded = true;
    if (this.#socket.errored && this.#lag.isBehind)
      this.#source?.warn('PACKETS_LOST', RESET_MESSAGE);
    this.#cancelTimer();
    this.#cancelAcknowledgement?.();
    this.#freeName?.();
    this.#source?.conclude(error);
  }
}
