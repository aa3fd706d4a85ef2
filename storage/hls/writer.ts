import { settledWithin, type Clock } from '../../core/clock.js';
import {
  bestEffort,
  systemCode,
  toMillraceError,
  type MillraceError,
  type Warn,
} from '../../core/errors.js';
import { SerialQueue } from '../../core/serial-queue.js';
import { INDEX, MEDIA_PLAYLIST } from '../../protocols/hls/names.js';
import { FileStorage } from './file-storage.js';
import { LateWrites, type Change } from './late-writes.js';
import { StorageCalls, type CallLimits } from './storage-calls.js';
import type { GrowingFile, HlsStorage } from './storage.js';

/** Deletes that take longer than this go on beside the writes, so that they hold no segment up. */
const DELETE_WAIT_MS = 1000;
/** A folder that is deleted more often than this during one write is not made again. */
const MAX_REMAKES = 3;

export interface WriterOwner {
  readonly clock: Clock;
  readonly warn: Warn;
}

export interface WriterListener {
  /** A call has failed, and will be tried again. */
  readonly retrying: (action: string, reason: string) => void;
  /** The folder was deleted, and has been made again. It needs a new playlist. */
  readonly remade: (folder: string, isLost: (name: string) => boolean) => void;
  /** A write has been given up, and nothing more will be written. */
  readonly failed: (error: MillraceError) => void;
}

/** One version of the playlists. */
export interface Listing {
  readonly playlist: string;
  readonly index: string | undefined;
  /** The files that it no longer needs. */
  readonly expired: readonly string[];
  readonly stored: () => void;
}

/** Stores files one at a time, so that a playlist never names a file that is missing. */
export class HlsWriter {
  readonly #storage: HlsStorage;
  /** The same, if it is a folder. */
  readonly #folder: FileStorage | undefined;
  readonly #owner: WriterOwner;
  readonly #listener: WriterListener;
  readonly #calls: StorageCalls;
  readonly #steps = new SerialQueue();
  readonly #lateWrites = new LateWrites((name, newest) => this.#redo(name, newest));
  /** The media files that are complete and not yet stored. */
  readonly #pending = new Map<string, Promise<void>>();
  readonly #deletions = new Set<Promise<void>>();
  /** The init segments that are in use, in case the folder is deleted. */
  readonly #inits = new Map<string, Buffer>();
  #segment: GrowingFile | undefined;
  #writtenIndex: string | undefined;
  #remakes = 0;
  #failure: MillraceError | undefined;

