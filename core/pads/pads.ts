import type { EventEmitter } from 'node:events';
import type { Readable, Writable } from 'node:stream';
import type { Element } from '../element.js';
import { MillraceError, type Warning } from '../errors.js';
import { parentOf, place } from '../placement.js';
import { quote } from '../redact.js';

/** A side of an element, as events name it. */
export interface Pad {
  readonly id: string;
  readonly direction: 'input' | 'output';
  readonly stream: Readable | Writable;
}

const padsByOwner = new WeakMap<object, { made: number; open: Map<string, Pad> }>();

/** The open pads that an element has made on request. */
export function padsOf(owner: object): Pad[] {
  return [...(padsByOwner.get(owner)?.open.values() ?? [])];
}

/** Makes a stream a pad of an element: it gets a path, and the element emits its events. */
export function placePad(
  owner: Element,
  stream: Readable | Writable,
  direction: Pad['direction'],
  wantedId?: string,
): Pad {
  const pads = padsByOwner.get(owner) ?? { made: 0, open: new Map<string, Pad>() };
  padsByOwner.set(owner, pads);
  const id = wantedId ?? `${direction}-${pads.made++}`;
  if (pads.open.get(id)?.stream.destroyed === false) {
    throw new MillraceError('NAME_TAKEN', `${owner.path} already has a pad named ${quote(id)}.`);
  }
  const pad = { id, direction, stream };
  const events = owner as unknown as EventEmitter;
  pads.open.set(id, pad);
  place(stream, owner, id);
  stream.on('warning', (warning: Warning) => {
    // A bin may have taken the pad over as its own.
    if (parentOf(stream) === owner) events.emit('warning', warning);
  });
  stream.on('stream-start', (own: Pad) => {
    if (own.stream === stream && own.direction === direction) events.emit('stream-start', pad);
  });
  stream.once(direction === 'input' ? 'finish' : 'end', () => events.emit('stream-end', pad));
  stream.once('close', () => {
    if (pads.open.get(id) === pad) pads.open.delete(id);
    events.emit('pad-removed', pad);
  });
  events.emit('pad-added', pad);
  return pad;
}
