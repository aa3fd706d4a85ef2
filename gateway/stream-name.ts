import { isStreamName } from './options.js';

/** The stream that an RTSP or RTMP path means. Encoders put an app before the name, such as `live`. */
export function streamNameOf(path: string): string {
  const [, name = '', ...more] = path.split('/');
  return more.length === 0 && isStreamName(name) ? name : path;
}
