import { Readable, Stream } from 'node:stream';
import { systemClock, type Clock } from '../core/clock.js';
import { MillraceError, reportedElsewhere } from '../core/errors.js';
import { durationOption } from '../core/options.js';
import { warnOfUnknownOptions } from '../core/unknown-options.js';
import { SharedSourceBase, type SharedSourceObserver } from '../sources/shared-source-base.js';
import { isSource, type Source } from '../sources/source-bin.js';
import { openSource, type SourceOptions } from './open-source.js';

/** Options of `SharedSource`. Those of `RtspSourceBin` apply to a URL. */
export interface SharedSourceOptions extends Omit<SourceOptions, 'source'> {
  /** A URL, an MP4 file to loop, a function that makes a source for each connection, or one source. */
  readonly source: string | Source | (() => Source);
  /** Connects for the first subscriber, and hangs up after the last. Default: false. */
  readonly onDemand?: boolean | undefined;
  /** How long it stays connected after the last subscriber, with `onDemand`. Default: 10,000. */
  readonly idleMs?: number | undefined;
  /** Stops it gracefully when it aborts. */
  readonly signal?: AbortSignal | undefined;
  /** Default: real time. */
  readonly clock?: Clock | undefined;
}

/** @internal A gateway's stream may have no source, and wait for a publisher. */
export type StreamSourceOptions = Omit<SharedSourceOptions, 'source'> & {
  readonly source?: SharedSourceOptions['source'] | undefined;
};

/** From JavaScript a function may give anything, and what it gives must not take the process down. */
function callForSource(create: () => unknown): Source | string {
  const made = create();
  if (isSource(made) || typeof made === 'string') return made;
  if (made instanceof Promise) made.catch(reportedElsewhere);
  if (made instanceof Readable) made.on('error', reportedElsewhere).destroy();
  const kind =
    made instanceof Promise
      ? 'a promise'
      : made instanceof Stream
        ? 'a plain stream'
        : `a value of type ${typeof made}`;
  throw new MillraceError(
    'INVALID_OPTION',
    `The "source" function gave ${kind}. It must return a source at once, such as an ` +
      'RtspSourceBin. For frames of your own, use a FrameSourceBin or gateway.input(name).',
  );
}

/** @internal Makes the source of one connection. A file plays as a camera would. */
export function openLiveSource({ source = '', ...options }: StreamSourceOptions): Source {
  return openSource({
    realTime: true,
    loop: options.onConnectionClosed !== 'end',
    ...options,
    source: typeof source === 'function' ? callForSource(source) : source,
  });
}

/**
 * One connection to a camera, for any number of consumers. It starts a failed source again.
 *
 * @example
 * ```ts
 * import { HlsPipeline, RecordPipeline, SharedSource } from 'millrace';
 *
 * await using camera = new SharedSource({ source: 'rtsp://192.168.1.10/stream' });
 * await Promise.all([
 *   new RecordPipeline({ source: camera.subscribe(), directory: 'recordings' }).run(),
 *   new HlsPipeline({ source: camera.subscribe(), directory: 'out' }).run(),
 * ]);
 * ```
 */
export class SharedSource extends SharedSourceBase {
  readonly #signal: AbortSignal | undefined;
  readonly #abort = (): void => void this.stop();

  constructor(options: SharedSourceOptions);
  /** @internal */
  constructor(options: StreamSourceOptions, observer: SharedSourceObserver);
  constructor(options: StreamSourceOptions, observer?: SharedSourceObserver) {
    warnOfUnknownOptions('SharedSourceOptions', options);
    const { source, onDemand = false, idleMs = 10_000, clock = systemClock, signal } = options;
    const isGiven = isSource(source);
    // A wrong URL or option throws now, and not at the first subscriber.
    if (!observer && !isGiven && typeof source !== 'function') openLiveSource(options).destroy();
    super({
      open: source === undefined ? undefined : () => openLiveSource({ ...options, clock }),
      restartsAfterFailure: options.onConnectionClosed !== 'end' && !isGiven,
      onDemand,
      idleMs: durationOption('idleMs', idleMs, 0),
      clock,
      observer,
    });
    if (isGiven) this.source = source;
    this.#signal = signal;
    if (signal?.aborted) this.#abort();
    else signal?.addEventListener('abort', this.#abort);
  }

  override stop(): Promise<void> {
    this.#signal?.removeEventListener('abort', this.#abort);
    return super.stop();
  }
}
