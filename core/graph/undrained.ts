import type { Duplex, Readable, Writable } from 'node:stream';
import type { Element } from '../element.js';
import type { Warning } from '../errors.js';
import type { Graph } from './graph.js';
import { padsOf } from '../pads/pads.js';
import { pathOf } from '../placement.js';
import { queuedIn } from './stall-watch.js';

type Stream = Readable | Writable;

/** A stream, its pads and, for a bin, all that is in it. An exposed pad comes twice. */
function streamsIn(stream: Stream): Stream[] {
  const { graph } = stream as { graph?: Graph };
  const links = [...(graph?.links ?? [])];
  return [
    stream,
    ...padsOf(stream).map((pad) => pad.stream),
    ...links.flatMap(({ from, to }) => [from, to]),
    ...[...(graph?.children ?? [])].flatMap(({ child }) => streamsIn(child)),
  ];
}

function describeLoss(child: Stream): { chunks: number; text: string } {
  let chunks = 0;
  let bytes = 0;
  for (const stream of new Set(streamsIn(child))) {
    const { readableObjectMode, writableObjectMode } = stream as Partial<Readable & Writable>;
    // Node measures the queues of any other stream in bytes.
    if (readableObjectMode === true || writableObjectMode === true) chunks += queuedIn(stream);
    else bytes += queuedIn(stream);
  }
  const lost = Object.entries({ chunk: chunks, byte: bytes })
    .filter(([, count]) => count > 0)
    .map(([unit, count]) => `${count} ${unit}${count === 1 ? '' : 's'}`);
  const text =
    lost.length > 0
      ? `Lost: ${lost.join(' and ')} that waited in it.`
      : 'Nothing waited in it, but it had not finished its work.';
  return { chunks, text };
}

/** Counts what a child still holds at its deadline as dropped, and warns of it. */
export function reportUndrained(bin: Element & Duplex, child: Stream, deadlineMs: number): void {
  const { chunks, text } = describeLoss(child);
  const path = pathOf(child);
  const message =
    `${path} did not drain within deadlineMs (${deadlineMs}), and is destroyed. ${text} ` +
    'Find what holds it up, or raise deadlineMs.';
  const warning: Warning = { code: 'REMOVE_DEADLINE', message, path, count: 1 };
  bin.count('dropped', chunks);
  // Not by `warn`, whose limit on the rate would leave a second child's loss unnamed.
  bin.tally(warning.code);
  bin.emit('warning', warning);
}
