import type { Socket } from 'node:net';
import { toMillraceError } from '../../core/errors.js';
import {
  rtspResponse,
  serializeRtspMessage,
  type RtspMessage,
  type RtspRequest,
  type RtspResponse,
} from '../../protocols/rtsp/message.js';
import { RtspParser } from '../../protocols/rtsp/parser.js';
import { Responder, type ServerContext } from './responder.js';

/** How long a client gets to read the last bytes. */
const LINGER_MS = 1000;

/** One client's socket: reads its requests, answers them in order, and holds it to the deadlines. */
export class Connection {
  readonly #socket: Socket;
  readonly #server: ServerContext;
  readonly #responder: Responder;
  readonly #parser = new RtspParser({ strict: true, onMessage: (message) => this.#take(message) });
  #work: Promise<void> = Promise.resolve();
  #waiting = 0;
  #messages = 0;
  #heardAtMs: number;
  #cancelRequestDeadline: (() => void) | undefined;
  #cancelExpiry: (() => void) | undefined;

  constructor(socket: Socket, server: ServerContext) {
    this.#socket = socket;
    this.#server = server;
    this.#heardAtMs = server.clock.now();
    this.#responder = new Responder(server, {
      socket,
      onHeard: () => (this.#heardAtMs = server.clock.now()),
      hangUp: () => this.close(),
    });
    socket.on('data', (bytes: Buffer) => this.#read(bytes));
    socket.on('error', () => socket.destroy());
    socket.on('close', () => this.#release());
    this.#expectRequest();
    this.#expireIfSilent();
  }

  /** Hangs up, after a last status if one is given. */
  close(status?: number): void {
    const socket = this.#socket;
    if (!socket.writable) return;
    if (status) this.#write(rtspResponse(status, { headers: { Connection: 'close' } }));
    this.#release();
    socket.end(() => socket.destroy());
    const cancel = this.#server.clock.schedule(LINGER_MS, () => socket.destroy());
    socket.once('close', cancel);
  }

  #read(bytes: Buffer): void {
    if (!this.#socket.writable) return;
    const before = this.#messages;
    try {
      this.#parser.push(bytes);
      if (this.#messages === before) this.#expectRequest();
    } catch (thrown) {
      const { code, message } = toMillraceError(thrown);
      this.#server.warn('BAD_REQUEST', message);
      this.#enqueue(() => this.close(code === 'LIMIT_EXCEEDED' ? 413 : 400));
    }
  }

  #take(message: RtspMessage): void {
    this.#messages++;
    this.#heardAtMs = this.#server.clock.now();
    this.#cancelRequestDeadline?.();
    this.#cancelRequestDeadline = undefined;
    if (message.type === 'request') this.#enqueue(() => this.#answer(message));
  }

  // Nothing is read meanwhile, so a client cannot pile up requests or answers.
  #enqueue(step: () => Promise<void> | void): void {
    this.#waiting++;
    this.#socket.pause();
    this.#work = this.#work.then(async () => {
      if (this.#socket.writable) await step();
      if (--this.#waiting === 0) this.#readOn();
    });
  }

  // The margin is for a slow reader, whose queue is full of media and whose requests still count.
  #readOn(): void {
    const socket = this.#socket;
    if (socket.writableNeedDrain && socket.writableLength > 2 * this.#server.queueBytes) {
      socket.once('drain', () => socket.resume());
    } else {
      socket.resume();
    }
  }

  async #answer(request: RtspRequest): Promise<void> {
    const sequence = request.headers.get('CSeq') ?? '';
    if (!/^\d{1,10}$/.test(sequence)) {
      this.close(400);
      return;
    }
    const reply = (answer: number | RtspResponse): void => {
      const { status, headers, body } = typeof answer === 'number' ? rtspResponse(answer) : answer;
      this.#write(rtspResponse(status, { headers: [['CSeq', sequence], ...headers], body }));
    };
    try {
      await this.#responder.answer(request, reply);
    } catch (thrown) {
      this.#server.warn('REQUEST_FAILED', toMillraceError(thrown).message);
      reply(500);
    }
  }

  #write(response: RtspResponse): void {
    if (this.#socket.writable) this.#socket.write(serializeRtspMessage(response));
  }

  #expectRequest(): void {
    const { clock, requestTimeoutMs } = this.#server;
    this.#cancelRequestDeadline ??= clock.schedule(requestTimeoutMs, () => this.close(408));
  }

  #expireIfSilent(): void {
    const { clock, sessionTimeoutMs } = this.#server;
    const leftMs = this.#heardAtMs + sessionTimeoutMs - clock.now();
    if (leftMs <= 0) this.close();
    else this.#cancelExpiry = clock.schedule(leftMs, () => this.#expireIfSilent());
  }

  #release(): void {
    this.#cancelRequestDeadline?.();
    this.#cancelExpiry?.();
    this.#responder.close();
  }
}
