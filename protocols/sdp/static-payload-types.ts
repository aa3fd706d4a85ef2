import type { MediaType } from '../../core/format.js';

/** A payload type that needs no `a=rtpmap`. */
export interface StaticPayloadType {
  readonly type: MediaType;
  readonly encodingName: string;
  readonly clockRate: number;
  readonly channels?: number;
}

function audio(encodingName: string, clockRate = 8000, channels = 1): StaticPayloadType {
  return { type: 'audio', encodingName, clockRate, channels };
}

function video(encodingName: string): StaticPayloadType {
  return { type: 'video', encodingName, clockRate: 90_000 };
}

/** RFC 3551, tables 4 and 5. */
export const STATIC_PAYLOAD_TYPES: ReadonlyMap<number, StaticPayloadType> = new Map([
  [0, audio('PCMU')],
  // Reserved since RFC 3551, but cameras still use it as RFC 1890 assigned it.
  [2, audio('G726-32')],
  [3, audio('GSM')],
  [4, audio('G723')],
  [5, audio('DVI4')],
  [6, audio('DVI4', 16_000)],
  [7, audio('LPC')],
  [8, audio('PCMA')],
  [9, audio('G722')],
  [10, audio('L16', 44_100, 2)],
  [11, audio('L16', 44_100)],
  [12, audio('QCELP')],
  [13, audio('CN')],
  [14, { type: 'audio', encodingName: 'MPA', clockRate: 90_000 }],
  [15, audio('G728')],
  [16, audio('DVI4', 11_025)],
  [17, audio('DVI4', 22_050)],
  [18, audio('G729')],
  [25, video('CelB')],
  [26, video('JPEG')],
  [28, video('nv')],
  [31, video('H261')],
  [32, video('MPV')],
  [33, video('MP2T')],
  [34, video('H263')],
]);
