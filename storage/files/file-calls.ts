import fs from 'node:fs';
import { statfs } from 'node:fs/promises';
import { promisify } from 'node:util';

const TMPFS = 0x01021994;

/** What writing a file takes. Plain descriptors cost a good deal less than a `FileHandle` does. */
export interface FileCalls {
  open(path: string, flags: string, mode?: number): Promise<number>;
  writev(descriptor: number, pieces: Buffer[], at?: number): Promise<{ bytesWritten: number }>;
  close(descriptor: number): Promise<void>;
  rename(from: string, to: string): Promise<void>;
  unlink(path: string): Promise<void>;
  access(path: string): Promise<void>;
}

export const THREADED: FileCalls = {
  open: promisify(fs.open),
  writev: promisify(fs.writev),
  close: promisify(fs.close),
  rename: promisify(fs.rename),
  unlink: promisify(fs.unlink),
  access: promisify(fs.access),
};

function direct<Values extends unknown[], Result>(
  call: (...values: Values) => Result,
): (...values: Values) => Promise<Result> {
  return (...values) => new Promise((resolve) => resolve(call(...values)));
}

const DIRECT: FileCalls = {
  open: direct(fs.openSync),
  writev: direct((descriptor, pieces, at) => ({
    bytesWritten: fs.writevSync(descriptor, pieces, at),
  })),
  close: direct(fs.closeSync),
  rename: direct(fs.renameSync),
  unlink: direct(fs.unlinkSync),
  access: direct(fs.accessSync),
};

/** On tmpfs, synchronous calls never block, and cost less than a trip to the thread pool. */
export async function callsFor(directory: string): Promise<FileCalls> {
  const { type } = await statfs(directory).catch(() => ({ type: 0 }));
  return process.platform === 'linux' && type === TMPFS ? DIRECT : THREADED;
}
