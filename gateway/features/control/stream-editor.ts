import { dirname } from 'node:path';
import { SerialQueue } from '../../../core/serial-queue.js';
import { checkWritable } from '../../../storage/files/draft-file.js';
import type { GatewayContext } from '../../feature.js';
import { checkStream, type GatewaySettings } from '../../options.js';
import { noSuchStream } from '../../stream-reply.js';
import { withoutSecrets, withSecrets } from './secrets.js';
import { readState, writeState, type StreamChanges } from './state-file.js';
import {
  configOf,
  mistake,
  optionsOf,
  parseStreamConfig,
  type StreamConfig,
} from './stream-config.js';

const MAX_CHANGED_STREAMS = 10_000;

/** Changes a gateway's streams one at a time, and each only once the state file has it. */
export class StreamEditor {
  /** They override the streams that the gateway was given. */
  readonly changes: StreamChanges;
  readonly #settings: GatewaySettings;
  readonly #context: GatewayContext;
  readonly #edits = new SerialQueue();
  /** Only a stream that would come back at the next start needs a record of its removal. */
  readonly #overridden = new Set<string>();

  constructor(settings: GatewaySettings, context: GatewayContext, changes: StreamChanges) {
    this.changes = changes;
    this.#settings = settings;
    this.#context = context;
  }

  /** Makes the changes of earlier runs again, before any camera is dialled. */
  async restore(): Promise<void> {
    const { stateFile } = this.#settings;
    if (stateFile === undefined) return;
    const stored = await readState(stateFile);
    await checkWritable(dirname(stateFile), stateFile);
    await Promise.all([...stored].map(([name, config]) => this.#apply(name, config)));
    for (const name of this.#overridden) {
      const verb = stored.get(name) ? 'changed' : 'removed';
      const message = `${name}: The state file has this stream as ${verb}, which overrides its configuration.`;
      this.#context.notify({ code: 'STREAM_OVERRIDDEN', message });
    }
  }

  /** With its secrets hidden. */
  show(name: string): StreamConfig {
    const config = this.#configOf(name);
    if (!config) throw noSuchStream();
    return withoutSecrets(config);
  }

  /** Resolves to true if the stream is new. */
  set(name: string, edit: unknown): Promise<boolean> {
    return this.#edits.run(async () => {
      const old = this.#configOf(name);
      const config = withSecrets(parseStreamConfig(edit), old);
      checkStream(name, optionsOf(config, this.#settings.connectionDefaults));
      if (!old && this.changes.size >= MAX_CHANGED_STREAMS)
        throw mistake(`The control API adds ${MAX_CHANGED_STREAMS} streams at most.`);
      await this.#store(new Map(this.changes).set(name, config));
      await this.#apply(name, config);
      this.#announce(name, old ? 'changed' : 'added');
      return !old;
    });
  }

  remove(name: string): Promise<void> {
    return this.#edits.run(async () => {
      if (!this.#context.streams.has(name)) throw noSuchStream();
      const isOurs = this.changes.has(name) && !this.#overridden.has(name);
      const changes = new Map(this.changes).set(name, null);
      if (isOurs) changes.delete(name);
      await this.#store(changes);
      await this.#apply(name, null);
      if (isOurs) this.changes.delete(name);
      this.#announce(name, 'removed');
    });
  }

  #configOf(name: string): StreamConfig | undefined {
    const stream = this.#context.streams.get(name);
    return stream && (this.changes.get(name) ?? configOf(stream.options));
  }

  async #store(changes: StreamChanges): Promise<void> {
    const { stateFile } = this.#settings;
    if (stateFile !== undefined) await writeState(stateFile, changes);
  }

  async #apply(name: string, config: StreamConfig | null): Promise<void> {
    const { gateway, streams } = this.#context;
    if (streams.has(name) && !this.changes.has(name)) this.#overridden.add(name);
    this.changes.set(name, config);
    if (config) await gateway.set(name, optionsOf(config, this.#settings.connectionDefaults));
    else if (streams.has(name)) await gateway.remove(name);
  }

  #announce(name: string, verb: string): void {
    const message = `${name}: The stream was ${verb} through the control API.`;
    this.#context.notify({ code: 'SETTING_CHANGED', message });
  }
}
