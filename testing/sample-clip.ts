import { readFileSync } from 'node:fs';
import type { Frame } from '../core/chunks.js';
import { readAdtsFrames } from '../protocols/codecs/aac/adts.js';
import { readH264Frames } from '../protocols/codecs/h264/read-frames.js';

/** Eight seconds from time 0: 640x360 H.264 at 25 fps with a key frame a second, and mono AAC. */
export function sampleClip(): { video: Frame[]; audio: Frame[] } {
  const read = (name: string): Buffer =>
    readFileSync(new URL(`../samples/clip/${name}`, import.meta.url));
  return { video: readH264Frames(read('clip.h264')), audio: readAdtsFrames(read('clip.aac')) };
}
