import { systemCode, type MillraceError, type Notice, type Warning } from '../core/errors.js';
import { printable, printJson, printResult } from './terminal.js';

export const LOG_FORMATS = ['plain', 'timed', 'json'] as const;
export type LogFormat = (typeof LOG_FORMATS)[number];

interface Entry {
  readonly level: 'debug' | 'info' | 'warning' | 'error';
  readonly code: string;
  readonly message: string;
  readonly path?: string | undefined;
  readonly count?: number;
}

let format: LogFormat = 'plain';

export function setLogFormat(chosen: LogFormat): void {
  format = chosen;
  if (chosen === 'plain') return;
  // Node would print its own warnings in a form of its own.
  process.removeAllListeners('warning').on('warning', (warning) => {
    logWarning({ code: systemCode(warning) ?? warning.name, message: warning.message });
  });
}

function asJson({ level, code, message, path, count }: Entry): string {
  const stream = /^Gateway\/([^/]+)/.exec(path ?? '')?.[1] ?? null;
  const time = new Date().toISOString();
  return JSON.stringify({
    time,
    level,
    stream,
    code,
    message: printable(message).trimEnd(),
    count,
  });
}

function asText({ level, code, message, count = 1 }: Entry): string {
  const isTrouble = level === 'warning' || level === 'error';
  const times = count > 1 ? `, ${count} times` : '';
  const text = isTrouble ? `${level}: ${message} [${code}${times}]` : message;
  return format === 'timed' ? text.replace(/^(?=.)/gm, `${new Date().toISOString()} `) : text;
}

function write(entry: Entry, output: NodeJS.WriteStream = process.stderr): void {
  if (format === 'json') printJson(asJson(entry), output);
  else printResult(asText(entry), output);
}

/** For what a command that runs on has made or opened. It goes to stdout, where scripts read it. */
export function logResult(code: string, message: string): void {
  write({ level: 'info', code, message }, process.stdout);
}

export function logNote(code: string, message: string): void {
  write({ level: 'info', code, message });
}

export function logTrace(message: string): void {
  write({ level: 'debug', code: 'RTSP_MESSAGE', message });
}

export function logNotice(notice: Notice): void {
  write({ ...notice, level: 'info' });
}

export function logWarning(warning: Omit<Warning, 'path' | 'count'> & Partial<Warning>): void {
  write({ ...warning, level: 'warning' });
}

export function logError({ code, message, path }: MillraceError): void {
  write({ level: 'error', code, message, path });
}

/** Commander words its own complaints, and they repeat arguments, which may hold a password. */
export function logUsageError(text: string): void {
  if (format === 'plain') process.stderr.write(printable(text));
  else if (text.trim())
    write({ level: 'error', code: 'INVALID_OPTION', message: text.trim().replace(/^error: /, '') });
}

/** Logs each time that a source has its camera back. */
export function logReconnections(source: NodeJS.EventEmitter): void {
  source.on('reconnected', () => logNote('STREAM_RECOVERED', 'The stream is back.'));
}
