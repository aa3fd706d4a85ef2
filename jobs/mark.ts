import { createHash } from 'node:crypto';
import { lstat, open, stat } from 'node:fs/promises';
import { bestEffort, systemCode } from '../core/errors.js';
import { outputError } from '../storage/files/file-error.js';
import { box } from '../protocols/mp4/box.js';
import { boxesIn } from '../protocols/mp4/box-reader.js';
import type { JobSpec } from './payload.js';

/** A mark stands within this much of a file's start or end. */
const MARKED_BYTES = 512;

/**
 * Tells a job's own MP4 files from anybody else's. It is in a file from the moment that has its
 * name, which no note in Redis could be.
 */
export class Mark {
  /** A `free` box, which players skip. */
  readonly bytes: Buffer;

  constructor(identity: unknown) {
    const digest = createHash('sha256').update(JSON.stringify(identity)).digest('hex');
    this.bytes = box('free', Buffer.from(`Millrace job ${digest.slice(0, 32)}`));
  }

  /** A job from a file to a folder keeps its mark when it is added again, if the file is the same. */
  static async of(spec: JobSpec, file: string | undefined, jobIdentity: string): Promise<Mark> {
    const hasFolder = 'directory' in spec && spec.directory !== undefined;
    const input = file && hasFolder ? await stat(file).catch(bestEffort) : undefined;
    return new Mark(input ? [spec, input.size, input.mtimeMs] : [spec, jobIdentity]);
  }

  /** A copy of an init segment, with the mark after `mvhd`. */
  putIn(init: Buffer): Buffer {
    const boxes = [...boxesIn(init)].flatMap(([type, content]) => [
      box(type, type === 'moov' ? this.putIn(content) : content),
      ...(type === 'mvhd' ? [this.bytes] : []),
    ]);
    return Buffer.concat(boxes);
  }

  async isIn(path: string): Promise<boolean> {
    try {
      const status = await lstat(path);
      if (!status.isFile()) return false;
      const file = await open(path, 'r');
      const ends = Buffer.alloc(2 * MARKED_BYTES);
      await Promise.all([
        file.read(ends, 0, MARKED_BYTES, 0),
        file.read(ends, MARKED_BYTES, MARKED_BYTES, Math.max(status.size - MARKED_BYTES, 0)),
      ]).finally(() => file.close());
      return ends.includes(this.bytes);
    } catch (thrown) {
      if (['ENOENT', 'ENOTDIR', 'EACCES'].includes(systemCode(thrown) ?? '')) return false;
      throw outputError(thrown, path);
    }
  }
}
