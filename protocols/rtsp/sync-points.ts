import {
  frameEnd,
  hasRtpVersion,
  MIN_RTCP_BYTES,
  type KnownStreams,
  type Verdict,
} from './known-streams.js';
import { FRAME_HEADER_BYTES, FRAME_MARK } from './message.js';
import { isTextByte } from './start-line.js';

// A frame of a stream not met before must be ordinary, so that few random bytes pass for one.
const MAX_NEW_CHANNEL = 15;
const MAX_NEW_FRAME_BYTES = 4096;
/** This much text after a status line is a reply. */
const CONVINCING_TEXT_BYTES = 512;

const REPLY_OPENINGS = ['RTSP/1.0 ', 'RTSP/2.0 '];
const OPENINGS = [
  ...REPLY_OPENINGS,
  ...[
    'OPTIONS',
    'ANNOUNCE',
    'GET_PARAMETER',
    'SET_PARAMETER',
    'REDIRECT',
    'TEARDOWN',
    'PLAY_NOTIFY',
  ].flatMap((method) => [`${method} rtsp`, `${method} *`]),
];
const OPENING_BYTES = new Set(OPENINGS.map((opening) => opening.charCodeAt(0)));

function opensWith(bytes: Buffer, at: number, openings: readonly string[]): Verdict {
  let verdict: Verdict = 'no';
  for (const opening of openings) {
    let matched = 0;
    while (matched < opening.length && bytes[at + matched] === opening.charCodeAt(matched)) {
      matched++;
    }
    if (matched === opening.length) return 'yes';
    if (at + matched === bytes.length) verdict = 'maybe';
  }
  return verdict;
}

function isOrdinaryFrame(bytes: Buffer, at: number): Verdict {
  if (at + FRAME_HEADER_BYTES >= bytes.length) return 'maybe';
  const isOrdinary =
    bytes[at] === FRAME_MARK && (bytes[at + 1] ?? 0) <= MAX_NEW_CHANNEL && hasRtpVersion(bytes, at);
  return isOrdinary ? 'yes' : 'no';
}

/** A frame of a new stream convinces by ending just where something else starts. */
function startsNewStream(bytes: Buffer, at: number): Verdict {
  const ordinary = isOrdinaryFrame(bytes, at);
  if (ordinary !== 'yes') return ordinary;
  const end = frameEnd(bytes, at);
  const length = end - at - FRAME_HEADER_BYTES;
  if (length < MIN_RTCP_BYTES || length > MAX_NEW_FRAME_BYTES) return 'no';
  if (end >= bytes.length) return end === bytes.length ? 'yes' : 'maybe';
  return bytes[end] === FRAME_MARK ? isOrdinaryFrame(bytes, end) : opensWith(bytes, end, OPENINGS);
}

/** Whether a frame or a message starts here, for a reader that has lost its place. */
export function isSyncPoint(bytes: Buffer, at: number, streams: KnownStreams): Verdict {
  const first = bytes[at] ?? 0;
  if (first !== FRAME_MARK) return OPENING_BYTES.has(first) ? opensWith(bytes, at, OPENINGS) : 'no';
  const known = streams.startsAt(bytes, at);
  return known === 'no' ? startsNewStream(bytes, at) : known;
}

/** Whether a reply starts here, and not a payload that quotes one and goes on in binary. */
export function isEmbeddedReply(bytes: Buffer, at: number): Verdict {
  const opening = opensWith(bytes, at, REPLY_OPENINGS);
  if (opening !== 'yes') return opening;
  const limit = Math.min(bytes.length, at + CONVINCING_TEXT_BYTES);
  let end = at;
  while (end < limit && isTextByte(bytes[end] ?? 0)) end++;
  const text = bytes.toString('latin1', at, end);
  const hasHeaders = /^.{9} *\d{3}.*\r?\n *[\w-]+ *:/.test(text);
  if (text.length === CONVINCING_TEXT_BYTES) return hasHeaders ? 'yes' : 'no';
  const isWhole = /\n\r?\n/.test(text);
  if (end === bytes.length) return isWhole && hasHeaders ? 'yes' : 'maybe';
  return isWhole && text.endsWith('$') ? 'yes' : 'no';
}
