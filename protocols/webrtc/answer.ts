import type { RtpFormat } from '../../core/format.js';
import type { Agreement } from './negotiate.js';
import type { Credentials, Offer, OfferedSection } from './offer.js';

/** The parameters that tell one payload type of a codec from another. A peer expects them back. */
const ECHOED =
  /^(?:profile-level-id|packetization-mode|level-asymmetry-allowed|profile-id|tier-flag|level-id|tx-mode|minptime|useinbandfec|stereo)$/;
const FEEDBACK = { sendonly: ['nack', 'nack pli'], recvonly: ['nack', 'nack pli', 'goog-remb'] };
/** That of a host candidate for RTP (RFC 8445, 5.1.2). */
const HIGHEST_PRIORITY = 2_130_706_431;

/** Our side of the one connection that all sections use. */
export interface LocalSide extends Credentials {
  /** The most preferred comes first. */
  readonly addresses: readonly string[];
  readonly port: number;
  /** Tracks of one name are played in step. */
  readonly name: string;
}

export function credentialLines({ iceUfrag, icePwd, fingerprint, setup }: Credentials): string[] {
  return [
    `a=ice-ufrag:${iceUfrag}`,
    `a=ice-pwd:${icePwd}`,
    `a=fingerprint:${fingerprint}`,
    `a=setup:${setup}`,
  ];
}

function formatLines({ rtpmap, fmtp }: RtpFormat, feedback: readonly string[]): string[] {
  const { payloadType, encodingName, clockRate, channels } = rtpmap;
  const encoding = [
    encodingName.replace(/[^\w.-]/g, ''),
    clockRate,
    ...(channels ? [channels] : []),
  ];
  const parameters = Object.entries(fmtp)
    .filter(([key, value]) => ECHOED.test(key) && /^\w{1,16}$/.test(value))
    .map((pair) => pair.join('='));
  return [
    `a=rtpmap:${payloadType} ${encoding.join('/')}`,
    ...feedback.map((kind) => `a=rtcp-fb:${payloadType} ${kind}`),
    ...(parameters.length > 0 ? [`a=fmtp:${payloadType} ${parameters.join(';')}`] : []),
  ];
}

function sectionLines(
  { media, protocol, firstFormat, mid, isUsable, formats: offered }: OfferedSection,
  agreement: Agreement | undefined,
  local: LocalSide,
): string[] {
  const head = ['c=IN IP4 0.0.0.0', `a=mid:${mid}`];
  if (!isUsable) return [`m=${media} 0 ${protocol} ${firstFormat}`, ...head];
  // An unused section is kept, and inactive: to reject the first of a bundle upsets some peers.
  const { direction = 'inactive', formats = offered.slice(0, 1), ssrc } = agreement ?? {};
  const feedback =
    agreement && media === 'video'
      ? FEEDBACK[direction === 'recvonly' ? direction : 'sendonly']
      : [];
  const types = formats.map(({ rtpmap }) => rtpmap.payloadType);
  const track = `${local.name} ${local.name}-${media}`;
  return [
    `m=${media} 9 ${protocol} ${types.join(' ')}`,
    ...head,
    ...credentialLines(local),
    `a=${direction}`,
    'a=rtcp-mux',
    ...formats.flatMap((format) => formatLines(format, feedback)),
    ...(ssrc === undefined
      ? []
      : [`a=msid:${track}`, `a=ssrc:${ssrc} cname:${local.name}`, `a=ssrc:${ssrc} msid:${track}`]),
  ];
}

/** Chromium refuses an answer that rejects the first of its bundle. The channel never opens. */
function channelLines({ protocol, firstFormat, mid }: OfferedSection, local: LocalSide): string[] {
  const head = [`m=application 9 ${protocol} ${firstFormat}`, 'c=IN IP4 0.0.0.0', `a=mid:${mid}`];
  return [...head, ...credentialLines(local), 'a=sctp-port:5000'];
}

/** Writes the answer, with all its candidates (RFC 9725, 4.3.2). */
export function serializeAnswer(
  offer: Offer,
  agreements: readonly Agreement[],
  local: LocalSide,
): string {
  const usable = offer.sections.filter(({ isUsable }) => isUsable);
  if (offer.leadingChannel) usable.unshift(offer.leadingChannel);
  const candidates = local.addresses.map(
    (address, index) =>
      `a=candidate:${index + 1} 1 UDP ${HIGHEST_PRIORITY - 256 * index} ${address} ${local.port} typ host`,
  );
  const agreementOf = (section: OfferedSection): Agreement | undefined =>
    agreements.find((it) => it.section === section);
  const lines = [
    'v=0',
    'o=- 0 0 IN IP4 0.0.0.0',
    's=-',
    't=0 0',
    ...(offer.isBundled ? [`a=group:BUNDLE ${usable.map(({ mid }) => mid).join(' ')}`] : []),
    'a=ice-options:trickle',
    ...offer.sections.flatMap((section) => [
      ...(section === offer.leadingChannel
        ? channelLines(section, local)
        : sectionLines(section, agreementOf(section), local)),
      ...(section === usable[0] ? [...candidates, 'a=end-of-candidates'] : []),
    ]),
  ];
  return `${lines.join('\r\n')}\r\n`;
}
