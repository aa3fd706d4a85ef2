import type { OutgoingHttpHeaders } from 'node:http';
import { Socket } from 'node:net';
import { PieceReader, type Piece } from '../../storage/recordings/piece-reader.js';
import { asHttp1, beginRange, rangeOf, sendPiece } from './http-reply.js';
import type { HttpRequest, HttpResponse } from './http-reply.js';

const BLOCK_BYTES = 256 * 1024;

/** Middleware that wraps `write`, and a framework's stand-in for a connection, may keep what they are given. */
function forgetsBytes(response: HttpResponse): boolean {
  return !Object.hasOwn(response, 'write') && response.socket instanceof Socket;
}

/** Answers with bytes of recordings, or the range of them that was asked for, at the client's pace. */
export async function sendPieces(
  request: HttpRequest,
  response: HttpResponse,
  pieces: readonly Piece[],
  headers: OutgoingHttpHeaders,
): Promise<void> {
  const size = pieces.reduce((sum, { length }) => sum + length, 0);
  const { start, end } = rangeOf(request, size, headers.ETag);
  const reader = new PieceReader(pieces, start, end);
  try {
    await reader.open();
    if (!beginRange(request, response, size, headers)) return;
    const allocate = (): Buffer => Buffer.allocUnsafe(Math.min(BLOCK_BYTES, end - start));
    // A new Buffer for each block would cost a full collection for every few dozen megabytes.
    const only = forgetsBytes(response) ? allocate() : undefined;
    for await (const block of reader.blocks(() => only ?? allocate()))
      if (!(await sendPiece(response, block))) return;
    asHttp1(response).end();
  } finally {
    await reader.close();
  }
}
