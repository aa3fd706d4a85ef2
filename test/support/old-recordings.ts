import { mkdirSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

const START = Buffer.from('\0\0\0\x10ftypiso5\0\0\0\0\0\0\0\x1cfreeMillrace recording 1', 'latin1');

/** A file that retention takes for a recording of some days ago. Returns its path. */
export function oldRecording(directory: string, daysAgo: number, bytes = 1000): string {
  const date = new Date(Date.now() - daysAgo * 86_400_000);
  const path = join(directory, `${date.toISOString().replaceAll(':', '-')}.mp4`);
  mkdirSync(directory, { recursive: true });
  writeFileSync(path, Buffer.concat([START], bytes));
  utimesSync(path, date, date);
  return path;
}
