import type { OutgoingHttpHeaders } from 'node:http';
import { Socket } from 'node:net';
import { PieceReader, type Piece } from '../../storage/recordings/piece-reader.js';
import { asHttp1, beginRange, rangeOf, sendPiece } from './http-reply.js';
import type { HttpRequest, HttpResponse } from './http-reply.js';

const BLOCK_BYTES = 256 * 1024;

/** True for Node's own `write` to a real socket. Middleware, or a test's stand-in, may keep what it is given. */
async function isSafeToReuseBuffer(response: HttpResponse): Promise<boolean> {
  const { ServerResponse } = await import('node:http');
  return response.write === ServerResponse.prototype.write && response.socket instanceof Socket;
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
    const isReused = await isSafeToReuseBuffer(response);
    await reader.open();
    if (!beginRange(request, response, size, headers)) return;
    const allocate = (): Buffer => Buffer.allocUnsafe(Math.min(BLOCK_BYTES, end - start));
    // A new Buffer for each block would cost a full collection for every few dozen megabytes.
    const sharedBlock = isReused ? allocate() : undefined;
    for await (const block of reader.blocks(() => sharedBlock ?? allocate()))
      if (!(await sendPiece(response, block))) return;
    asHttp1(response).end();
  } finally {
    await reader.close();
  }
}
