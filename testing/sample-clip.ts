import { readFileSync } from 'node:fs';
import type { Frame } from '../core/chunks.js';
import { readAdtsFrames } from '../protocols/codecs/aac/adts.js';
import { readH264Frames } from '../protocols/codecs/h264/read-frames.js';
import { shippedFileError, shippedPath } from '../storage/shipped-file.js';

const FOLDER = 'samples/clip';

function read(name: string): Buffer {
  try {
    return readFileSync(shippedPath(FOLDER, name));
  } catch (thrown) {
    throw shippedFileError(thrown, FOLDER, name);
  }
}

/** Eight seconds from time 0: 640x360 H.264 at 25 fps with a key frame a second, and mono AAC. */
export function sampleClip(): { video: Frame[]; audio: Frame[] } {
  return { video: readH264Frames(read('clip.h264')), audio: readAdtsFrames(read('clip.aac')) };
}
