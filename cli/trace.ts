import type { RtspRequest, RtspResponse } from '../protocols/rtsp/message.js';
import { logTrace } from './log.js';

let isVerbose = false;

export function enableTrace(): void {
  isVerbose = true;
}

function print(message: RtspRequest | RtspResponse): void {
  const { version, headers, body } = message;
  const lines = [
    message.type === 'request'
      ? `${message.method} ${message.url} RTSP/${version}`
      : `RTSP/${version} ${message.status} ${message.reason}`,
    ...headers.toJSON().map((pair) => pair.join(': ')),
    ...(body.length > 0 ? ['', ...body.toString().trimEnd().split(/\r?\n/)] : []),
  ];
  const mark = message.type === 'request' ? '>' : '<';
  logTrace(`${lines.map((line) => `${mark} ${line}`).join('\n')}\n`);
}

/** With `--verbose`, prints the RTSP messages that an emitter tells of. */
export function traceRtsp(emitter: NodeJS.EventEmitter): void {
  if (isVerbose) emitter.on('request', print).on('response', print);
}
