const NAME = /^\d{4}-\d\d-\d\dT\d\d-\d\d-\d\d\.\d{3}Z(?:-\d+)?\.mp4$/;
const TIME_LENGTH = '2026-01-01T00-00-00.000Z'.length;
const LATEST_DATE = Date.UTC(9999, 0);

/** The name of a recording that begins at a time: in UTC, and in the order of time. */
export function recordingName(wallclock: number): string {
  const date = new Date(Math.min(Math.max(wallclock, 0), LATEST_DATE) || 0);
  return `${date.toISOString().replaceAll(':', '-')}.mp4`;
}

export function isRecordingName(name: string): boolean {
  return NAME.test(name);
}

/** The time that a recording's name states. NaN for a date that does not exist. */
export function timeOfName(name: string): number {
  return Date.parse(name.slice(0, 11) + name.slice(11, TIME_LENGTH).replaceAll('-', ':'));
}

/** Orders the names of recordings by their time, and then by the number of a name that was taken. */
export function byStart(a: string, b: string): number {
  const isSameTime = a.startsWith(b.slice(0, TIME_LENGTH));
  return (isSameTime && a.length - b.length) || (a < b ? -1 : Number(a > b));
}
