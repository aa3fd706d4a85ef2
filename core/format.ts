/** What a track carries. `application` is anything but video and audio, such as metadata. */
export type MediaType = 'video' | 'audio' | 'application';

/** What every description of media has. */
export interface MediaFormat {
  readonly type: MediaType;
  /** The name in the codec table (`h264`, `aac`), or an unknown encoding's name in lower case. */
  readonly codec: string;
  /** Ticks of `pts` and `dts` in a second. */
  readonly clockRate: number;
  /** @internal From a file: whether the track plays unasked, and its group of alternatives. */
  readonly selection?: { readonly isDefault: boolean; readonly group: number };
  /** @internal From a file. */
  readonly labels?: Labels;
}

/** @internal What a file calls a track, and itself. */
export interface Labels {
  /** Three letters, of ISO 639-2. */
  readonly language?: string | undefined;
  readonly title?: string | undefined;
  /** The name of an MP4 track's handler, which some players show as its title. */
  readonly handlerName?: string | undefined;
  readonly fileTitle?: string | undefined;
}

/** Every format of a track holds its titles. */
const MAX_LABEL_LENGTH = 1024;

/** @internal What to add to a format: the labels that say something, if there are any. */
export function labelsOf({ language = '', ...titles }: Labels): { labels?: Labels } {
  const isLanguage = /^[a-z]{3}$/.test(language) && language !== 'und';
  const entries = Object.entries({ ...titles, language: isLanguage ? language : '' }).flatMap(
    ([name, text]) => (text ? [[name, text.slice(0, MAX_LABEL_LENGTH)] as const] : []),
  );
  return entries.length > 0 ? { labels: Object.fromEntries(entries) } : {};
}

/** Describes video frames. The size is known once a parser has seen the parameter sets. */
export interface VideoFormat extends MediaFormat {
  readonly type: 'video';
  readonly width?: number;
  readonly height?: number;
  /** How far a player is to turn the picture, in degrees clockwise: 90, 180 or 270. */
  readonly rotation?: number;
  /** True if a player is to swap left and right, before any rotation. */
  readonly mirrored?: boolean;
  /** A pixel's width to its height. Default: what the parameter sets say, or else square. */
  readonly pixelAspect?: readonly [horizontal: number, vertical: number];
  /** @internal From a file: the boxes that describe its colours, in base64 to pass through JSON. */
  readonly colourBoxes?: string;
  /** For the codec `raw`: the layout of the pixels, with no padding between rows or planes. */
  readonly pixelFormat?: 'yuv420p' | 'rgb24' | 'gray';
  /** The NAL units that a decoder needs first (VPS, SPS, PPS), with no length or start code. */
  readonly parameterSets?: readonly Buffer[];
  /** For AV1 and VP9: the content of the MP4 box `av1C` or `vpcC`. */
  readonly config?: Buffer;
  /** How NAL units are set apart in `data`. Default: `length-prefixed`, by four bytes. */
  readonly framing?: 'length-prefixed' | 'annex-b';
}

/** Describes audio frames. */
export interface AudioFormat extends MediaFormat {
  readonly type: 'audio';
  readonly sampleRate: number;
  readonly channels: number;
  /** What a decoder needs first, such as AAC's AudioSpecificConfig. */
  readonly config?: Buffer;
}

/** Describes frames that are messages. */
export interface ApplicationFormat extends MediaFormat {
  readonly type: 'application';
}

/** Describes frames. Never changed: a new object means that the format changed. */
export type Format = VideoFormat | AudioFormat | ApplicationFormat;

/** @internal How video is to be shown, where that is stated beside its frames and not in them. */
export type Presentation = Pick<
  VideoFormat,
  'rotation' | 'mirrored' | 'pixelAspect' | 'colourBoxes' | 'selection' | 'labels'
>;

/** @internal What a format that is made from another must take over, with nothing undefined. */
export function presentationOf(format: {
  readonly [Key in keyof Presentation]?: Presentation[Key] | undefined;
}): Presentation {
  const { rotation, mirrored, pixelAspect, colourBoxes, selection, labels } = format;
  return {
    ...(rotation && { rotation }),
    ...(mirrored && { mirrored }),
    ...(pixelAspect && { pixelAspect }),
    ...(colourBoxes && { colourBoxes }),
    ...(selection && { selection }),
    ...(labels && { labels }),
  };
}

/** The values of an SDP `a=rtpmap` line. */
export interface RtpMap {
  readonly payloadType: number;
  /** As the sender spelled it, such as `H264` or `MPEG4-GENERIC`. */
  readonly encodingName: string;
  readonly clockRate: number;
  readonly channels?: number;
}

/** Describes RTP packets. */
export interface RtpFormat extends MediaFormat {
  readonly rtpmap: RtpMap;
  /** The parameters of the SDP `a=fmtp` line: keys in lower case, values as they were written. */
  readonly fmtp: Readonly<Record<string, string>>;
  /** @internal From the SDP's `a=framerate`. */
  readonly frameRate?: number;
}

/** Describes a fragmented MP4 stream, from one init segment to the next. */
export interface Mp4Format {
  /** The init segment: `ftyp` and `moov`. */
  readonly init: Buffer;
  readonly tracks: readonly {
    readonly format: Format;
    /** The RFC 6381 name, such as `avc1.64001f`. */
    readonly codecString: string;
  }[];
}
