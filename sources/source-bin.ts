import type { Duplex } from 'node:stream';
import type { BinEvents, BinOptions } from '../core/graph/bin-options.js';
import { Bin } from '../core/graph/bin.js';
import type { Frame } from '../core/chunks.js';
import type { Output } from '../core/element.js';
import { MillraceError, reportedElsewhere } from '../core/errors.js';
import type { MediaSource, Track } from '../core/media-source.js';
import { warnOfMistake, warnProcess } from '../core/mistake.js';
import type { OutputOptions } from '../core/pads/output-pad.js';
import { StartReminder } from './start-reminder.js';

/** Events of any source. */
export interface SourceEvents<T extends Track = Track> extends BinEvents {
  /** Fires before any media of these tracks, so a listener can link them. */
  'set-up-tracks': [tracks: readonly [T, ...T[]]];
}

/** The base of a source of tracks. It stops by itself when its outputs have all closed. */
export abstract class SourceBin<T extends Track = Track, Events = SourceEvents<T>> extends Bin<
  never,
  never,
  Events & SourceEvents<T>
> {
  #tracks: readonly T[] = [];
  readonly #names = new Map<T, string>();
  readonly #outputs = new Set<object>();
  // A program that has set it up, and linked nothing, may only have wanted to see the tracks.
  readonly #reminder = new StartReminder(
    this,
    () => this.#hasHadOutput || !this.startProgress.setUp,
  );
  #announced = 0;
  #hasHadOutput = false;
  #isReadDirectly = false;

  constructor({ signal, clock, keepOpen }: BinOptions = {}) {
    super({ signal, clock, keepOpen });
    // Its failure reaches the user through its outputs and promises, which may be all they watch.
    this.on('error', reportedElsewhere);
    this.once('close', () => this.#reminder.dismiss());
    this.on('newListener', (event: string | symbol) => {
      if (event === 'set-up-tracks') this.#reminder.arm();
      // Every way to read a stream listens to one of these, `pipe` and `for await` included.
      if (event === 'data' || event === 'readable') this.#onDirectRead();
    });
  }

  /** The tracks that it has now. */
  get tracks(): readonly T[] {
    return this.#tracks;
  }

  /** Learns the tracks, and resolves to them. No media flows yet. */
  override async setUp(): Promise<readonly [T, ...T[]]> {
    await super.setUp();
    if (this.#tracks.length > 0) return this.#tracks as readonly [T, ...T[]];
    throw new MillraceError('ABORTED', 'Stopped before its tracks were known.', {
      path: this.path,
    });
  }

  /** @internal */
  override start(): Promise<void> {
    this.#reminder.dismiss();
    return super.start();
  }

  /** A stream of one track's frames. Video starts at a key frame. */
  abstract frames(track: T, options?: OutputOptions): Output<Frame>;

  /** Replaces the tracks, and emits `set-up-tracks`. The subclass ends what fed the old ones. */
  protected announce(tracks: readonly T[], prepare?: () => void): void {
    for (const known of [this.#names, this.#outputs]) known.clear();
    for (const track of tracks) this.#names.set(track, `${track.type}-${this.#announced++}`);
    this.#tracks = tracks;
    prepare?.();
    this.emit('set-up-tracks', tracks);
  }

  /** What the names of a track's children start with. Throws for a track that it does not have. */
  protected nameOf(track: T): string {
    const name = this.#names.get(track);
    if (name !== undefined) return name;
    throw new MillraceError(
      'UNKNOWN_TRACK',
      `${this.path} has no such track. Use one from setUp(), or from the latest set-up-tracks event.`,
    );
  }

  /** Makes a stream one of the outputs. */
  protected expose<Out>(output: Output<Out>, id: string | undefined): Output<Out> {
    this.#outputs.add(output);
    this.#hasHadOutput = true;
    this.#reminder.arm();
    output.once('close', () => {
      // Waits a tick, so that an output can be replaced as it closes.
      if (this.#outputs.delete(output)) process.nextTick(() => void this.stopIfUnread());
    });
    return this.exposeOutput(output, id);
  }

  /** @internal */
  protected async stopIfUnread(): Promise<void> {
    if (this.#outputs.size === 0) await this.stop().catch(reportedElsewhere);
  }

  #onDirectRead(): void {
    if (this.#isReadDirectly) return;
    this.#isReadDirectly = true;
    // Waits a tick more, so that whoever else awaits the tracks can link them first.
    const refuse = (): void => process.nextTick(() => this.runGuarded(() => this.#refuseRead()));
    this.setUp().then(refuse, reportedElsewhere);
  }

  #refuseRead(): void {
    const message =
      `${this.path} is a source of tracks, and gives nothing when it is piped or read itself. ` +
      'Get its tracks with `const [track] = await source.setUp()`, pipe source.frames(track), ' +
      'and call source.start().';
    if (this.#hasHadOutput) {
      warnOfMistake(this, 'WRONG_LINK', message);
      return;
    }
    // After a bare `pipe` the error would go unheard: only the constructor and `stop` listen.
    if (this.listenerCount('error') <= (this.stopping ? 2 : 1)) warnProcess('WRONG_LINK', message);
    throw new MillraceError('WRONG_LINK', message);
  }
}

/** Any source that is a bin, and so can be the child of another. */
export type Source = MediaSource & Pick<SourceBin, 'tracks' | 'stats' | 'path'> & Duplex;

/** True for whatever has the members of a `Source`, whichever class or copy of Millrace made it. */
export function isSource(value: unknown): value is Source {
  const source = value as Partial<Source> | null | undefined;
  const methods = ['setUp', 'start', 'stop', 'frames', 'on', 'destroy'] as const;
  return (
    Array.isArray(source?.tracks) && methods.every((name) => typeof source[name] === 'function')
  );
}
