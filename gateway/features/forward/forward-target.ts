import type { Clock } from '../../../core/clock.js';
import type { MillraceError } from '../../../core/errors.js';
import { parseTarget, PublishPipeline } from '../../../pipelines/publish-pipeline.js';
import type { ForwardStatus } from '../../status.js';
import type { GatewayStream } from '../../stream.js';

/** RTMP and RTSP both refuse a path that a dead session still holds, so a refusal may not last. */
const RETRY_FORBIDDEN_MS = 60_000;

/** Sends a stream to one server while it has a source, and knows how that fares. */
export class ForwardTarget {
  readonly #stream: GatewayStream;
  readonly #jobName: string;
  readonly #url: string;
  readonly #shownUrl: string;
  readonly #clock: Clock;
  #job: PublishPipeline | undefined;
  #isAccepted = false;
  #error: ForwardStatus['error'];
  #retryAtMs = Infinity;

  constructor(stream: GatewayStream, jobName: string, url: string, clock: Clock) {
    this.#stream = stream;
    this.#jobName = jobName;
    this.#url = url;
    this.#shownUrl = parseTarget(url).toString();
    this.#clock = clock;
    this.#addJob();
  }

  get status(): ForwardStatus {
    const isLive = this.#job && this.#stream.shared.state === 'live';
    const working = this.#isAccepted ? 'sending' : 'connecting';
    const state = this.#error ? 'failing' : isLive ? working : 'idle';
    return { url: this.#shownUrl, state, error: this.#error };
  }

  /** A server that does not answer must not hold up the removal of the stream. */
  abandonAttempt(): void {
    if (!this.#isAccepted) this.#job?.destroy();
  }

  /** To be called every second. */
  tick(): void {
    // With no source there is no further try, so nothing would ever clear the failure.
    if (['idle', 'waiting', 'ended'].includes(this.#stream.shared.state)) this.#error = undefined;
    if (this.#clock.now() < this.#retryAtMs) return;
    this.#retryAtMs = Infinity;
    this.#stream.jobs.remove(this.#jobName);
    this.#addJob();
  }

  #addJob(): void {
    this.#stream.jobs.add(this.#jobName, {
      create: () => this.#createJob(),
      failed: (error) => this.#noteEnd(error),
      isRemote: true,
    });
  }

  #createJob(): PublishPipeline {
    // The stream's login and TLS options are its camera's, and are not for a target.
    const job = new PublishPipeline(
      { source: this.#stream.subscribe(), clock: this.#clock },
      { url: this.#url, onConnectionClosed: 'reconnect' },
    );
    this.#job = job;
    this.#retryAtMs = Infinity;
    this.#isAccepted = false;
    const sink: NodeJS.EventEmitter = job.sink;
    sink.on('publishing', () => this.#noteSuccess());
    sink.on('reconnecting', ({ reason }: { reason: MillraceError }) => this.#noteFailure(reason));
    return job.once('close', () => {
      if (this.#job === job) this.#job = undefined;
    });
  }

  #noteSuccess(): void {
    const message = `Forwarding to ${this.#shownUrl} is back.`;
    if (this.#error) this.#stream.notify({ code: 'OUTPUT_RECOVERED', message });
    this.#isAccepted = true;
    this.#error = undefined;
  }

  #noteEnd(error: MillraceError): void {
    const { code } = error;
    const message = `Forwarding to ${this.#shownUrl} has stopped. ${error.message}`;
    if (code !== this.#error?.code) this.#stream.warn({ code, message, count: 1 });
    if (code === 'FORBIDDEN') this.#retryAtMs = this.#clock.now() + RETRY_FORBIDDEN_MS;
    this.#noteFailure(error);
  }

  #noteFailure({ code, message }: MillraceError): void {
    this.#isAccepted = false;
    this.#error = { code, message };
  }
}
