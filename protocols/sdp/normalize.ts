// eslint-disable-next-line @typescript-eslint/triple-slash-reference -- the package has no types
/// <reference path="./sdp-transform.d.ts" />
import { parse, type Attributes, type Media } from 'sdp-transform';

/** Stands for a payload type that is missing or impossible. */
export const NO_PAYLOAD_TYPE = 128;

/** An `a=rtpmap` line, or what stands in for one. A value that cannot be true is absent. */
export interface Encoding {
  readonly encodingName: string;
  readonly clockRate?: number | undefined;
  readonly channels?: number | undefined;
}

/** What both the session and its sections can say. */
interface Level {
  readonly control: string | undefined;
  readonly direction: string | undefined;
  readonly range: string | undefined;
  /** The picture size that an attribute states, as `fmtp` would. */
  readonly size: { readonly width: string; readonly height: string } | undefined;
}

/** What one `m=` section says, with no meaning given to it yet. */
export interface Section extends Level {
  /** In lower case, with no vendor's suffix. */
  readonly media: string;
  /** The words after the protocol: payload types, or a vendor's own. */
  readonly formats: readonly string[];
  readonly frameRate: number | undefined;
  readonly rtpmaps: ReadonlyMap<number, Encoding>;
  readonly fmtps: ReadonlyMap<number, Readonly<Record<string, string>>>;
}

/** What a session description says. */
export interface NormalizedSdp extends Level {
  readonly name: string | undefined;
  readonly sections: readonly Section[];
}

const LINE_END = /[\r\n\u2028\u2029]/;
const CONTROL_CHARACTERS = /[^\P{Cc}\t\r\n]|\ufeff/gu;
/** The attributes in which cameras state a picture size. */
const SIZES = new Map([
  ['x-dimensions', /^(?<width>\d{1,5}) ?[,x] ?(?<height>\d{1,5})$/],
  ['framesize', /^(?:\d{1,3} )?(?<width>\d{1,5}) ?[-x*,] ?(?<height>\d{1,5})$/],
  ['cliprect', /^0, ?0, ?(?<height>\d{1,5}), ?(?<width>\d{1,5})$/],
]);
const DIRECTIONS = ['sendrecv', 'recvonly', 'sendonly', 'inactive'];

/**
 * Reads SDP however it is spelled. sdp-transform is given only the lines that matter, each in the
 * one form that its patterns match at the first try, so that no line makes them backtrack.
 */
export function normalizeSdp(text: string): NormalizedSdp {
  const lines = text.replace(CONTROL_CHARACTERS, '').split(LINE_END).flatMap(rewriteLine);
  const session = parse(lines.join('\n'));
  return {
    ...readLevel(session),
    name: session.name?.toString(),
    sections: session.media.map(readSection),
  };
}

/** The payload type that a word names, or `NO_PAYLOAD_TYPE`. */
export function toPayloadType(word: string): number {
  return /^\d+$/.test(word) ? Math.min(Number(word), NO_PAYLOAD_TYPE) : NO_PAYLOAD_TYPE;
}

function rewriteLine(line: string): string[] {
  const [type, value] = splitAt(line.replace(/\s+/g, ' '), /=/);
  switch (type.toLowerCase()) {
    case 's':
      return value ? [`s=${value}`] : [];
    case 'm':
      return [rewriteMedia(value)];
    case 'a':
      return rewriteAttribute(value);
    default:
      return [];
  }
}

function rewriteMedia(value: string): string {
  const [media = '', ...words] = value.split(' ');
  // Where the port is missing, the protocol still shows where the formats start.
  const protocolAt = words.slice(0, 2).findIndex((word) => /^[a-z]/i.test(word));
  const formats = words.slice(protocolAt < 0 ? 1 : protocolAt + 1).join(' ');
  return `m=${/^[a-z]+/.exec(media.toLowerCase())?.[0] ?? 'application'} 0 RTP/AVP ${formats}`;
}