  constructor(
    storage: HlsStorage,
    limits: CallLimits,
    owner: WriterOwner,
    listener: WriterListener,
  ) {
    this.#storage = storage;
    this.#folder = storage instanceof FileStorage ? storage : undefined;
    this.#owner = owner;
    this.#listener = listener;
    this.#calls = new StorageCalls(owner, limits, {
      folder: this.#folder && FileStorage.pathOf(this.#folder),
      forgetsSignals: Object.getPrototypeOf(storage) === FileStorage.prototype,
    });
  }

  get pendingFiles(): number {
    return this.#pending.size;
  }

  /** The storage as `resume` needs it, with time-outs and retries. */
  get reader(): Pick<HlsStorage, 'open' | 'read'> {
    return {
      open: () => this.#call('list the files', (signal) => this.#storage.open(signal)),
      read: (name) => this.#call(`read ${name}`, (signal) => this.#storage.read(name, signal)),
    };
  }

  /** Resolves once all writes that were asked for are done, or have failed. */
  async written(): Promise<void> {
    // A step may add another.
    for (let last; last !== this.#steps.idle;) await (last = this.#steps.idle);
  }

  /** The same, for the deletes too. */
  async settled(): Promise<void> {
    await this.written();
    await Promise.all(this.#deletions);
  }

  /** Makes `settled` resolve within a few seconds, whatever the storage does. */
  windDown(): void {
    this.#calls.windDown();
  }

  /** Reads a file, after waiting for it if it is on its way into the storage. */
  async read(name: string): Promise<Buffer | undefined> {
    await this.#pending.get(name);
    return this.#storage.read(name);
  }

  writeInit(name: string, bytes: Buffer): void {
    this.#inits.set(name, bytes);
    this.#store(name, () => this.#writeBytes(name, bytes));
  }

  appendToSegment(name: string, fragment: Buffer): void {
    (this.#segment ??= this.#beginFile(name)).append(fragment);
  }

  completeSegment(name: string): void {
    const file = this.#segment;
    this.#segment = undefined;
    if (!file) return;
    this.#store(name, () => this.#write(name, (signal) => file.complete(signal)));
    void this.#steps.run(async () => {
      if (!this.#failure) return;
      // The draft may be on the very disk that does not answer.
      const discarded = file.discard();
      await this.#calls.run(`discard ${name}`, () => discarded).catch(bestEffort);
    });
  }

  /** Writes the playlists, deletes what they no longer need, and calls back. */
  list({ playlist, index, expired, stored }: Listing): void {
    const remakes = this.#remakes;
    void this.#enqueue(async () => {
      // No write fails in a folder that was emptied with `rm *`, which spares the drafts.
      if (this.#plainFolder) await this.#remakeFolder();
      // A playlist from before the folder was made again names files that are gone.
      if (remakes === this.#remakes) {
        await this.#writeBytes(MEDIA_PLAYLIST, Buffer.from(playlist));
        if (index && index !== this.#writtenIndex)
          await this.#writeBytes(INDEX, Buffer.from(index));
        this.#writtenIndex = index;
      }
      if (expired.length > 0)
        await settledWithin(this.#owner.clock, DELETE_WAIT_MS, this.#beginDeleting(expired));
      stored();
    });
  }

  /** A subclass with a `write` of its own expects to see every file there, and may move it away. */
  get #plainFolder(): FileStorage | undefined {
    return this.#folder?.write === FileStorage.prototype.write ? this.#folder : undefined;
  }

  #store(name: string, step: () => Promise<void>): void {
    const stored = this.#enqueue(step).then(() => void this.#pending.delete(name));
    this.#pending.set(name, stored);
  }

  #enqueue(step: () => Promise<unknown>): Promise<void> {
    return this.#steps.run(async () => {
      try {
        if (!this.#failure) await this.#inFolder(step);
      } catch (thrown) {
        this.#listener.failed((this.#failure = toMillraceError(thrown, 'OUTPUT_NOT_WRITABLE')));
      }
    });
  }

  /** Runs a step, and runs it again if it failed because the folder had been deleted. */
  async #inFolder(step: () => Promise<unknown>, remakesLeft = MAX_REMAKES): Promise<void> {
    try {
      await step();
    } catch (thrown) {
      const isMissing = systemCode((thrown as Error | undefined)?.cause) === 'ENOENT';
      if (!isMissing || remakesLeft === 0 || !(await this.#remakeFolder(true))) throw thrown;
      await this.#inFolder(step, remakesLeft - 1);
    }
  }

  /** Resolves to false if there was no need. */
  async #remakeFolder(hasWriteFailed = false): Promise<boolean> {
    const folder = this.#folder;
    const left =
      folder && (await this.#call('list the files', () => folder.remakeIfEmptied(hasWriteFailed)));
    if (!left) return false;
    this.#remakes++;
    this.#writtenIndex = undefined;
    const kept = new Set([...left, ...this.#pending.keys(), ...this.#inits.keys()]);
    this.#listener.remade(FileStorage.pathOf(folder), (name) => !kept.has(name));
    for (const [name, bytes] of this.#inits) await this.#writeBytes(name, bytes);
    return true;
  }

  #writeBytes(name: string, bytes: Buffer): Promise<void> {
    return this.#write(name, (signal) => this.#storage.write(name, [bytes], signal));
  }

  #write(name: string, change: Change): Promise<void> {
    this.#lateWrites.note(name, change);
    return this.#writeFollowed(name, change);
  }

  #writeFollowed(name: string, change: Change): Promise<void> {
    return this.#call(`write ${name}`, change, (attempt) => this.#lateWrites.follow(name, attempt));
  }

  #call<T>(
    action: string,
    call: (signal: AbortSignal) => Promise<T>,
    abandoned?: (attempt: Promise<unknown>) => void,
  ): Promise<T> {
    const retrying = (reason: string): void => this.#listener.retrying(action, reason);
    return this.#calls.run(action, call, { retrying, abandoned });
  }

  /** After the sink's end nobody waits, but the last playlist must not stay undone. */
  #redo(name: string, newest: Change): void {
    if (this.#calls.isWindingDown) this.#steps.run(() => newest()).catch(bestEffort);
    else void this.#enqueue(() => this.#writeFollowed(name, newest));
  }

  #beginDeleting(names: readonly string[]): Promise<void> {
    const deletion = this.#delete(names).finally(() => this.#deletions.delete(deletion));
    this.#deletions.add(deletion);
    return deletion;
  }

  async #delete(names: readonly string[]): Promise<void> {
    for (const [index, name] of names.entries()) {
      const change: Change = (signal) => this.#storage.delete(name, signal);
      const attempts = { areUsedUp: false };
      const retrying = (): void => void (attempts.areUsedUp = true);
      this.#inits.delete(name);
      this.#lateWrites.note(name, change);
      try {
        await this.#calls.run(`delete ${name}`, change, { retrying });
      } catch (thrown) {
        // Each of the others would take as long to fail.
        const count = attempts.areUsedUp ? names.length - index : 1;
        const what = count > 1 ? `${count} old segments stay` : 'An old segment stays';
        this.#owner.warn('DELETE_FAILED', `${what}. ${toMillraceError(thrown).message}`);
        if (attempts.areUsedUp) return;
      }
    }
  }

  #beginFile(name: string): GrowingFile {
    const storage = this.#storage;
    if (this.#plainFolder) return this.#plainFolder.begin(name);
    const pieces: Buffer[] = [];
    return {
      append: (piece) => void pieces.push(piece),
      // Each attempt gets a list of its own, which the storage may use up.
      complete: (signal) => storage.write(name, [...pieces], signal),
      discard: () => Promise.resolve(),
    };
  }
}
