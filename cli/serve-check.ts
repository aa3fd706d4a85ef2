// What `serve --check` can find out about ports and folders without opening or writing any.
import { existsSync, statSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { MillraceError } from '../core/errors.js';
import type { GatewayOptions } from '../gateway/options.js';
import { outputError } from '../storage/files/file-error.js';

export function checkPortsDiffer({ port, rtspPort, rtmpPort }: GatewayOptions): void {
  const shared = [port, rtspPort, rtmpPort].find((it, index, all) => it && all.indexOf(it) < index);
  if (shared === undefined) return;
  const message = `HTTP, RTSP and RTMP each need a port of their own, but two are given ${shared}.`;
  throw new MillraceError('INVALID_OPTION', message);
}

/**
 * Throws if a file stands where the folder, or a folder above it, has to be. Permissions are not
 * checked, because the service may run as another user.
 */
export function checkFolder(folder: string): void {
  let nearest = resolve(folder);
  while (!existsSync(nearest) && dirname(nearest) !== nearest) nearest = dirname(nearest);
  if (!statSync(nearest).isDirectory())
    throw outputError(new Error(`${nearest} is no folder`), folder);
}
