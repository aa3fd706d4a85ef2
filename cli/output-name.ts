import { extname } from 'node:path';
import { logWarning } from './log.js';

/** The extensions by which a user would expect another format. */
const OTHER_FORMATS = {
  MP4: ['.avi', '.flv', '.gif', '.m3u8', '.mkv', '.ts', '.webm'],
  JPEG: ['.bmp', '.gif', '.png', '.webp'],
};

/** Unlike ffmpeg, a command writes one format whatever its output is called. */
export function warnOfMisleadingName(path: string, format: keyof typeof OTHER_FORMATS): void {
  const extension = extname(path).toLowerCase();
  if (!OTHER_FORMATS[format].includes(extension)) return;
  const message = `The output is ${format}, although its name ends in ${extension}.`;
  logWarning({ code: 'OUTPUT_NAME_MISLEADS', message });
}
