import type { IncomingMessage } from 'node:http';
import type { Clock } from '../../../core/clock.js';
import { MillraceError, reportedElsewhere } from '../../../core/errors.js';
import { GrowingBuffer } from '../../../protocols/codecs/growing-buffer.js';
import type { HttpUrl } from '../../../protocols/http/url.js';

/** What to request. */
export interface Target {
  readonly url: HttpUrl;
  /** True if a server on a public address has named it. */
  readonly mustBePublic: boolean;
}

/** The target that a redirect or a playlist names. `from` is the `source` of that response. */
export function follow(from: Target, reference: string): Target {
  return { url: from.url.resolve(reference), mustBePublic: from.mustBePublic };
}

export interface Waiting {
  readonly clock: Clock;
  readonly timeoutMs: number;
}

/** A response whose body has not been read. */
export class HttpResponse {
  /** Where it came from, after any redirects. */
  readonly source: Target;
  readonly message: IncomingMessage;
  readonly #waiting: Waiting;
  readonly #pieces: AsyncIterator<Buffer, undefined>;
  /** What `peek` has read. */
  #head = Buffer.alloc(0);

  constructor(source: Target, message: IncomingMessage, waiting: Waiting) {
    this.source = source;
    this.message = message.on('error', reportedElsewhere);
    this.#waiting = waiting;
    this.#pieces = message[Symbol.asyncIterator]() as AsyncIterator<Buffer, undefined>;
  }

  /** The length that it states. */
  get length(): number | undefined {
    return Number(this.message.headers['content-length']) || undefined;
  }

  /** The start of the body, once that is enough or all there is. It is left to be read. */
  async peek(isEnough: (head: Buffer) => boolean): Promise<Buffer> {
    for (let piece; !isEnough(this.#head) && (piece = await this.#next());)
      this.#head = Buffer.concat([this.#head, piece]);
    return this.#head;
  }

  /** The body. Throws `CONNECTION_CLOSED` if it is cut off, and `TIMEOUT` if it stalls. */
  async *pieces(): AsyncGenerator<Buffer> {
    try {
      if (this.#head.length > 0) yield this.#head;
      for (let piece; (piece = await this.#next());) yield piece;
    } finally {
      this.message.destroy();
    }
  }

  /** The whole body. Throws `LIMIT_EXCEEDED` too. */
  async bytes(maxBytes: number): Promise<Buffer> {
    const body = new GrowingBuffer();
    for await (const piece of this.pieces()) {
      if (Math.max(body.length + piece.length, this.length ?? 0) > maxBytes)
        throw this.#error('LIMIT_EXCEEDED', `has more than ${maxBytes} bytes.`);
      body.append(piece);
    }
    return body.view;
  }

  async #next(): Promise<Buffer | undefined> {
    const { clock, timeoutMs } = this.#waiting;
    const cancel = clock.schedule(timeoutMs, () =>
      this.message.destroy(this.#error('TIMEOUT', `sent nothing for ${timeoutMs} ms.`)),
    );
    try {
      return (await this.#pieces.next()).value;
    } catch (thrown) {
      if (thrown instanceof MillraceError) throw thrown;
      throw this.#error('CONNECTION_CLOSED', 'hung up in the middle of its response.');
    } finally {
      cancel();
    }
  }

  #error(code: string, what: string): MillraceError {
    return new MillraceError(code, `${this.source.url.toString()} ${what}`);
  }
}
