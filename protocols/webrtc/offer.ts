// Reads a WebRTC offer (RFC 8829). All that it keeps of the peer's text has been checked.
import { MillraceError } from '../../core/errors.js';
import type { RtpFormat } from '../../core/format.js';
import { parseSdp } from '../sdp/parse.js';

export const MAX_OFFER_BYTES = 64 * 1024;
const MAX_SECTIONS = 16;
const MEDIA_LINE = /^m=([a-z]{1,16}) (\d{1,5})(?:\/\d+)? ([\w/]{1,32}) ([\w-]{1,32})/;
const MID = /^[\w.+-]{1,32}$/;
const DIRECTIONS = ['sendrecv', 'sendonly', 'recvonly', 'inactive'] as const;
const DIGEST_BYTES = new Map([
  ['sha-256', 32],
  ['sha-384', 48],
  ['sha-512', 64],
]);

export type Direction = (typeof DIRECTIONS)[number];

/** What one side needs to know of the other to connect to it and trust it. */
export interface Credentials {
  readonly iceUfrag: string;
  readonly icePwd: string;
  /** Such as `sha-256 AB:CD:…`. */
  readonly fingerprint: string;
  /** Who begins the DTLS handshake: `active` does. */
  readonly setup: 'active' | 'passive' | 'actpass';
}

/** One `m=` section of an offer. */
export interface OfferedSection {
  readonly media: string;
  readonly protocol: string;
  readonly firstFormat: string;
  readonly mid: string;
  readonly direction: Direction;
  /** True if it is video or audio that can use the one transport. */
  readonly isUsable: boolean;
  /** Empty unless it is usable. */
  readonly formats: readonly RtpFormat[];
  readonly ssrcs: readonly number[];
}

/** Its candidates are left out on purpose: only addresses that have proved themselves are sent to. */
export interface Offer extends Credentials {
  readonly isBundled: boolean;
  /** A data channel's section, if the bundle begins with one. */
  readonly leadingChannel: OfferedSection | undefined;
  readonly sections: readonly OfferedSection[];
}

function invalid(reason: string): MillraceError {
  return new MillraceError(
    'SDP_INVALID',
    `Not a usable WebRTC offer: ${reason}. Send the "sdp" of the peer's local description.`,
  );
}

/** The values of all `a=NAME:VALUE` lines of a name. */
export function attributes(lines: readonly string[], name: string): string[] {
  const start = `a=${name}:`;
  return lines.flatMap((line) => (line.startsWith(start) ? line.slice(start.length).trim() : []));
}

export function linesOf(sdp: string): string[] {
  return sdp.split(/[\r\n]+/).map((line) => line.trim());
}

function isFingerprint(text: string): boolean {
  const [, algorithm = '', digest = ''] = /^(\S+) ((?:[\da-f]{2}:)+[\da-f]{2})$/i.exec(text) ?? [];
  return DIGEST_BYTES.get(algorithm.toLowerCase()) === (digest.length + 1) / 3;
}

/** Takes the first of each kind of line. */
export function credentialsIn(lines: readonly string[]): Credentials {
  const [iceUfrag = ''] = attributes(lines, 'ice-ufrag');
  const [icePwd = ''] = attributes(lines, 'ice-pwd');
  const [algorithm, digest] =
    attributes(lines, 'fingerprint').find(isFingerprint)?.split(' ') ?? [];
  const [setup = 'active'] = attributes(lines, 'setup');
  // RFC 8839 has only letters, digits, + and /, but some libraries write base64url.
  if (!/^[\w+/=-]{4,256}$/.test(iceUfrag)) throw invalid('it has no valid ice-ufrag');
  if (!/^[\w+/=-]{22,256}$/.test(icePwd)) throw invalid('it has no valid ice-pwd');
  if (!algorithm || !digest) throw invalid('it has no SHA-256 or stronger fingerprint');
  if (setup !== 'active' && setup !== 'passive' && setup !== 'actpass')
    throw invalid('its setup is none of active, passive and actpass');
  const fingerprint = `${algorithm.toLowerCase()} ${digest.toUpperCase()}`;
  return { iceUfrag, icePwd, fingerprint, setup };
}

function splitSections(sdp: string): [session: string[], ...sections: string[][]] {
  const blocks: [string[], ...string[][]] = [[]];
  for (const line of linesOf(sdp)) {
    if (line.startsWith('m=')) blocks.push([]);
    blocks.at(-1)?.push(line);
  }
  return blocks;
}

function directionIn(lines: readonly string[]): Direction | undefined {
  return DIRECTIONS.find((direction) => lines.includes(`a=${direction}`));
}

function readSection(lines: readonly string[], session: readonly string[]): OfferedSection {
  const [, media, port, protocol = '', firstFormat = ''] = MEDIA_LINE.exec(lines[0] ?? '') ?? [];
  const [mid = ''] = attributes(lines, 'mid');
  if (!media) throw invalid('an m= line cannot be read');
  if (!MID.test(mid)) throw invalid('a section has no valid mid');
  const isUsable =
    (media === 'video' || media === 'audio') &&
    protocol.includes('RTP/SAVP') &&
    (Number(port) !== 0 || lines.includes('a=bundle-only'));
  const [track] = isUsable ? parseSdp(lines.join('\r\n')).tracks : [];
  return {
    media,
    protocol,
    firstFormat,
    mid,
    direction: directionIn(lines) ?? directionIn(session) ?? 'sendrecv',
    isUsable,
    formats: track ? [track, ...track.alternatives] : [],
    ssrcs: attributes(lines, 'ssrc').map((value) => Number.parseInt(value, 10)),
  };
}

/** Throws `SDP_INVALID`. */
export function parseOffer(sdp: string): Offer {
  if (typeof sdp !== 'string') throw invalid('it is no text');
  if (sdp.length > MAX_OFFER_BYTES) throw invalid(`it is longer than ${MAX_OFFER_BYTES} bytes`);
  const [session, ...blocks] = splitSections(sdp);
  if (blocks.length > MAX_SECTIONS) throw invalid(`it has more than ${MAX_SECTIONS} sections`);
  const offered = blocks.map((lines) => readSection(lines, session));
  if (new Set(offered.map(({ mid }) => mid)).size < offered.length)
    throw invalid('two sections have the same mid');
  const bundle = attributes(session, 'group').find((group) => group.startsWith('BUNDLE '));
  const candidates = offered.filter(({ isUsable }) => isUsable);
  // Without BUNDLE each section wants a connection of its own, and there is only one.
  const alone = candidates.find(({ media }) => media === 'video') ?? candidates[0];
  const mids = bundle?.split(' ').slice(1) ?? [alone?.mid];
  const sections = offered.map((it) =>
    mids.includes(it.mid) ? it : { ...it, isUsable: false, formats: [] },
  );
  const first = sections.findIndex(({ isUsable }) => isUsable);
  if (first < 0) throw invalid('it has no section of video or audio');
  const leadingChannel = sections.find(
    ({ mid, media }) => mid === mids[0] && media === 'application',
  );
  const leading = leadingChannel ? sections.indexOf(leadingChannel) : first;
  const credentials = credentialsIn([...(blocks[leading] ?? []), ...session, ...blocks.flat()]);
  return { ...credentials, isBundled: bundle !== undefined, leadingChannel, sections };
}
