import { quote } from '../../core/redact.js';
import { isToken, RtspHeaders } from './headers.js';
import { limitExceeded, type Limits } from './limits.js';
import type { RtspRequest, RtspResponse } from './message.js';
import type { StartLine } from './start-line.js';

/** Collects the header lines of one message. */
export class MessageHead {
  readonly #start: StartLine;
  readonly #limits: Limits;
  readonly #onFault: (found: string) => void;
  readonly #fields: [name: string, value: string][] = [];
  #lines = 0;

  /** `onFault` hears of what is malformed but can be left out. */
  constructor(start: StartLine, limits: Limits, onFault: (found: string) => void) {
    this.#start = start;
    this.#limits = limits;
    this.#onFault = onFault;
  }

  addLine(line: string): void {
    if (++this.#lines > this.#limits.maxHeaders) {
      throw limitExceeded('a number of headers', 'maxHeaders', this.#limits);
    }
    const colon = line.indexOf(':');
    const name = line.slice(0, Math.max(colon, 0)).trim();
    const previous = this.#fields.at(-1);
    // An indented line continues the one before, but some cameras indent whole headers.
    if (isToken(name) && !line.startsWith('://', colon)) {
      this.#fields.push([name, line.slice(colon + 1).trim()]);
    } else if (previous && /^[ \t]/.test(line)) {
      previous[1] += ` ${line.trim()}`;
    } else {
      this.#onFault('a header line with no name');
    }
  }

  get isSuccess(): boolean {
    return this.#start.type === 'response' && this.#start.status === 200;
  }

  /** The length of the body that the headers announce. */
  bodyLength(): number {
    const values = this.#fields.filter(([name]) => name.toLowerCase() === 'content-length');
    const text = values[0]?.[1] ?? '0';
    if (!/^\d+$/.test(text) || values.some(([, value]) => value !== text)) {
      this.#onFault(`a Content-Length that is not one number (${quote(text)})`);
    }
    const length = Number(/^\+?(\d+)/.exec(text)?.[1] ?? 0);
    if (length > this.#limits.maxBodyBytes) {
      throw limitExceeded(`a Content-Length of ${length},`, 'maxBodyBytes', this.#limits);
    }
    return length;
  }

  toMessage(body: Buffer): RtspRequest | RtspResponse {
    return { ...this.#start, headers: new RtspHeaders(this.#fields), body };
  }
}
