import type { Socket } from 'node:net';
import { toMillraceError } from '../../../core/errors.js';
import { SerialQueue } from '../../../core/serial-queue.js';
import {
  rtspResponse,
  serializeRtspMessage,
  type RtspMessage,
  type RtspRequest,
  type RtspResponse,
} from '../../../protocols/rtsp/message.js';
import { RtspParser } from '../../../protocols/rtsp/parser.js';
import { endSocket } from '../../end-socket.js';
import type { Client } from '../../media-server.js';
import type { ServerContext } from './context.js';
import { Responder } from './responder.js';

/** One client's socket: reads its requests, answers them in order, and holds it to the deadlines. */
export class Connection implements Client {
  readonly #socket: Socket;
  readonly #server: ServerContext;
  readonly #responder: Responder;
  readonly #parser: RtspParser;
  readonly #steps = new SerialQueue();
  #waiting = 0;
  #isHeldBack = false;
  #cancelLoginDeadline: (() => void) | undefined;
  #heardAtMs: number;
  #cancelRequestDeadline: (() => void) | undefined;
  #cancelExpiry: (() => void) | undefined;

  constructor(socket: Socket, server: ServerContext) {
    this.#socket = socket;
    this.#server = server;
    this.#heardAtMs = server.clock.now();
    const onMessage = (message: RtspMessage): void => this.#take(message);
    this.#parser = new RtspParser({ ...server.limits, strict: true, onMessage });
    this.#responder = new Responder(server, {
      socket,
      onHeard: () => (this.#heardAtMs = server.clock.now()),
      holdBack: (isHeld) => {
        this.#isHeldBack = isHeld;
        if (isHeld) socket.pause();
        else this.#readOn();
      },
      hangUp: () => this.close(),
    });
    socket.on('data', (bytes: Buffer) => this.#read(bytes));
    socket.on('error', () => socket.destroy());
    socket.on('close', () => this.#release());
    this.#expectRequest();
    this.#expireIfSilent();
    if (!this.isAnonymous) return;
    this.#cancelLoginDeadline = server.clock.schedule(server.requestTimeoutMs, () => {
      if (this.isAnonymous) this.close();
    });
  }

  get isAnonymous(): boolean {
    return this.#responder.authorization.isAnonymous;
  }

  hangUp(isRefused: boolean): void {
    this.close(isRefused ? 503 : undefined);
  }

  /** Hangs up, after a last status if one is given. */
  close(status?: number): void {
    const socket = this.#socket;
    if (!socket.writable) return;
    if (status) this.#write(rtspResponse(status, { headers: { Connection: 'close' } }));
    this.#release();
    endSocket(socket, this.#server.clock);
  }

  #read(bytes: Buffer): void {
    if (!this.#socket.writable) return;
    try {
      this.#parser.push(bytes);
      if (this.#parser.isInMessage) this.#expectRequest();
    } catch (thrown) {
      const { code, message } = toMillraceError(thrown);
      this.#server.warn('BAD_REQUEST', message);
      this.#enqueue(() => this.close(code === 'LIMIT_EXCEEDED' ? 413 : 400));
    }
  }

  #take(message: RtspMessage): void {
    this.#heardAtMs = this.#server.clock.now();
    this.#cancelRequestDeadline?.();
    this.#cancelRequestDeadline = undefined;
    if (message.type === 'request') this.#enqueue(() => this.#answer(message));
    if (message.type !== 'data') return;
    // Media that follows RECORD in the same read must not overtake it.
    const receive = (): void => this.#responder.receive(message.channel, message.data);
    if (this.#waiting > 0) this.#enqueue(receive);
    else receive();
  }

  // Nothing is read meanwhile, so a client cannot pile up requests or answers.
  #enqueue(step: () => Promise<void> | void): void {
    this.#waiting++;
    this.#socket.pause();
    void this.#steps.run(async () => {
      if (this.#socket.writable) await step();
      this.#waiting--;
      this.#readOn();
    });
  }

  // The limit is twice `queueBytes`, so that a slow reader with a full queue is still heard.
  #readOn(): void {
    const socket = this.#socket;
    if (this.#waiting > 0 || this.#isHeldBack) return;
    if (socket.writableNeedDrain && socket.writableLength > 2 * this.#server.queueBytes) {
      socket.once('drain', () => this.#readOn());
    } else {
      socket.resume();
    }
  }

  async #answer(request: RtspRequest): Promise<void> {
    this.#server.trace(request);
    const sequence = request.headers.get('CSeq') ?? '';
    if (!/^\d{1,10}$/.test(sequence)) {
      this.close(400);
      return;
    }
    const reply = (answer: number | RtspResponse): void => {
      const { status, reason, headers, body } =
        typeof answer === 'number' ? rtspResponse(answer) : answer;
      const own = [...headers].filter(([name]) => name.toLowerCase() !== 'cseq');
      this.#write(rtspResponse(status, { headers: [['CSeq', sequence], ...own], body, reason }));
    };
    try {
      await this.#responder.answer(request, reply);
      if (this.#responder.authorization.isExhausted) this.close();
    } catch (thrown) {
      this.#server.warn('REQUEST_FAILED', toMillraceError(thrown).message);
      reply(500);
    }
  }

  #write(response: RtspResponse): void {
    this.#server.trace(response);
    if (this.#socket.writable) this.#socket.write(serializeRtspMessage(response));
  }

  #expectRequest(): void {
    const { clock, requestTimeoutMs } = this.#server;
    this.#cancelRequestDeadline ??= clock.schedule(requestTimeoutMs, () => {
      this.#cancelRequestDeadline = undefined;
      // The deadline is extended while the server itself has paused the socket.
      if (this.#socket.isPaused()) this.#expectRequest();
      else this.close(408);
    });
  }

  #expireIfSilent(): void {
    const { clock, sessionTimeoutMs } = this.#server;
    if (this.#isHeldBack && !this.#responder.isUnstarted) this.#heardAtMs = clock.now();
    const leftMs = this.#heardAtMs + sessionTimeoutMs - clock.now();
    if (leftMs <= 0) this.close();
    else this.#cancelExpiry = clock.schedule(leftMs, () => this.#expireIfSilent());
  }

  #release(): void {
    this.#cancelRequestDeadline?.();
    this.#cancelExpiry?.();
    this.#cancelLoginDeadline?.();
    this.#responder.authorization.close();
    this.#responder.close();
  }
}
