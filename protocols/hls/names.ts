export const INDEX = 'index.m3u8';
export const MEDIA_PLAYLIST = 'media.m3u8';

const MEDIA_FILE = /^(?:segment-(\d{1,15})-[\da-f]{8}\.m4s|init-(\d{1,15})-[\da-f]{8}\.mp4)$/;
const PART = /^part-\d{1,15}-[\da-f]{8}\.m4s$/;

// `run` is eight hex digits that each sink draws for itself, so no name is ever used twice.
export function segmentName(sequence: number, run: string): string {
  return `segment-${sequence}-${run}.m4s`;
}

/** Parts exist only in memory. `number` counts them from the sink's start. */
export function partName(number: number, run: string): string {
  return `part-${number}-${run}.m4s`;
}

/** `sequence` is that of the first segment that needs it. */
export function initName(sequence: number, run: string): string {
  return `init-${sequence}-${run}.mp4`;
}

/** The number in the name of one of our segments or init segments. Undefined for any other name. */
export function sequenceOf(name: string): number | undefined {
  const match = MEDIA_FILE.exec(name);
  return match ? Number(match[1] ?? match[2]) : undefined;
}

/** True for any name that a sink serves. */
export function isHlsName(name: string): boolean {
  return name === INDEX || name === MEDIA_PLAYLIST || MEDIA_FILE.test(name) || PART.test(name);
}

/** The `run` in the name of one of our segments or init segments. */
export function runOf(name: string): string | undefined {
  return /-(\w+)\.\w+$/.exec(name)?.[1];
}

export function isInit(name: string): boolean {
  return name.startsWith('init-');
}
