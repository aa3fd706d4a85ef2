// Which of an offer's sections and codecs are used. Media is passed through, never converted.
import { MillraceError } from '../../core/errors.js';
import type { Format, RtpFormat } from '../../core/format.js';
import type { Offer, OfferedSection } from './offer.js';

const ADVICE = {
  video: 'WebRTC carries H.264, and H.265 where both sides have it.',
  audio: 'WebRTC carries Opus, and G.711 at 8 kHz.',
};

/** The use of one section. */
export interface Agreement {
  readonly section: OfferedSection;
  /** From our side. */
  readonly direction: 'sendonly' | 'recvonly' | 'sendrecv';
  /** One for each codec. */
  readonly formats: readonly RtpFormat[];
  /** That of what we send. */
  readonly ssrc?: number;
}

function isCarried({ codec, clockRate, fmtp }: RtpFormat): boolean {
  if (codec === 'h264') return clockRate === 90_000 && fmtp['packetization-mode'] === '1';
  if (codec === 'h265') return clockRate === 90_000;
  if (codec === 'opus') return clockRate === 48_000;
  return (codec === 'pcmu' || codec === 'pcma') && clockRate === 8000;
}

/** Whether frames of a format can be sent as a payload type. A decoder takes any profile under any. */
export function fits(format: Format, { codec, clockRate, rtpmap }: RtpFormat): boolean {
  if (format.codec !== codec) return false;
  if (format.type !== 'audio') return true;
  if (codec === 'opus') return format.channels <= 2;
  return format.sampleRate === clockRate && format.channels === (rtpmap.channels ?? 1);
}

type PeerDirection = 'recvonly' | 'sendonly';

function sectionsFor({ sections }: Offer, type: string, peer: PeerDirection): OfferedSection[] {
  return sections.filter(
    (it) => it.isUsable && it.media === type && [peer, 'sendrecv'].includes(it.direction),
  );
}

/** The first section of a type in which the peer can receive, or send. */
export function sectionFor(
  offer: Offer,
  type: string,
  peer: PeerDirection,
): OfferedSection | undefined {
  return sectionsFor(offer, type, peer)[0];
}

function carriedIn({ formats, media }: OfferedSection): RtpFormat[] {
  const carried = formats.filter((it) => it.type === media && isCarried(it));
  return carried.filter((it) => carried.find(({ codec }) => codec === it.codec) === it);
}

/** Whether a viewer has offered to take a format, whatever it was answered. */
export function canReceive(offer: Offer, format: Format): boolean {
  const section = sectionFor(offer, format.type, 'recvonly');
  return section !== undefined && carriedIn(section).some((it) => fits(format, it));
}

/** Why a viewer cannot be sent a format. */
export function cannotSend({ type, codec }: Format): string {
  const advice = type === 'video' ? ADVICE.video : ADVICE.audio;
  return `The viewer cannot be sent this ${type}, which is ${codec}. ${advice}`;
}

export function noCommonCodec(message: string): MillraceError {
  return new MillraceError('NO_COMMON_CODEC', message);
}

/** True for an offer that wants no media. */
export function onlySends(offer: Offer): boolean {
  return !['video', 'audio'].some((type) => sectionFor(offer, type, 'recvonly'));
}

/** How a viewer's microphone is taken: as G.711, which is what cameras play. Nothing if it has none. */
export function agreeToListen(offer: Offer): Agreement | undefined {
  const section = sectionFor(offer, 'audio', 'sendonly');
  const formats = section
    ? carriedIn(section)
        .filter(({ codec }) => codec !== 'opus')
        .slice(0, 1)
    : [];
  return section && formats.length > 0 ? { section, direction: 'recvonly', formats } : undefined;
}

/** Adds a microphone. Where its section also carries our audio its codec comes first, as the one to send. */
export function withMicrophone(sent: readonly Agreement[], heard: Agreement): Agreement[] {
  const shared = sent.find(({ section }) => section === heard.section);
  if (!shared) return [...sent, heard];
  const formats = [...new Set([...heard.formats, ...shared.formats])];
  return sent.map((it) => (it === shared ? { ...it, direction: 'sendrecv', formats } : it));
}

/** What a viewer is sent: what fits `formats`, or with none, whatever may come. */
export function agreeToSend(
  offer: Offer,
  formats?: readonly Format[],
  mayBeNothing = false,
): Agreement[] {
  const agreements = ['video', 'audio'].flatMap((type): Agreement[] => {
    const section = sectionFor(offer, type, 'recvonly');
    const format = formats?.find((it) => it.type === type);
    if (!section || (formats && !format)) return [];
    const fitting = carriedIn(section).filter((it) => !format || fits(format, it));
    if (fitting.length > 0) return [{ section, direction: 'sendonly', formats: fitting }];
    if (format?.type === 'video') throw noCommonCodec(cannotSend(format));
    return [];
  });
  if (agreements.length > 0 || mayBeNothing) return agreements;
  const found = formats
    ? ` The stream has ${formats.map(({ codec }) => codec).join(' and ')}.`
    : '';
  throw noCommonCodec(
    `The offer receives nothing that can be sent.${found} ${ADVICE.video} ${ADVICE.audio}`,
  );
}

/**
 * What a publisher is to send: of each type, the first of its codecs that can be passed on. All its
 * tracks are taken or none, so that none is lost unnoticed (RFC 9725, 4.4.2 and 4.4.3).
 */
export function agreeToReceive(offer: Offer): Agreement[] {
  const agreements = (['video', 'audio'] as const).flatMap((type): Agreement[] => {
    const [section, second] = sectionsFor(offer, type, 'sendonly');
    if (!section) return [];
    if (second) {
      const message = `The publisher offers several ${type} tracks. Send one of each type at most.`;
      throw new MillraceError('SDP_INVALID', message);
    }
    const formats = carriedIn(section).slice(0, 1);
    if (formats.length > 0) return [{ section, direction: 'recvonly', formats }];
    throw noCommonCodec(`The publisher offers no usable ${type}. ${ADVICE[type]}`);
  });
  if (agreements.length > 0) return agreements;
  throw noCommonCodec(`The offer sends nothing that can be used. ${ADVICE.video} ${ADVICE.audio}`);
}
