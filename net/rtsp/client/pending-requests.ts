import type { Clock } from '../../../core/clock.js';
import { MillraceError } from '../../../core/errors.js';
import type { RtspRequest, RtspResponse } from '../../../protocols/rtsp/message.js';
import type { RtspUrl } from '../../../protocols/rtsp/url.js';

/** How many timed-out requests are remembered, so that their late replies can be ignored. */
const MAX_ABANDONED = 16;

export interface ReplyWait {
  readonly timeoutMs: number;
  /** Many cameras never answer keep-alives, so other requests are matched to replies first. */
  readonly isKeepAlive?: boolean;
}

interface Pending {
  readonly method: string;
  readonly sequence: number;
  readonly isKeepAlive: boolean;
  readonly resolve: (response: RtspResponse) => void;
  readonly reject: (error: MillraceError) => void;
  readonly cancelTimer: () => void;
}

function sequenceOf({ headers }: RtspRequest | RtspResponse): number {
  return parseInt(headers.get('CSeq') ?? '', 10);
}

/** Matches replies to the requests of one connection. */
export class PendingRequests {
  readonly #clock: Clock;
  readonly #url: RtspUrl;
  readonly #pending = new Set<Pending>();
  #abandoned: number[] = [];

  constructor(clock: Clock, url: RtspUrl) {
    this.#clock = clock;
    this.#url = url;
  }

  /** True while a caller waits for a reply. */
  get isAwaited(): boolean {
    return [...this.#pending].some(({ isKeepAlive }) => !isKeepAlive);
  }

  /** True while the next reply can only be to DESCRIBE. */
  get awaitsDescription(): boolean {
    const methods = [...this.#pending].map(({ method }) => method);
    return methods.length > 0 && methods.every((method) => method === 'DESCRIBE');
  }

  add(request: RtspRequest, { timeoutMs, isKeepAlive = false }: ReplyWait): Promise<RtspResponse> {
    return new Promise((resolve, reject) => {
      const sequence = sequenceOf(request);
      const cancelTimer = this.#clock.schedule(timeoutMs, () => {
        this.#pending.delete(pending);
        this.#abandoned = [...this.#abandoned.slice(1 - MAX_ABANDONED), sequence];
        const message =
          `${this.#url.origin} did not answer ${request.method} within timeoutMs (${timeoutMs}). ` +
          'Check that this is its RTSP port, or allow more time.';
        reject(new MillraceError('TIMEOUT', message));
      });
      const pending = {
        method: request.method,
        sequence,
        isKeepAlive,
        resolve,
        reject,
        cancelTimer,
      };
      this.#pending.add(pending);
    });
  }

  answer(response: RtspResponse): void {
    const sequence = sequenceOf(response);
    if (this.#abandoned.includes(sequence)) {
      this.#abandoned = this.#abandoned.filter((other) => other !== sequence);
      return;
    }
    const all = [...this.#pending];
    // Some cameras leave CSeq out, or count for themselves.
    const pending =
      all.find((it) => it.sequence === sequence) ?? all.find((it) => !it.isKeepAlive) ?? all[0];
    if (!pending) return;
    this.#pending.delete(pending);
    pending.cancelTimer();
    pending.resolve(response);
  }

  failAll(reason: MillraceError): void {
    for (const { cancelTimer, reject } of this.#pending) {
      cancelTimer();
      reject(reason);
    }
    this.#pending.clear();
  }
}
