import { invalidOption } from '../../../core/options.js';

/** What the URL of a request points at. */
export interface Target {
  readonly path: string;
  /** Absent if the URL is that of the whole stream. */
  readonly track: number | undefined;
  /** The URL of the whole stream, with no query and no slash at its end. */
  readonly streamUrl: string;
}

const TRACK = /\/trackID=(\d{1,3})$/;

export const controlOf = (track: number): string => `trackID=${track}`;

const withoutEmptySegments = (path: string): string => path.split('/').filter(Boolean).join('/');

/** The one spelling of a path that a user gives. */
export function mountPath(path: string): string {
  if (typeof path !== 'string' || TRACK.test(`/${withoutEmptySegments(path)}`)) {
    throw invalidOption('path', 'text such as "/camera" that does not end in trackID=N', path);
  }
  return withoutEmptySegments(path);
}

/** Undefined unless the text is an RTSP URL. */
export function parseTarget(text: string): Target | undefined {
  try {
    const { protocol, host, pathname } = new URL(text);
    if (!/^rtsps?:$/.test(protocol)) return undefined;
    const track = TRACK.exec(pathname)?.[1];
    const path = withoutEmptySegments(pathname.replace(TRACK, ''));
    return {
      path: withoutEmptySegments(decodeURIComponent(path)),
      track: track === undefined ? undefined : Number(track),
      streamUrl: `${protocol}//${host}${path && '/'}${path}`,
    };
  } catch {
    return undefined;
  }
}
