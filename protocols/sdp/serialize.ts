import { MillraceError } from '../../core/errors.js';
import type { RtpFormat } from '../../core/format.js';
import { quote } from '../../core/redact.js';

const TOKEN = /^[\w.+-]+$/;
const WORD = /^[!-~]+$/;
/** Printable ASCII but the semicolon. */
const PARAMETER_VALUE = /^[ -:<-~]*$/;

/** What `serializeSdp` writes. A `SessionDescription` is one. */
export interface SdpContent {
  /** Control characters in it become spaces. */
  readonly name?: string | undefined;
  /** Default: `*`, the URL that was described. */
  readonly controlUrl?: string | undefined;
  /** The value of `a=range`, such as `npt=now-`. */
  readonly range?: string | undefined;
  readonly tracks: readonly SdpTrack[];
}

interface SdpTrack extends RtpFormat {
  readonly controlUrl: string;
  readonly backchannel?: boolean | undefined;
  readonly alternatives?: readonly RtpFormat[] | undefined;
}

/** Writes a session description (RFC 8866). Throws `SDP_INVALID` for a value that it cannot hold. */
export function serializeSdp({ name = '', controlUrl, range, tracks }: SdpContent): string {
  if (tracks.length === 0) {
    throw new MillraceError('SDP_INVALID', 'A session description needs at least one track.');
  }
  const marksDirections = tracks.some((track) => track.backchannel);
  const lines = [
    'v=0',
    'o=- 0 0 IN IP4 127.0.0.1',
    `s=${name.replace(/[\p{Cc}\u2028\u2029]/gu, ' ').trim() || '-'}`,
    'c=IN IP4 0.0.0.0',
    't=0 0',
    `a=control:${checkText('control URL', controlUrl || '*', WORD)}`,
    ...(range === undefined ? [] : [`a=range:${checkText('range', range, WORD)}`]),
    ...tracks.flatMap((track) => sectionLines(track, marksDirections)),
  ];
  return `${lines.join('\r\n')}\r\n`;
}

function sectionLines(track: SdpTrack, marksDirections: boolean): string[] {
  const formats = [track, ...(track.alternatives ?? [])];
  const types = formats.map(({ rtpmap }) =>
    checkNumber('payload type', rtpmap.payloadType, 0, 127),
  );
  return [
    `m=${checkText('media type', track.type, TOKEN)} 0 RTP/AVP ${types.join(' ')}`,
    ...formats.flatMap(formatLines),
    `a=control:${checkText('control URL', track.controlUrl, WORD)}`,
    ...(marksDirections ? [track.backchannel ? 'a=sendonly' : 'a=recvonly'] : []),
  ];
}

function formatLines({ rtpmap, fmtp }: RtpFormat): string[] {
  const { payloadType, encodingName, clockRate, channels } = rtpmap;
  const encoding = [
    checkText('encoding name', encodingName, TOKEN),
    checkNumber('clock rate', clockRate, 1, 0xffffffff),
    ...(channels === undefined ? [] : [checkNumber('channel count', channels, 1, 0xff)]),
  ];
  const parameters = Object.entries(fmtp).map(([key, value]) => {
    checkText('fmtp key', key, /^[!-:<>-~]+$/);
    return value === '' ? key : `${key}=${checkText('fmtp value', value, PARAMETER_VALUE)}`;
  });
  return [
    `a=rtpmap:${payloadType} ${encoding.join('/')}`,
    ...(parameters.length > 0 ? [`a=fmtp:${payloadType} ${parameters.join(';')}`] : []),
  ];
}

function checkText(name: string, text: string, allowed: RegExp): string {
  if (allowed.test(text)) return text;
  throw new MillraceError(
    'SDP_INVALID',
    `The ${name} ${quote(text)} cannot be written in SDP. ` +
      'Give one in printable ASCII, with its separators removed or escaped.',
  );
}

function checkNumber(name: string, value: number, min: number, max: number): number {
  if (Number.isInteger(value) && value >= min && value <= max) return value;
  throw new MillraceError(
    'SDP_INVALID',
    `The ${name} in SDP must be a whole number from ${min} to ${max}, not ${quote(String(value))}.`,
  );
}