function rewriteAttribute(attribute: string): string[] {
  const [spelled, value] = splitAt(attribute, /[:= ]/);
  const name = spelled.toLowerCase();
  if (DIRECTIONS.includes(name)) return [`a=${name}`];
  const content = value.replace(/^: ?/, '');
  if (!content) return [];
  if (name === 'control' || name === 'range') return [`a=${name}:${content}`];
  const size = SIZES.get(name)?.exec(content)?.groups;
  if (size) return [`a=size:${size.width ?? ''},${size.height ?? ''}`];

  const [prefix = '', digits = ''] = /^(\d*)[ :;]*/.exec(content) ?? [];
  const payloadType = toPayloadType(digits);
  const rest = content.slice(prefix.length);
  if (name === 'framerate') return [`a=framerate:${/^\d{1,3}(\.\d+)?/.exec(content)?.[0] ?? 0}`];
  if (name === 'fmtp') return [`a=fmtp:${payloadType} ${rest}`];
  if (name !== 'rtpmap') return [];
  const [encodingName = '', ...numbers] = rest.split(/[ /]+/, 3);
  const [rate = 0, channels = 0] = numbers.map((word) => /^\d+/.exec(word)?.[0] ?? 0);
  const token = encodingName.replace(/[^\w.-]/g, '');
  return token ? [`a=rtpmap:${payloadType} ${token}/${rate}/${channels}`] : [];
}

function readLevel({ control, direction, invalid }: Attributes): Level {
  // sdp-transform lists the attributes that it does not know as invalid.
  const unknown = (prefix: string): string | undefined =>
    invalid
      ?.map(({ value }) => value.toString())
      .find((line) => line.startsWith(prefix))
      ?.slice(prefix.length);
  const [width, height] = unknown('size:')?.split(',') ?? [];
  return {
    control: control?.toString(),
    direction,
    range: unknown('range:'),
    size: width && height ? { width, height } : undefined,
  };
}

function readSection(media: Media): Section {
  const rtpmaps = new Map<number, Encoding>();
  for (const { payload, codec, rate, encoding } of media.rtp) {
    if (rtpmaps.has(payload)) continue;
    rtpmaps.set(payload, {
      encodingName: String(codec),
      clockRate: positive(rate, 0xffffffff),
      channels: positive(encoding, 0xff),
    });
  }
  // Some cameras spread the parameters of one payload type over several lines.
  const parameters = new Map<number, string>();
  for (const { payload, config } of media.fmtp) {
    parameters.set(payload, `${parameters.get(payload) ?? ''};${config}`);
  }
  return {
    ...readLevel(media),
    media: String(media.type),
    formats: String(media.payloads ?? '')
      .split(/[ ,]/)
      .filter(Boolean),
    frameRate: positive(media.framerate, 1000),
    rtpmaps,
    fmtps: new Map([...parameters].map(([type, text]) => [type, readParameters(text)])),
  };
}

function readParameters(text: string): Readonly<Record<string, string>> {
  const entries = text
    .split(';')
    // A space before `key=value` stands for a forgotten semicolon; base64's padding is no value.
    .flatMap((part) => part.split(/(?<![=,]) (?=[a-z][\w-]*=[^=, ])/i))
    .map((parameter) => splitAt(parameter, /=/))
    .filter(([key]) => key)
    .map(([key, value]) => [key.toLowerCase(), value] as const);
  // `fromEntries` defines own properties, so that `__proto__` is a key like any other.
  return Object.freeze(Object.fromEntries(entries));
}

function splitAt(text: string, separator: RegExp): [string, string] {
  const at = text.search(separator);
  return at < 0 ? [text.trim(), ''] : [text.slice(0, at).trim(), text.slice(at + 1).trim()];
}

function positive(text: string | number | undefined, max: number): number | undefined {
  const value = Number(text);
  return value >= 1 && value <= max ? value : undefined;
}
