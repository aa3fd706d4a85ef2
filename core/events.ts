import { EventEmitter } from 'node:events';

/** Listeners typed by a map from event names to their arguments. */
export interface Emitter<Events> {
  on<Name extends keyof Events>(event: Name, listener: Listener<Events[Name]>): this;
  once<Name extends keyof Events>(event: Name, listener: Listener<Events[Name]>): this;
  off<Name extends keyof Events>(event: Name, listener: Listener<Events[Name]>): this;
}

/** A function that takes the arguments of one event. */
export type Listener<Arguments> = (...values: Arguments & unknown[]) => void;

/** An `EventEmitter` with typed listeners, for what is not a stream. */
export const TypedEmitter = EventEmitter as new <Events>() => Emitter<Events> & EventEmitter;

/** Resolves once a stream has closed, whether or not it failed. */
export async function whenClosed(stream: EventEmitter & { closed: boolean }): Promise<void> {
  if (!stream.closed) await new Promise((resolve) => stream.once('close', resolve));
}
