import {
  close,
  closeSync,
  open,
  openSync,
  rename,
  renameSync,
  unlink,
  unlinkSync,
  writev,
  writevSync,
} from 'node:fs';
import { statfs } from 'node:fs/promises';
import { promisify } from 'node:util';

const TMPFS = 0x01021994;

/** What writing a file takes. Plain descriptors cost a good deal less than a `FileHandle` does. */
export interface FileCalls {
  open(path: string, flags: string): Promise<number>;
  writev(descriptor: number, pieces: Buffer[]): Promise<{ bytesWritten: number }>;
  close(descriptor: number): Promise<void>;
  rename(from: string, to: string): Promise<void>;
  unlink(path: string): Promise<void>;
}

export const THREADED: FileCalls = {
  open: promisify(open),
  writev: promisify(writev),
  close: promisify(close),
  rename: promisify(rename),
  unlink: promisify(unlink),
};

function direct<Values extends unknown[], Result>(
  call: (...values: Values) => Result,
): (...values: Values) => Promise<Result> {
  return (...values) => new Promise((resolve) => resolve(call(...values)));
}

const DIRECT: FileCalls = {
  open: direct(openSync),
  writev: direct((descriptor, pieces) => ({ bytesWritten: writevSync(descriptor, pieces) })),
  close: direct(closeSync),
  rename: direct(renameSync),
  unlink: direct(unlinkSync),
};

/** A folder in memory never keeps a call waiting, and there the trip to a thread costs more than the call. */
export async function callsFor(directory: string): Promise<FileCalls> {
  const { type } = await statfs(directory).catch(() => ({ type: 0 }));
  return process.platform === 'linux' && type === TMPFS ? DIRECT : THREADED;
}
